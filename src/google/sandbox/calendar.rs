//! The calls on a calendar itself.

use serde_json::{Value, json};

use super::access::{open, require_calendar_user};
use super::answer::{Answer, forbidden, refuse};
use super::request::Request;
use super::role::Role;
use super::tenant::{Calendar, Tenant};
use crate::support::sha256;

const SCOPE: &str = "calendar.calendars";

/// A calendar, or its entry in a list. The file need not hold it.
pub fn calendar_json(tenant: &Tenant, id: &str) -> Value {
    let Some(calendar) = tenant.calendars.get(id) else {
        return json!({"id": id, "summary": id, "dataOwner": null});
    };
    let title = calendar.title.as_deref().unwrap_or(id);
    json!({"id": id, "summary": title, "dataOwner": calendar.data_owner})
}

pub fn get(tenant: &Tenant, request: &Request, id: &str) -> Answer {
    request.require_read_scope(SCOPE)?;
    // This is how a credential learns who it is, so it must work where a snapshot lacks the rules.
    if id == "primary" && tenant.calendars.contains_key(&request.caller) {
        require_calendar_user(tenant, &request.caller)?;
        return Ok(calendar_json(tenant, &request.caller));
    }
    let opened = open(tenant, &request.caller, id, Role::FreeBusyReader)?;
    Ok(calendar_json(tenant, &opened.id))
}

pub fn create(tenant: &mut Tenant, request: &Request) -> Answer {
    request.require_scope(SCOPE)?;
    let (owner, title) = (&request.caller, request.field("summary"));
    require_calendar_user(tenant, owner)?;
    if title.is_empty() {
        return Err(refuse(400, "required", "Missing title."));
    }
    let mut id = format!("{owner} {title}");
    loop {
        id = format!("c_{}@group.calendar.google.com", sha256(id.as_bytes()));
        if !tenant.calendars.contains_key(&id) {
            break;
        }
    }
    let calendar = Calendar {
        title: Some(title.into()),
        data_owner: Some(owner.clone()),
        ..Calendar::default()
    };
    tenant.calendars.insert(id.clone(), calendar);
    tenant
        .owned
        .entry(owner.clone())
        .or_default()
        .push(id.clone());
    Ok(calendar_json(tenant, &id))
}

pub fn transfer(tenant: &mut Tenant, request: &Request, id: &str) -> Answer {
    request.require_scope(SCOPE)?;
    let opened = open(tenant, &request.caller, id, Role::Owner)?;
    let new_owner = tenant.stored_address(request.parameter("newDataOwner").unwrap_or_default());

    let refusal = || forbidden("This calendar cannot be transferred to that user by this caller.");
    if !acts_as_admin(tenant, request) || !tenant.users.contains_key(&new_owner) {
        return Err(refusal());
    }
    // Only shared calendars have a data owner.
    let old_owner = opened.calendar.data_owner.clone().ok_or_else(refusal)?;

    let id = opened.id;
    tenant
        .owned
        .entry(new_owner.clone())
        .or_default()
        .push(id.clone());
    let calendar = tenant.calendars.entry(id).or_default();
    // Google does not say what becomes of the old owner's rule. Here nobody loses access.
    for owner in [&old_owner, &new_owner] {
        calendar
            .acl
            .insert(format!("user:{owner}"), Role::Owner.as_str().into());
    }
    calendar.data_owner = Some(new_owner);
    Ok(Value::Null)
}

fn acts_as_admin(tenant: &Tenant, request: &Request) -> bool {
    tenant.is_admin(&request.caller) && request.parameter("useAdminAccess") == Some("true")
}
