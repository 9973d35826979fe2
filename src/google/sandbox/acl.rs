//! The calls on a calendar's rules, with the refusals that Google documents.

use std::collections::BTreeMap;

use jiff::Timestamp;
use serde_json::{Value, json};

use super::access::{Opened, open};
use super::answer::{Answer, Refusal, invalid, not_found, refuse};
use super::request::Request;
use super::role::Role;
use super::tenant::{Logged, PUBLIC_RULE, Tenant};

const SCOPE: &str = "calendar.acls";
const MAX_PAGE_SIZE: usize = 250;
const MAX_RULES: usize = 6000;
const MAX_PUBLIC_ROLE: Role = Role::Reader;
/// What Google lists as the value of the public rule.
pub const PUBLIC_VALUE: &str = "__public_principal__@public.calendar.google.com";

pub fn list(tenant: &Tenant, request: &Request, id: &str) -> Answer {
    let rules = all_rules(&open_to_read(tenant, request, id)?);
    let mut page = request.page("items", MAX_PAGE_SIZE, &rules, |(rule, role)| {
        rule_json(rule, role)
    });
    page["kind"] = "calendar#acl".into();
    Ok(page)
}

pub fn get(tenant: &Tenant, request: &Request, id: &str, rule: &str) -> Answer {
    let rules = all_rules(&open_to_read(tenant, request, id)?);
    let rule = rule.to_lowercase();
    let role = rules.get(&rule).ok_or_else(not_found)?;
    Ok(rule_json(&rule, role))
}

/// The stored id of a calendar that the caller may watch.
pub fn watchable(tenant: &Tenant, request: &Request, id: &str) -> Result<String, Refusal> {
    Ok(open_to_read(tenant, request, id)?.id)
}

/// An upsert: a rule that exists already gets the new role. It has no conditional form.
pub fn insert(tenant: &mut Tenant, request: &Request, id: &str) -> Answer {
    let rule = rule_id(tenant, &request.body["scope"])?;
    let opened = open_to_write(tenant, request, id, &rule)?;
    let acl = &opened.calendar.acl;
    if !acl.contains_key(&rule) && acl.len() >= MAX_RULES {
        return Err(refuse(
            403,
            "quotaExceeded",
            "The calendar has too many rules.",
        ));
    }
    let id = opened.id;
    set_role(tenant, request, id, &rule, request.field("role"))
}

pub fn patch(tenant: &mut Tenant, request: &Request, id: &str, rule: &str) -> Answer {
    change(tenant, request, id, rule, request.field("role"))
}

pub fn update(tenant: &mut Tenant, request: &Request, id: &str, rule: &str) -> Answer {
    if rule_id(tenant, &request.body["scope"])? != rule.to_lowercase() {
        return Err(invalid("The scope is not this rule's."));
    }
    change(tenant, request, id, rule, request.field("role"))
}

pub fn delete(tenant: &mut Tenant, request: &Request, id: &str, rule: &str) -> Answer {
    change(tenant, request, id, rule, Role::None.as_str())?;
    Ok(Value::Null)
}

/// Gives a new role to a rule that must exist.
fn change(tenant: &mut Tenant, request: &Request, id: &str, rule: &str, role: &str) -> Answer {
    let rule = rule.to_lowercase();
    let opened = open_to_write(tenant, request, id, &rule)?;
    let current_role = opened.calendar.acl.get(&rule).ok_or_else(not_found)?;
    check_if_match(request, current_role)?;
    let id = opened.id;
    set_role(tenant, request, id, &rule, role)
}

fn open_to_read<'t>(
    tenant: &'t Tenant,
    request: &Request,
    id: &str,
) -> Result<Opened<'t>, Refusal> {
    request.require_read_scope(SCOPE)?;
    open(tenant, &request.caller, id, Role::Writer)
}

