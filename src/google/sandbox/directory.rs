//! The Directory API's users, members and rooms.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::answer::{Answer, forbidden, not_found, refuse};
use super::request::Request;
use super::tenant::{Category, EVERYONE, Tenant, User};

const MAX_USERS_PER_PAGE: usize = 500;
const MAX_MEMBERS_PER_PAGE: usize = 200;
const MAX_ROOMS_PER_PAGE: usize = 500;

pub fn get(tenant: &Tenant, request: &Request, path: &[&str]) -> Answer {
    let caller = tenant.users.get(&request.caller);
    if !caller.is_some_and(|user| user.admin || user.directory_admin) {
        return Err(forbidden("Only an admin may use the Directory."));
    }
    if let (Some(why), ["users", ..]) = (&tenant.users_unlistable, path) {
        return Err(forbidden(why));
    }
    match path {
        ["users"] => users(tenant, request),
        ["users", address] => user(tenant, request, address),
        ["groups"] => groups(tenant, request),
        ["groups", address] => group(tenant, request, address),
        ["groups", group, "members"] => members(tenant, request, &tenant.stored_address(group)),
        ["customer", _, "resources", "calendars"] => rooms(tenant, request),
        _ => Err(not_found()),
    }
}

fn users(tenant: &Tenant, request: &Request) -> Answer {
    request.require_read_scope("admin.directory.user")?;
    let query = request
        .parameter("query")
        .and_then(|query| query.strip_prefix("orgUnitPath='")?.strip_suffix('\''));
    let unit = query.map(|quoted| quoted.replace("\\'", "'").replace("\\\\", "\\"));
    let with_slash = |path: &str| format!("{}/", path.trim_end_matches('/').to_lowercase());
    let is_within = |path: &String| {
        unit.as_ref()
            .is_none_or(|unit| with_slash(path).starts_with(&with_slash(unit)))
    };
    let mut users = tenant
        .users
        .iter()
        .filter(|(_, user)| is_within(&user.org_unit))
        .peekable();
    if unit.is_some() && users.peek().is_none() && !tenant.units.iter().any(is_within) {
        return Err(refuse(400, "invalid", "Invalid Input: INVALID_OU_ID"));
    }
    Ok(
        request.page("users", MAX_USERS_PER_PAGE, users, |(address, user)| {
            user_json(address, user)
        }),
    )
}

fn groups(tenant: &Tenant, request: &Request) -> Answer {
    request.require_read_scope("admin.directory.group")?;
    let addresses = BTreeSet::from_iter(tenant.groups.keys().chain(tenant.group_aliases.keys()));
    Ok(
        request.page("groups", MAX_MEMBERS_PER_PAGE, addresses, |address| {
            group_json(tenant, address)
        }),
    )
}

fn group(tenant: &Tenant, request: &Request, address: &str) -> Answer {
    request.require_read_scope("admin.directory.group")?;
    let address = tenant.stored_address(address);
    if !tenant.groups.contains_key(&address) && !tenant.group_aliases.contains_key(&address) {
        return Err(not_found());
    }
    Ok(group_json(tenant, &address))
}

fn group_json(tenant: &Tenant, address: &str) -> Value {
    json!({"email": address, "aliases": tenant.group_aliases.get(address).map_or(&[][..], Vec::as_slice)})
}

fn user(tenant: &Tenant, request: &Request, address: &str) -> Answer {
    request.require_read_scope("admin.directory.user")?;
    let address = tenant.stored_address(address);
    let user = tenant.users.get(&address).ok_or_else(not_found)?;
    Ok(user_json(&address, user))
}

fn user_json(address: &str, user: &User) -> Value {
    let org_unit = if user.org_unit.is_empty() {
        "/"
    } else {
        &user.org_unit
    };
    let mut resource = json!({
        "primaryEmail": address,
        "orgUnitPath": org_unit,
        "aliases": user.aliases,
        "suspended": user.suspended,
        "archived": user.archived,
        "nonEditableAliases": user.fixed_aliases,
        "isAdmin": user.admin,
        "isGuestUser": user.guest,
    });
    if let Some(id) = &user.id {
        resource["id"] = id.as_str().into();
    }
    if let Some(manager) = &user.manager {
        resource["relations"] = json!([{"type": "manager", "value": manager}]);
    }
    resource
}

fn members(tenant: &Tenant, request: &Request, group: &str) -> Answer {
    request.require_read_scope("admin.directory.group.member")?;
    if tenant.unlistable_groups.contains(group) {
        return Err(forbidden("The members of this group cannot be listed."));
    }
    if !tenant.groups.contains_key(group) {
        return Err(not_found());
    }
    let members = if request.parameter("includeDerivedMembership") == Some("true") {
        &tenant.index.all_members(group)
    } else {
        tenant.index.direct_members(group)
    };
    Ok(
        request.page("members", MAX_MEMBERS_PER_PAGE, members, |member| {
            member_json(tenant, member)
        }),
    )
}

fn member_json(tenant: &Tenant, member: &str) -> Value {
    if member == EVERYONE {
        return json!({"type": "CUSTOMER"});
    }
    if tenant.is_group(member) {
        return json!({"email": member, "type": "GROUP"});
    }
    let status = match tenant.users.get(member) {
        Some(user) if user.suspended => "SUSPENDED",
        Some(user) if user.archived => "ARCHIVED",
        Some(_) | None => "ACTIVE",
    };
    json!({"email": member, "type": "USER", "status": status})
}

fn rooms(tenant: &Tenant, request: &Request) -> Answer {
    request.require_read_scope("admin.directory.resource.calendar")?;
    let rooms = tenant
        .calendars
        .iter()
        .filter(|(id, _)| id.ends_with("@resource.calendar.google.com"));
    Ok(
        request.page("items", MAX_ROOMS_PER_PAGE, rooms, |(id, room)| {
            let mut resource =
            json!({"resourceEmail": id, "resourceName": room.title, "buildingId": room.building});
        if let Some(category) = room.category {
            resource["resourceCategory"] = json!(match category {
                Category::ConferenceRoom => "CONFERENCE_ROOM",
                Category::Other => "OTHER",
            });
        }
        resource
        }),
    )
}
