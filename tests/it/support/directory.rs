//! The fake's Directory.

use serde_json::{Value, json};

use super::exchange::{NOT_FOUND, Refusal, Request, page};
use super::tenant::{EVERYONE, Tenant};

pub fn serve(tenant: &Tenant, request: &Request, path: &[&str]) -> Result<Value, Refusal> {
    match path {
        ["users"] => {
            let mut listed = users(tenant);
            listed.retain(|user| !tenant.users[user["primaryEmail"].as_str().unwrap()].unlisted);
            if let Some(query) = request.parameter("query") {
                let unit = unit_in(tenant, query)?;
                listed.retain(|user| is_within(user["orgUnitPath"].as_str().unwrap(), &unit));
            }
            Ok(page(tenant, request, "users", 500, listed))
        }
        ["users", address] => {
            let address = tenant.primary_address(address);
            let mut all = users(tenant).into_iter();
            all.find(|user| user["primaryEmail"] == address)
                .ok_or(NOT_FOUND)
        }
        ["groups"] => Ok(page(tenant, request, "groups", 200, groups(tenant))),
        ["groups", address] => {
            let address = tenant.primary_address(address);
            let mut all = groups(tenant).into_iter();
            all.find(|group| group["email"] == address).ok_or(NOT_FOUND)
        }
        ["groups", group, "members"] => {
            let members = members(tenant, request, &tenant.primary_address(group))?;
            Ok(page(tenant, request, "members", 200, members))
        }
        ["customer", _, "resources", "calendars"] => {
            Ok(page(tenant, request, "items", 500, rooms(tenant)))
        }
        _ => Err(NOT_FOUND),
    }
}

fn is_within(path: &str, unit: &str) -> bool {
    let parts = |path: &str| Vec::from_iter(path.split_terminator('/').map(str::to_lowercase));
    parts(path).starts_with(&parts(unit))
}

/// The unit that a search is for. It exists if someone is in it or below it, or if the tenant names it.
fn unit_in(tenant: &Tenant, query: &str) -> Result<String, Refusal> {
    const INVALID: Refusal = (400, "invalid");
    let quoted = query.strip_prefix("orgUnitPath='").ok_or(INVALID)?;
    let unit = quoted
        .strip_suffix('\'')
        .ok_or(INVALID)?
        .replace("\\'", "'");
    let inhabited = tenant.users.values().map(|user| &user.org_unit);
    let exists = inhabited
        .chain(&tenant.units)
        .any(|path| is_within(path, &unit));
    exists.then_some(unit).ok_or(INVALID)
}

fn aliases<'t>(tenant: &'t Tenant, address: &str) -> Vec<&'t String> {
    let own = tenant.aliases.iter().filter(|(_, main)| *main == address);
    own.map(|(alias, _)| alias).collect()
}

fn groups(tenant: &Tenant) -> Vec<Value> {
    let group = |address: &String| json!({"email": address, "aliases": aliases(tenant, address)});
    tenant.groups.keys().map(group).collect()
}

fn users(tenant: &Tenant) -> Vec<Value> {
    let mut users = Vec::new();
    for (address, user) in &tenant.users {
        // Not every relation is a manager.
        let mut relations = vec![json!({"type": "assistant", "value": super::ADMIN})];
        if let Some(manager) = &user.manager {
            relations.push(json!({"type": "manager", "value": manager}));
        }
        users.push(json!({
            "id": user.id,
            "primaryEmail": address,
            "orgUnitPath": user.org_unit,
            "suspended": user.suspended,
            "archived": user.archived,
            "aliases": aliases(tenant, address),
            "relations": relations,
            "isGuestUser": user.guest,
            "isAdmin": address == super::ADMIN && !tenant.quirks.admin_is_not_super,
        }));
    }
    users
}

fn members(tenant: &Tenant, request: &Request, group: &str) -> Result<Vec<Value>, Refusal> {
    if tenant.unlistable_groups.contains(group) {
        return Err((403, "forbidden"));
    }
    let direct = tenant.groups.get(group).ok_or(NOT_FOUND)?;
    let members = if request.parameter("includeDerivedMembership") == Some("true") {
        tenant.all_members(group)
    } else {
        direct.clone()
    };
    Ok(members
        .iter()
        .map(|address| member(tenant, address))
        .collect())
}

fn member(tenant: &Tenant, address: &str) -> Value {
    if address == EVERYONE {
        return json!({"type": "CUSTOMER"});
    }
    if tenant.groups.contains_key(address) {
        return json!({"email": address, "type": "GROUP"});
    }
    let status = match tenant.users.get(address) {
        Some(user) if user.suspended => "SUSPENDED",
        Some(user) if user.archived => "ARCHIVED",
        _ => "ACTIVE",
    };
    json!({"email": address, "type": "USER", "status": status})
}

fn rooms(tenant: &Tenant) -> Vec<Value> {
    let mut rooms = Vec::new();
    for (id, building) in &tenant.rooms {
        let name = &tenant.calendars[id].title;
        let mut room = json!({"resourceEmail": id, "resourceName": name, "buildingId": building});
        if let Some(category) = tenant.room_categories.get(id) {
            room["resourceCategory"] = (*category).into();
        }
        rooms.push(room);
    }
    rooms
}
