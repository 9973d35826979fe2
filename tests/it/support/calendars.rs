//! The fake's calendars, calendar lists and channels.

use serde_json::{Value, json};

use super::exchange::{NOT_FOUND, Refusal, Request, page};
use super::tenant::{ROLES, Tenant, rank};
use super::{ADMIN, rules};

pub fn serve(tenant: &mut Tenant, request: &Request, path: &[&str]) -> Result<Value, Refusal> {
    let caller = request.caller.as_str();
    if let Some(user) = tenant.users.get(caller)
        && (user.suspended || user.archived || user.no_calendar || user.guest)
    {
        return Err((403, "notACalendarUser"));
    }
    match (request.method.as_str(), path) {
        // A service account has a calendar too, though the tenant does not hold it.
        ("GET", ["calendars", "primary"]) => Ok(json!({"id": caller})),
        (_, ["calendars", "primary", rest @ ..]) => calendar(tenant, request, caller, rest),
        (_, ["calendars", id, rest @ ..]) => {
            let id = tenant.primary_address(id);
            calendar(tenant, request, &id, rest)
        }
        ("POST", ["calendars"]) => create(tenant, request),
        ("POST", ["channels", "stop"]) => {
            tenant
                .channels
                .remove(request.field("id"))
                .ok_or(NOT_FOUND)?;
            Ok(Value::Null)
        }
        ("GET", ["users", "me", "calendarList"]) => list(tenant, request),
        ("GET", ["users", "me", "calendarList", id]) => list_entry(tenant, caller, id),
        ("POST", ["users", "me", "calendarList"]) => subscribe(tenant, request),
        _ => Err(NOT_FOUND),
    }
}

fn calendar(
    tenant: &mut Tenant,
    request: &Request,
    id: &str,
    path: &[&str],
) -> Result<Value, Refusal> {
    let needed = if request.is_write() {
        "owner"
    } else if path.is_empty() {
        "freeBusyReader"
    } else {
        "writer"
    };
    require_role(tenant, &request.caller, id, needed)?;
    match (request.method.as_str(), path) {
        ("GET", []) => Ok(described(tenant, id)),
        ("GET", ["acl"]) => Ok(rules::list(tenant, request, id)),
        ("GET", ["acl", key]) => rules::get(tenant, id, key),
        ("POST", ["acl"]) => rules::insert(tenant, request, id),
        ("PATCH" | "PUT" | "DELETE", ["acl", key]) => rules::change(tenant, request, id, key),
        ("POST", ["acl", "watch"]) => Ok(watch(tenant, request, id)),
        ("POST", ["transferOwnership"]) => transfer(tenant, request, id),
        _ => Err(NOT_FOUND),
    }
}

fn require_role(tenant: &Tenant, caller: &str, id: &str, needed: &str) -> Result<(), Refusal> {
    let held = access(tenant, caller, id);
    if held == rank("none") {
        return Err(NOT_FOUND);
    }
    if held < rank(needed) {
        return Err((403, "requiredAccessLevel"));
    }
    Ok(())
}

/// The rank of the highest rule that reaches `caller`.
fn access(tenant: &Tenant, caller: &str, id: &str) -> usize {
    let mut highest = rank("none");
    let Some(calendar) = tenant.calendars.get(id) else {
        return highest;
    };
    if caller == ADMIN && !tenant.quirks.admin_is_not_super && id.ends_with(".calendar.google.com")
    {
        return rank("owner");
    }
    for (key, (role, _)) in &calendar.rules {
        let reaches_caller = match key.split_once(':') {
            Some(("user", address)) => address == caller,
            Some(("group", group)) => tenant.is_member(group, caller),
            Some(("domain", domain)) => caller.ends_with(&format!("@{domain}")),
            _ => key == "default",
        };
        if reaches_caller {
            highest = highest.max(rank(role));
        }
    }
    highest
}

fn described(tenant: &Tenant, id: &str) -> Value {
    let calendar = &tenant.calendars[id];
    json!({"id": id, "summary": calendar.title, "dataOwner": calendar.data_owner})
}

fn create(tenant: &mut Tenant, request: &Request) -> Result<Value, Refusal> {
    let title = request.field("summary");
    if title.is_empty() {
        return Err((400, "required"));
    }
    let id = format!("c_{:064x}@group.calendar.google.com", tenant.history.len());
    tenant.shared(&id, title, &request.caller, "");
    Ok(described(tenant, &id))
}

fn watch(tenant: &mut Tenant, request: &Request, id: &str) -> Value {
    let lifetime = tenant.quirks.channel_milliseconds.unwrap_or(86_400_000);
    let ends = jiff::Timestamp::now().as_millisecond() + lifetime;
    let channel = (id.to_owned(), request.body.clone());
    tenant.channels.insert(request.field("id").into(), channel);
    json!({"resourceId": "r", "expiration": ends.to_string()})
}

fn transfer(tenant: &mut Tenant, request: &Request, id: &str) -> Result<Value, Refusal> {
    const FORBIDDEN: Refusal = (403, "forbidden");
    if request.caller != ADMIN || request.parameter("useAdminAccess") != Some("true") {
        return Err(FORBIDDEN);
    }
    let old_owner = tenant.calendars[id].data_owner.clone().ok_or(FORBIDDEN)?;
    let new_owner = tenant.primary_address(request.parameter("newDataOwner").unwrap_or_default());
    let user = tenant.users.get_mut(&new_owner).ok_or(FORBIDDEN)?;
    user.list.insert(id.into());

    let old_role = tenant.quirks.outgoing_role.unwrap_or("owner");
    for (person, role) in [(&new_owner, "owner"), (&old_owner, old_role)] {
        let rule = format!("user:{person}");
        if tenant.acl(id).get(&rule).is_none_or(|held| held != role) {
            tenant.set(id, &format!("{rule}={role}"));
        }
    }
    tenant.calendars.get_mut(id).unwrap().data_owner = Some(new_owner);
    Ok(Value::Null)
}

/// Everyone's list holds their own calendar.
fn listed_ids(tenant: &Tenant, caller: &str) -> Result<Vec<String>, Refusal> {
    let mut ids = tenant.users.get(caller).ok_or(NOT_FOUND)?.list.clone();
    ids.insert(caller.into());
    Ok(ids.into_iter().collect())
}

fn list(tenant: &Tenant, request: &Request) -> Result<Value, Refusal> {
    let min_rank = rank(
        request
            .parameter("minAccessRole")
            .unwrap_or("freeBusyReader"),
    );
    let mut entries = Vec::new();
    for id in listed_ids(tenant, &request.caller)? {
        if tenant.calendars.contains_key(&id) && access(tenant, &request.caller, &id) >= min_rank {
            let mut entry = described(tenant, &id);
            entry["accessRole"] = ROLES[access(tenant, &request.caller, &id)].into();
            entries.push(entry);
        }
    }
    Ok(page(tenant, request, "items", 250, entries))
}

fn list_entry(tenant: &Tenant, caller: &str, id: &str) -> Result<Value, Refusal> {
    if !listed_ids(tenant, caller)?
        .iter()
        .any(|listed| listed == id)
    {
        return Err(NOT_FOUND);
    }
    Ok(described(tenant, id))
}

fn subscribe(tenant: &mut Tenant, request: &Request) -> Result<Value, Refusal> {
    let id = request.field("id");
    require_role(tenant, &request.caller, id, "freeBusyReader")?;
    let user = tenant.users.get_mut(&request.caller).ok_or(NOT_FOUND)?;
    user.list.insert(id.into());
    Ok(described(tenant, id))
}
