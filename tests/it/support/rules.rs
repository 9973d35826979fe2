//! The fake's ACL calls. The caller's role has been checked already.

use serde_json::{Value, json};

use super::exchange::{NOT_FOUND, Refusal, Request, page};
use super::tenant::{ROLES, Tenant, rank};

const INVALID: Refusal = (400, "invalid");

pub fn get(tenant: &Tenant, id: &str, key: &str) -> Result<Value, Refusal> {
    let (role, version) = tenant.calendars[id].rules.get(key).ok_or(NOT_FOUND)?;
    let (kind, value) = key
        .split_once(':')
        .unwrap_or((key, "__public_principal__@public.calendar.google.com"));
    Ok(json!({
        "id": key,
        "etag": format!("\"{version}\""),
        "role": role,
        "scope": {"type": kind, "value": value},
    }))
}

pub fn list(tenant: &Tenant, request: &Request, id: &str) -> Value {
    let mut rules = Vec::new();
    for (key, (role, _)) in &tenant.calendars[id].rules {
        if role != "none" || tenant.quirks.lists_deleted {
            rules.extend(get(tenant, id, key));
        }
    }
    let mut page = page(tenant, request, "items", 250, rules);
    page["kind"] = "calendar#acl".into();
    page
}

pub fn insert(tenant: &mut Tenant, request: &Request, id: &str) -> Result<Value, Refusal> {
    if let Some(left) = &mut tenant.quirks.shares_left {
        *left = left.checked_sub(1).ok_or((403, "quotaExceeded"))?;
    }
    let key = key_of(tenant, &request.body["scope"])?;
    refuse_protected(tenant, request, id, &key)?;
    write(tenant, request, id, &key, request.field("role"))
}

/// Patch, update and delete.
pub fn change(
    tenant: &mut Tenant,
    request: &Request,
    id: &str,
    key: &str,
) -> Result<Value, Refusal> {
    if tenant.quirks.lockout_refuses_all && tenant.quirks.shares_left == Some(0) {
        return Err((403, "quotaExceeded"));
    }
    if request.method == "PUT" && key_of(tenant, &request.body["scope"])? != key {
        return Err(INVALID);
    }
    refuse_protected(tenant, request, id, key)?;
    let rule = get(tenant, id, key)?;
    if rule["role"] == "none" {
        return Err(NOT_FOUND);
    }
    if let Some(etag) = request.headers.get("if-match")
        && rule["etag"] != *etag
    {
        return Err((412, "conditionNotMet"));
    }
    if request.method == "DELETE" {
        write(tenant, request, id, key, "none")?;
        return Ok(Value::Null);
    }
    write(tenant, request, id, key, request.field("role"))
}

/// The id of the rule that a scope lands on.
fn key_of(tenant: &Tenant, scope: &Value) -> Result<String, Refusal> {
    let kind = scope["type"].as_str().unwrap_or("default");
    let value = scope["value"].as_str().unwrap_or_default().to_lowercase();
    let main = tenant.primary_address(&value);
    let is_address = value.contains('@');
    match kind {
        "default" => Ok("default".into()),
        "domain" if is_address || !value.contains('.') => Err(NOT_FOUND),
        "domain" => Ok(format!("domain:{value}")),
        "user" if tenant.groups.contains_key(&main) => Ok(format!("group:{main}")),
        "user" | "group" if is_address => Ok(format!("{kind}:{main}")),
        _ => Err(INVALID),
    }
}

fn refuse_protected(
    tenant: &Tenant,
    request: &Request,
    id: &str,
    key: &str,
) -> Result<(), Refusal> {
    let Some(address) = key.strip_prefix("user:") else {
        return Ok(());
    };
    if address == id {
        return Err((403, "cannotChangeOwnerAcl"));
    }
    if address == request.caller {
        return Err((403, "cannotChangeOwnAcl"));
    }
    if tenant.calendars[id].data_owner.as_deref() == Some(address) {
        return Err((403, "cannotModifyAclOfCalendarOwner"));
    }
    Ok(())
}

fn write(
    tenant: &mut Tenant,
    request: &Request,
    id: &str,
    key: &str,
    mut role: &str,
) -> Result<Value, Refusal> {
    if !ROLES.contains(&role) || (key == "default" && rank(role) > rank("reader")) {
        return Err(INVALID);
    }
    if let Some(cap) = tenant.quirks.external_cap
        && !key.ends_with("example.com")
        && rank(cap) < rank(role)
    {
        role = cap;
    }
    let sends_mail = request.parameter("sendNotifications") != Some("false");
    if sends_mail && role != "none" && key.contains('@') {
        tenant.emails.push(key.into());
    }
    tenant.set(id, &format!("{key}={role}"));
    get(tenant, id, key)
}