fn open_to_write<'t>(
    tenant: &'t Tenant,
    request: &Request,
    id: &str,
    rule: &str,
) -> Result<Opened<'t>, Refusal> {
    request.require_scope(SCOPE)?;
    let opened = open(tenant, &request.caller, id, Role::Owner)?;
    if let Some(reason) = protection(&opened, &request.caller, rule) {
        return Err(refuse(403, reason, "This rule cannot be changed."));
    }
    Ok(opened)
}

/// Google's reason, if this is one of the three rules that not even an owner can change.
fn protection(opened: &Opened, caller: &str, rule: &str) -> Option<&'static str> {
    let address = rule.strip_prefix("user:")?;
    if address == opened.id {
        Some("cannotChangeOwnerAcl")
    } else if address == caller {
        Some("cannotChangeOwnAcl")
    } else if opened.calendar.data_owner.as_deref() == Some(address) {
        Some("cannotModifyAclOfCalendarOwner")
    } else {
        None
    }
}

fn check_if_match(request: &Request, current_role: &str) -> Result<(), Refusal> {
    if let Some(expected) = request.header("if-match")
        && expected != etag(current_role)
    {
        return Err(refuse(412, "conditionNotMet", "The rule has changed."));
    }
    Ok(())
}

fn set_role(
    tenant: &mut Tenant,
    request: &Request,
    id: String,
    rule: &str,
    role_name: &str,
) -> Answer {
    let invalid_role = || invalid("The role is not valid for this rule.");
    let role = Role::parse(role_name).ok_or_else(invalid_role)?;
    if rule == PUBLIC_RULE && role > MAX_PUBLIC_ROLE {
        return Err(invalid_role());
    }
    if let Some(log) = &mut tenant.audit_log {
        log.push(Logged {
            time: Timestamp::now(),
            actor: request.caller.clone(),
            calendar: id.clone(),
            rule: rule.into(),
            role: role_name.into(),
        });
    }
    let acl = &mut tenant.calendars.entry(id).or_default().acl;
    if role == Role::None {
        acl.remove(rule);
    } else {
        acl.insert(rule.into(), role_name.into());
    }
    Ok(rule_json(rule, role_name))
}

/// The id that a scope is stored under: aliases are rewritten, and groups are recognised.
fn rule_id(tenant: &Tenant, scope: &Value) -> Result<String, Refusal> {
    let value = scope["value"].as_str().unwrap_or_default().to_lowercase();
    // As at Google, a scope with no type is the public, whatever address it has.
    match scope["type"].as_str().unwrap_or("default") {
        "default" => Ok(PUBLIC_RULE.into()),
        "domain" if is_domain(&value) => Ok(format!("domain:{value}")),
        // Google answers a domain that it does not accept as it does a missing calendar.
        "domain" => Err(not_found()),
        "user" if tenant.is_group(&value) => Ok(format!("group:{value}")),
        kind @ ("user" | "group") if value.contains('@') => {
            Ok(format!("{kind}:{}", tenant.stored_address(&value)))
        }
        _ => Err(invalid("The scope is not valid.")),
    }
}

fn is_domain(value: &str) -> bool {
    value.contains('.') && !value.contains('@')
}

/// The rules in the file, and the two that it implies.
fn all_rules(opened: &Opened) -> BTreeMap<String, String> {
    let mut rules = opened.calendar.acl.clone();
    let owner = Role::Owner.as_str();
    if let Some(data_owner) = &opened.calendar.data_owner {
        rules.insert(format!("user:{data_owner}"), owner.into());
    }
    rules.insert(format!("user:{}", opened.id), owner.into());
    rules
}

/// The file keeps no versions, and the role is all of a rule that can change.
fn etag(role: &str) -> String {
    format!("\"{role}\"")
}

fn rule_json(rule: &str, role: &str) -> Value {
    let scope = match rule.split_once(':') {
        Some((kind, value)) => json!({"type": kind, "value": value}),
        None => json!({"type": rule, "value": PUBLIC_VALUE}),
    };
    json!({"id": rule, "etag": etag(role), "role": role, "scope": scope})
}
