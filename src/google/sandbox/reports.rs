//! The Reports API's log of changes to rules. A file with no log has an empty one.

use std::cmp::Reverse;

use serde_json::{Value, json};

use super::acl::PUBLIC_VALUE;
use super::answer::{Answer, forbidden, not_found};
use super::request::Request;
use super::tenant::{Logged, Tenant};

const EVENT: &str = "change_calendar_acls";
const MAX_PAGE_SIZE: usize = 1000;

pub fn get(tenant: &Tenant, request: &Request, path: &[&str]) -> Answer {
    if path != ["activity", "users", "all", "applications", "calendar"] {
        return Err(not_found());
    }
    let caller = tenant.users.get(&request.caller);
    if !caller.is_some_and(|user| user.admin || user.directory_admin) {
        return Err(forbidden("Only an admin may read the audit log."));
    }
    request.require_scope("admin.reports.audit.readonly")?;
    let filters = request.parameter("filters").unwrap_or_default();
    let calendar = filters.strip_prefix("calendar_id==");
    let mut events = Vec::from_iter(tenant.audit_log.iter().flatten().rev());
    events.retain(|event| calendar.is_none_or(|id| id.eq_ignore_ascii_case(&event.calendar)));
    if request
        .parameter("eventName")
        .is_some_and(|name| name != EVENT)
    {
        events.clear();
    }
    events.sort_by_key(|event| Reverse(event.time));
    Ok(request.page("items", MAX_PAGE_SIZE, events, activity_json))
}

fn activity_json(event: &Logged) -> Value {
    let grantee = match event.rule.split_once(':') {
        Some(("domain", name)) => format!("{name}@allusers.d.calendar.google.com"),
        Some((_, address)) => address.into(),
        None if event.rule.contains('@') => event.rule.clone(),
        None => PUBLIC_VALUE.into(),
    };
    let level = match event.role.as_str() {
        "freeBusyReader" => "freebusy",
        "reader" => "read",
        "writer" => "editor",
        other => other,
    };
    json!({
        "id": {"time": event.time},
        "actor": {"email": event.actor},
        "events": [{"name": EVENT, "parameters": [
            {"name": "calendar_id", "value": event.calendar},
            {"name": "grantee_email", "value": grantee},
            {"name": "access_level", "value": level},
        ]}],
    })
}
