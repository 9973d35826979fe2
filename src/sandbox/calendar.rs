//! The Calendar API, with the refusals that Google documents.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::exchange::{Answer, Refusal, Request, not_found, refuse};
use super::tenant::{Calendar, Tenant, rank};

const MAX_RULES: usize = 6000;

fn check_caller(tenant: &Tenant, request: &Request) -> Result<(), Refusal> {
    match tenant.users.get(&request.caller) {
        Some(user) if user.suspended || user.archived || user.no_calendar => Err(refuse(
            403,
            "notACalendarUser",
            "This account cannot use Calendar.",
        )),
        _ => Ok(()),
    }
}

/// The calendar's id and content, if the caller has the role `needed` on it.
fn open<'t>(
    tenant: &'t Tenant,
    request: &Request,
    id: &str,
    needed: &str,
) -> Result<(String, &'t Calendar), Refusal> {
    /// A user whom the file gives no calendar has one that is shared with nobody.
    static PRIVATE: Calendar = Calendar {
        title: None,
        data_owner: None,
        building: None,
        managers: BTreeSet::new(),
        unreadable: None,
        acl: BTreeMap::new(),
    };
    check_caller(tenant, request)?;
    let id = if id == "primary" {
        request.caller.clone()
    } else {
        tenant.stored_address(id)
    };
    let is_a_users = tenant.users.contains_key(&id) || id == tenant.signed_in_as;
    let calendar = tenant
        .calendars
        .get(&id)
        .or(is_a_users.then_some(&PRIVATE))
        .ok_or_else(not_found)?;
    if let Some(why) = &calendar.unreadable {
        return Err(refuse(
            403,
            "forbidden",
            &format!("unreadable when the snapshot was taken: {why}"),
        ));
    }
    match tenant.access(&request.caller, &id, calendar) {
        0 => Err(not_found()),
        access if Some(access) < rank(needed) => Err(refuse(
            403,
            "requiredAccessLevel",
            &format!("This takes the role {needed} on the calendar."),
        )),
        _ => Ok((id, calendar)),
    }
}

fn rules(id: &str, calendar: &Calendar) -> BTreeMap<String, String> {
    let mut rules = calendar.acl.clone();
    let owners = calendar.data_owner.as_deref().into_iter().chain([id]);
    rules.extend(owners.map(|owner| (format!("user:{owner}"), "owner".into())));
    rules
}

fn etag(role: &str) -> String {
    format!("\"{role}\"")
}

fn show_rule(id: &str, role: &str) -> Value {
    let (kind, value) = id
        .split_once(':')
        .unwrap_or((id, "__public_principal__@public.calendar.google.com"));
    json!({"id": id, "etag": etag(role), "role": role, "scope": {"type": kind, "value": value}})
}

fn show_calendar(id: &str, calendar: Option<&Calendar>) -> Value {
    let (title, data_owner) = calendar.map_or((None, None), |c| {
        (c.title.as_deref(), c.data_owner.as_deref())
    });
    json!({"id": id, "summary": title.unwrap_or(id), "dataOwner": data_owner})
}

/// The ids in the caller's calendar list.
fn listed<'t>(tenant: &'t Tenant, request: &'t Request) -> Result<BTreeSet<&'t str>, Refusal> {
    request.needs("calendar.calendarlist", true)?;
    check_caller(tenant, request)?;
    let user = tenant.users.get(&request.caller).ok_or_else(not_found)?;
    if let Some(why) = &user.list_unreadable {
        return Err(refuse(403, "forbidden", why));
    }
    let shared = tenant.owned.get(&request.caller).into_iter().flatten();
    Ok(user
        .calendar_list
        .iter()
        .chain(shared)
        .chain([&request.caller])
        .map(String::as_str)
        .collect())
}

pub fn get(tenant: &Tenant, request: &Request, path: &[&str]) -> Answer {
    match path {
        ["calendars", id] => {
            request.needs("calendar.calendars", true)?;
            let (id, calendar) = open(tenant, request, id, "freeBusyReader")?;
            Ok(show_calendar(&id, Some(calendar)))
        }
        ["calendars", id, "acl", rule @ ..] => {
            request.needs("calendar.acls", true)?;
            let (id, calendar) = open(tenant, request, id, "writer")?;
            let rules = rules(&id, calendar);
            let Some(rule) = rule.first().map(|rule| rule.to_lowercase()) else {
                return Ok(request.page("items", 250, &rules, |(id, role)| show_rule(id, role)));
            };
            Ok(show_rule(&rule, rules.get(&rule).ok_or_else(not_found)?))
        }
        ["users", "me", "calendarList"] => {
            let least = request
                .parameter("minAccessRole")
                .and_then(rank)
                .unwrap_or(0);
            let entries = listed(tenant, request)?
                .into_iter()
                .map(|id| (id, tenant.calendars.get(id)));
            let entries = entries.filter(|(id, calendar)| {
                calendar.map_or(*id == request.caller, |c| {
                    tenant.access(&request.caller, id, c) >= least
                })
            });
            Ok(request.page("items", 250, entries, |(id, calendar)| {
                show_calendar(id, calendar)
            }))
        }
        ["users", "me", "calendarList", id] if listed(tenant, request)?.contains(id) => {
            Ok(show_calendar(id, tenant.calendars.get(*id)))
        }
        _ => Err(not_found()),
    }
}

