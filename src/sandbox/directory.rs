//! The Directory API's three listings.

use serde_json::json;

use super::exchange::{Answer, Request, not_found, refuse};
use super::tenant::{EVERYONE, Tenant};

pub fn get(tenant: &Tenant, request: &Request, path: &[&str]) -> Answer {
    if !tenant
        .users
        .get(&request.caller)
        .is_some_and(|user| user.admin)
    {
        return Err(refuse(
            403,
            "forbidden",
            "Only an admin may use the Directory.",
        ));
    }
    match path {
        ["users"] => {
            request.needs("admin.directory.user", true)?;
            Ok(
                request.page("users", 500, &tenant.users, |(address, user)| {
                    let unit = if user.org_unit.is_empty() {
                        "/"
                    } else {
                        &user.org_unit
                    };
                    json!({
                        "primaryEmail": address, "orgUnitPath": unit, "aliases": user.aliases,
                        "suspended": user.suspended, "archived": user.archived,
                    })
                }),
            )
        }
        ["groups", group, "members"] if tenant.groups.contains_key(*group) => {
            request.needs("admin.directory.group.member", true)?;
            Ok(
                request.page("members", 200, tenant.members(group), |member| {
                    let is_suspended = tenant.users.get(member).is_some_and(|user| user.suspended);
                    match member {
                        EVERYONE => json!({"type": "CUSTOMER"}),
                        _ if tenant.groups.contains_key(member) => {
                            json!({"email": member, "type": "GROUP"})
                        }
                        _ if is_suspended => {
                            json!({"email": member, "type": "USER", "status": "SUSPENDED"})
                        }
                        _ => json!({"email": member, "type": "USER", "status": "ACTIVE"}),
                    }
                }),
            )
        }
        ["customer", _, "resources", "calendars"] => {
            request.needs("admin.directory.resource.calendar", true)?;
            let rooms = tenant
                .calendars
                .iter()
                .filter(|(id, _)| id.ends_with("@resource.calendar.google.com"));
            Ok(request.page("items", 500, rooms, |(id, room)| {
                json!({"resourceEmail": id, "resourceName": room.title, "buildingId": room.building})
            }))
        }
        _ => Err(not_found()),
    }
}
