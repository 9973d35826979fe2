//! The fake's Directory.

use serde_json::{Value, json};

use super::exchange::{NOT_FOUND, Refusal, Request, page};
use super::tenant::{EVERYONE, Tenant};

pub fn serve(tenant: &Tenant, request: &Request, path: &[&str]) -> Result<Value, Refusal> {
    match path {
        ["users"] => {
            let mut listed = users(tenant);
            listed.retain(|user| !tenant.users[user["primaryEmail"].as_str().unwrap()].unlisted);
            Ok(page(tenant, request, "users", 500, listed))
        }
        ["users", address] => {
            let address = tenant.primary_address(address);
            let mut all = users(tenant).into_iter();
            all.find(|user| user["primaryEmail"] == address)
                .ok_or(NOT_FOUND)
        }
        ["groups", group, "members"] => {
            let members = members(tenant, request, group)?;
            Ok(page(tenant, request, "members", 200, members))
        }
        ["customer", _, "resources", "calendars"] => {
            Ok(page(tenant, request, "items", 500, rooms(tenant)))
        }
        _ => Err(NOT_FOUND),
    }
}

fn users(tenant: &Tenant) -> Vec<Value> {
    let mut users = Vec::new();
    for (address, user) in &tenant.users {
        let mut aliases = Vec::new();
        for (alias, primary) in &tenant.aliases {
            if primary == address {
                aliases.push(alias);
            }
        }
        // Not every relation is a manager.
        let mut relations = vec![json!({"type": "assistant", "value": super::ADMIN})];
        if let Some(manager) = &user.manager {
            relations.push(json!({"type": "manager", "value": manager}));
        }
        users.push(json!({
            "primaryEmail": address,
            "orgUnitPath": user.org_unit,
            "suspended": user.suspended,
            "archived": user.archived,
            "aliases": aliases,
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
