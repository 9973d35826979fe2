//! The calls on the caller's own list of calendars.

use std::collections::BTreeSet;

use super::access::{open, require_calendar_user, role_of};
use super::answer::{Answer, Refusal, forbidden, not_found};
use super::calendar::calendar_json;
use super::request::Request;
use super::role::Role;
use super::tenant::Tenant;

const SCOPE: &str = "calendar.calendarlist";
const MAX_PAGE_SIZE: usize = 250;

pub fn list(tenant: &Tenant, request: &Request) -> Answer {
    let min_role = request
        .parameter("minAccessRole")
        .and_then(Role::parse)
        .unwrap_or(Role::FreeBusyReader);
    let ids = listed_ids(tenant, request)?
        .into_iter()
        .filter(|id| role_in_list(tenant, &request.caller, id) >= min_role);
    Ok(request.page("items", MAX_PAGE_SIZE, ids, |id| {
        let mut entry = calendar_json(tenant, id);
        entry["accessRole"] = role_in_list(tenant, &request.caller, id).as_str().into();
        entry
    }))
}

pub fn get(tenant: &Tenant, request: &Request, id: &str) -> Answer {
    if !listed_ids(tenant, request)?.contains(id) {
        return Err(not_found());
    }
    Ok(calendar_json(tenant, id))
}

pub fn insert(tenant: &mut Tenant, request: &Request) -> Answer {
    request.require_scope(SCOPE)?;
    let id = open(
        tenant,
        &request.caller,
        request.field("id"),
        Role::FreeBusyReader,
    )?
    .id;
    let user = tenant
        .users
        .get_mut(&request.caller)
        .ok_or_else(not_found)?;
    user.calendar_list.insert(id.clone());
    Ok(calendar_json(tenant, &id))
}

fn role_in_list(tenant: &Tenant, caller: &str, id: &str) -> Role {
    match tenant.calendars.get(id) {
        Some(calendar) => role_of(tenant, caller, id, calendar),
        // A person's own calendar is the only one that exists without being in the file.
        None if id == caller => Role::Owner,
        None => Role::None,
    }
}

/// The caller's own calendar, those that they added, and those that they are data owner of.
fn listed_ids<'t>(tenant: &'t Tenant, request: &'t Request) -> Result<BTreeSet<&'t str>, Refusal> {
    request.require_read_scope(SCOPE)?;
    require_calendar_user(tenant, &request.caller)?;
    let user = tenant.users.get(&request.caller).ok_or_else(not_found)?;
    // A list that a snapshot could not read must not pass for an empty one.
    if let Some(why) = &user.list_unreadable {
        return Err(forbidden(why));
    }
    let mut ids = BTreeSet::from([request.caller.as_str()]);
    ids.extend(user.calendar_list.iter().map(String::as_str));
    if let Some(owned) = tenant.owned.get(&request.caller) {
        ids.extend(owned.iter().map(String::as_str));
    }
    Ok(ids)
}
