//! The Directory API's three listings.

use serde_json::{Value, json};

use super::answer::{Answer, forbidden, not_found};
use super::request::Request;
use super::tenant::{EVERYONE, Tenant, User};

const MAX_USERS_PER_PAGE: usize = 500;
const MAX_MEMBERS_PER_PAGE: usize = 200;
const MAX_ROOMS_PER_PAGE: usize = 500;

pub fn get(tenant: &Tenant, request: &Request, path: &[&str]) -> Answer {
    if !tenant.is_admin(&request.caller) {
        return Err(forbidden("Only an admin may use the Directory."));
    }
    match path {
        ["users"] => users(tenant, request),
        ["groups", group, "members"] => members(tenant, request, group),
        ["customer", _, "resources", "calendars"] => rooms(tenant, request),
        _ => Err(not_found()),
    }
}

fn users(tenant: &Tenant, request: &Request) -> Answer {
    request.require_read_scope("admin.directory.user")?;
    Ok(request.page(
        "users",
        MAX_USERS_PER_PAGE,
        &tenant.users,
        |(address, user)| user_json(address, user),
    ))
}

fn user_json(address: &str, user: &User) -> Value {
    let org_unit = if user.org_unit.is_empty() {
        "/"
    } else {
        &user.org_unit
    };
    json!({
        "primaryEmail": address,
        "orgUnitPath": org_unit,
        "aliases": user.aliases,
        "suspended": user.suspended,
        "archived": user.archived,
    })
}

fn members(tenant: &Tenant, request: &Request, group: &str) -> Answer {
    request.require_read_scope("admin.directory.group.member")?;
    if !tenant.groups.contains_key(group) {
        return Err(not_found());
    }
    let members = if request.parameter("includeDerivedMembership") == Some("true") {
        tenant.all_members(group)
    } else {
        tenant.direct_members(group)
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
    if tenant.groups.contains_key(member) {
        return json!({"email": member, "type": "GROUP"});
    }
    let is_suspended = tenant.users.get(member).is_some_and(|user| user.suspended);
    let status = if is_suspended { "SUSPENDED" } else { "ACTIVE" };
    json!({"email": member, "type": "USER", "status": status})
}

fn rooms(tenant: &Tenant, request: &Request) -> Answer {
    request.require_read_scope("admin.directory.resource.calendar")?;
    let rooms = tenant
        .calendars
        .iter()
        .filter(|(id, _)| id.ends_with("@resource.calendar.google.com"));
    Ok(request.page("items", MAX_ROOMS_PER_PAGE, rooms, |(id, room)| {
        json!({"resourceEmail": id, "resourceName": room.title, "buildingId": room.building})
    }))
}