/// The stored id of a calendar that the caller may watch.
pub fn watchable(tenant: &Tenant, request: &Request, id: &str) -> Result<String, Refusal> {
    request.needs("calendar.acls", true)?;
    open(tenant, request, id, "writer").map(|(id, _)| id)
}

pub fn write(tenant: &mut Tenant, request: &Request, path: &[&str]) -> Answer {
    let role = request.body["role"].as_str().unwrap_or_default();
    match (request.method.as_str(), path) {
        ("POST", ["calendars", id, "acl"]) => {
            let rule = rule_id(tenant, &request.body["scope"])?;
            set(tenant, request, id, &rule, role)
        }
        ("PUT", ["calendars", _, "acl", rule])
            if rule_id(tenant, &request.body["scope"])? != rule.to_lowercase() =>
        {
            Err(refuse(400, "invalid", "The scope is not this rule's."))
        }
        ("PATCH" | "PUT", ["calendars", id, "acl", rule]) => {
            set(tenant, request, id, &rule.to_lowercase(), role)
        }
        ("DELETE", ["calendars", id, "acl", rule]) => {
            set(tenant, request, id, &rule.to_lowercase(), "none").map(|_| Value::Null)
        }
        ("POST", ["calendars", id, "transferOwnership"]) => transfer(tenant, request, id),
        ("POST", ["users", "me", "calendarList"]) => {
            request.needs("calendar.calendarlist", false)?;
            let id = request.body["id"].as_str().unwrap_or_default();
            let (id, _) = open(tenant, request, id, "freeBusyReader")?;
            tenant
                .users
                .get_mut(&request.caller)
                .ok_or_else(not_found)?
                .calendar_list
                .insert(id.clone());
            Ok(show_calendar(&id, tenant.calendars.get(&id)))
        }
        _ => Err(not_found()),
    }
}

/// The id that a scope is stored under: aliases are rewritten, and groups are recognised.
fn rule_id(tenant: &Tenant, scope: &Value) -> Result<String, Refusal> {
    let value = scope["value"].as_str().unwrap_or_default().to_lowercase();
    match scope["type"].as_str().unwrap_or("default") {
        "default" => Ok("default".into()),
        "domain" if value.contains('.') && !value.contains('@') => Ok(format!("domain:{value}")),
        "user" if tenant.groups.contains_key(&value) => Ok(format!("group:{value}")),
        kind @ ("user" | "group") if value.contains('@') => {
            Ok(format!("{kind}:{}", tenant.stored_address(&value)))
        }
        _ => Err(refuse(400, "invalid", "The scope is not valid.")),
    }
}

fn set(tenant: &mut Tenant, request: &Request, id: &str, rule: &str, role: &str) -> Answer {
    request.needs("calendar.acls", false)?;
    let (id, calendar) = open(tenant, request, id, "owner")?;
    let protected = [
        (Some(&id), "cannotChangeOwnerAcl"),
        (Some(&request.caller), "cannotChangeOwnAcl"),
        (
            calendar.data_owner.as_ref(),
            "cannotModifyAclOfCalendarOwner",
        ),
    ];
    let is_theirs =
        |address: &Option<&String>| address.is_some_and(|a| rule.strip_prefix("user:") == Some(a));
    if let Some((_, reason)) = protected.iter().find(|(address, _)| is_theirs(address)) {
        return Err(refuse(403, reason, "This rule cannot be changed."));
    }
    match calendar.acl.get(rule) {
        None if request.method != "POST" => return Err(not_found()),
        None if calendar.acl.len() >= MAX_RULES => {
            return Err(refuse(
                403,
                "quotaExceeded",
                "The calendar has too many rules.",
            ));
        }
        Some(now)
            if request
                .header("if-match")
                .is_some_and(|expected| expected != etag(now)) =>
        {
            return Err(refuse(412, "conditionNotMet", "The rule has changed."));
        }
        _ if rank(role).is_none() || (rule == "default" && rank(role) > rank("reader")) => {
            return Err(refuse(
                400,
                "invalid",
                "The role is not valid for this rule.",
            ));
        }
        _ => {}
    }
    let acl = &mut tenant.calendars.entry(id).or_default().acl;
    if role == "none" {
        acl.remove(rule)
    } else {
        acl.insert(rule.into(), role.into())
    };
    Ok(show_rule(rule, role))
}

fn transfer(tenant: &mut Tenant, request: &Request, id: &str) -> Answer {
    request.needs("calendar.calendars", false)?;
    let (id, calendar) = open(tenant, request, id, "owner")?;
    let heir = tenant.stored_address(request.parameter("newDataOwner").unwrap_or_default());
    let is_admin = tenant
        .users
        .get(&request.caller)
        .is_some_and(|user| user.admin);
    let is_allowed = is_admin
        && request.parameter("useAdminAccess") == Some("true")
        && tenant.users.contains_key(&heir);
    let Some(outgoing) = calendar.data_owner.clone().filter(|_| is_allowed) else {
        return Err(refuse(
            403,
            "forbidden",
            "This calendar cannot be transferred to that user by this caller.",
        ));
    };
    tenant
        .owned
        .entry(heir.clone())
        .or_default()
        .push(id.clone());
    let calendar = tenant.calendars.entry(id).or_default();
    calendar
        .acl
        .extend([&outgoing, &heir].map(|owner| (format!("user:{owner}"), "owner".into())));
    calendar.data_owner = Some(heir);
    Ok(Value::Null)
}
