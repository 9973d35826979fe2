//! The fake's Calendar and Directory.

use serde_json::{Value, json};

use super::ADMIN;
use super::server::{Refusal, Request};
use super::tenant::{Tenant, rank};

const NOT_FOUND: Refusal = (404, "notFound");

fn page(tenant: &Tenant, request: &Request, key: &str, items: Vec<Value>) -> Value {
    let number = |name| {
        request
            .query
            .get(name)
            .map(|text: &String| text.parse::<usize>().unwrap())
    };
    let (start, size) = (
        number("pageToken").unwrap_or(0),
        tenant
            .quirks
            .page_size
            .or(number("maxResults"))
            .unwrap_or(100),
    );
    let end = items.len().min(start + size);
    json!({key: items[start..end], "nextPageToken": (end < items.len()).then(|| end.to_string())})
}

fn rule(tenant: &Tenant, calendar: &str, id: &str) -> Option<Value> {
    let (role, version) = tenant.calendars[calendar].rules.get(id)?;
    let (kind, value) = id
        .split_once(':')
        .unwrap_or((id, "__public_principal__@public.calendar.google.com"));
    Some(
        json!({"id": id, "etag": format!("\"{version}\""), "role": role, "scope": {"type": kind, "value": value}}),
    )
}

fn described(tenant: &Tenant, id: &str) -> Value {
    let calendar = &tenant.calendars[id];
    json!({"id": id, "summary": calendar.title, "dataOwner": calendar.data_owner})
}

fn role_of(tenant: &Tenant, caller: &str, id: &str) -> usize {
    let own = tenant.calendars[id]
        .rules
        .get(&format!("user:{caller}"))
        .map_or(0, |(role, _)| rank(role));
    if caller == ADMIN && id.ends_with(".calendar.google.com") {
        rank("owner")
    } else {
        own
    }
}

pub fn serve(tenant: &mut Tenant, request: &Request) -> Result<Value, Refusal> {
    let (caller, path) = (
        request.caller.as_str(),
        request.path.iter().map(String::as_str).collect::<Vec<_>>(),
    );
    let needed = match path[..] {
        ["admin", _, _, "users"] => "admin.directory.user",
        ["admin", _, _, "groups", ..] => "admin.directory.group.member",
        ["admin", ..] => "admin.directory.resource.calendar",
        [_, _, "users", ..] => "calendar.calendarlist",
        [_, _, _, _, "acl", ..] | [_, _, "channels", ..] => "calendar.acls",
        _ => "calendar.calendars",
    };
    let held = request
        .scope
        .strip_suffix(".readonly")
        .filter(|_| !request.is_write())
        .unwrap_or(&request.scope);
    match path[..] {
        _ if caller.is_empty() => Err((401, "authError")),
        _ if held != needed && !(held == "calendar" && path[0] == "calendar") => {
            Err((403, "insufficientPermissions"))
        }
        ["admin", ..] if caller != ADMIN => Err((403, "forbidden")),
        ["admin", "directory", "v1", ref rest @ ..] => directory(tenant, request, rest),
        _ if tenant
            .users
            .get(caller)
            .is_some_and(|user| user.suspended || user.no_calendar) =>
        {
            Err((403, "notACalendarUser"))
        }
        [_, _, "calendars", "primary"] => Ok(json!({"id": caller})),
        [_, _, "calendars", id, ref rest @ ..] if tenant.calendars.contains_key(id) => {
            calendar(tenant, request, id, rest)
        }
        [_, _, "channels", "stop"] => tenant
            .channels
            .remove(request.body["id"].as_str().unwrap())
            .map(|_| Value::Null)
            .ok_or(NOT_FOUND),
        [_, _, "users", "me", "calendarList", id] => tenant.users[caller]
            .list
            .get(id)
            .map(|id| described(tenant, id))
            .ok_or(NOT_FOUND),
        [_, _, "users", "me", "calendarList"] if request.method == "GET" => {
            let least = request
                .query
                .get("minAccessRole")
                .map_or(0, |role| rank(role));
            let list = tenant.users[caller]
                .list
                .iter()
                .filter(|id| role_of(tenant, caller, id) >= least);
            Ok(page(
                tenant,
                request,
                "items",
                list.map(|id| described(tenant, id)).collect(),
            ))
        }
        [_, _, "users", "me", "calendarList"] => {
            tenant
                .users
                .get_mut(caller)
                .unwrap()
                .list
                .insert(request.body["id"].as_str().unwrap().into());
            Ok(json!({}))
        }
        _ => Err(NOT_FOUND),
    }
}

fn directory(tenant: &Tenant, request: &Request, path: &[&str]) -> Result<Value, Refusal> {
    let (key, items) = match path {
        ["users"] => {
            let users = tenant.users.iter().map(|(address, user)| {
                let aliases: Vec<_> = tenant.aliases.iter().filter(|(_, to)| *to == address).map(|(from, _)| from).collect();
                json!({"primaryEmail": address, "orgUnitPath": user.org_unit, "suspended": user.suspended, "aliases": aliases})
            });
            ("users", users.collect())
        }
        ["groups", group, "members"] => {
            let members = tenant.groups.get(*group).ok_or(NOT_FOUND)?.iter();
            (
                "members",
                members
                    .map(|member| json!({"email": member, "type": "USER"}))
                    .collect(),
            )
        }
        _ => {
            let room = |(id, building)| json!({"resourceEmail": id, "resourceName": tenant.calendars[id].title, "buildingId": building});
            ("items", tenant.rooms.iter().map(room).collect())
        }
    };
    Ok(page(tenant, request, key, items))
}

fn calendar(
    tenant: &mut Tenant,
    request: &Request,
    id: &str,
    path: &[&str],
) -> Result<Value, Refusal> {
    match role_of(tenant, &request.caller, id) {
        0 => return Err(NOT_FOUND),
        role if role
            < rank(if request.is_write() {
                "owner"
            } else {
                "writer"
            }) =>
        {
            return Err((403, "requiredAccessLevel"));
        }
        _ => {}
    }
    match (request.method.as_str(), path) {
        ("GET", []) => Ok(described(tenant, id)),
        ("GET", ["acl"]) => {
            let rules = tenant.calendars[id]
                .rules
                .keys()
                .filter_map(|key| rule(tenant, id, key));
            Ok(page(
                tenant,
                request,
                "items",
                rules
                    .filter(|rule| tenant.quirks.lists_deleted || rule["role"] != "none")
                    .collect(),
            ))
        }
        ("GET", ["acl", key]) => rule(tenant, id, key).ok_or(NOT_FOUND),
        ("POST", ["acl", "watch"]) => {
            let ends = jiff::Timestamp::now().as_millisecond()
                + tenant.quirks.channel_milliseconds.unwrap_or(86_400_000);
            tenant.channels.insert(
                request.body["id"].as_str().unwrap().into(),
                (id.into(), request.body.clone()),
            );
            Ok(json!({"resourceId": "r", "expiration": ends.to_string()}))
        }
        ("POST", ["transferOwnership"]) => {
            let heir = &request.query["newDataOwner"];
            let outgoing = tenant
                .calendars
                .get_mut(id)
                .unwrap()
                .data_owner
                .replace(heir.clone())
                .unwrap();
            tenant.set(
                id,
                &format!(
                    "user:{heir}=owner user:{outgoing}={}",
                    tenant.quirks.outgoing_role.unwrap_or("owner")
                ),
            );
            Ok(Value::Null)
        }
        ("POST", ["acl"]) => {
            if let Some(left) = &mut tenant.quirks.shares_left {
                *left = left.checked_sub(1).ok_or((403, "quotaExceeded"))?;
            }
            let value = request.body["scope"]["value"]
                .as_str()
                .unwrap_or_default()
                .to_lowercase();
            let key = match request.body["scope"]["type"].as_str().unwrap() {
                "default" => "default".into(),
                _ if tenant.groups.contains_key(&value) => format!("group:{value}"),
                kind => format!("{kind}:{}", tenant.aliases.get(&value).unwrap_or(&value)),
            };
            write(tenant, request, id, &key)
        }
        (_, ["acl", key]) => match rule(tenant, id, key)
            .filter(|rule| rule["role"] != "none")
            .ok_or(NOT_FOUND)?
        {
            rule if request
                .headers
                .get("if-match")
                .is_some_and(|etag| rule["etag"] != **etag) =>
            {
                Err((412, "conditionNotMet"))
            }
            _ => write(tenant, request, id, key),
        },
        _ => Err(NOT_FOUND),
    }
}

fn write(tenant: &mut Tenant, request: &Request, id: &str, key: &str) -> Result<Value, Refusal> {
    let protected = [
        Some(id),
        Some(&request.caller),
        tenant.calendars[id].data_owner.as_deref(),
    ];
    if protected.contains(&key.strip_prefix("user:").or(Some(""))) {
        return Err((403, "cannotChangeOwnerAcl"));
    }
    let mut role = request.body["role"].as_str().unwrap_or("none");
    if let Some(cap) = tenant
        .quirks
        .external_cap
        .filter(|cap| !key.ends_with("example.com") && rank(cap) < rank(role))
    {
        role = cap;
    }
    if role != "none"
        && key.contains('@')
        && request
            .query
            .get("sendNotifications")
            .is_none_or(|send| send != "false")
    {
        tenant.emails.push(key.into());
    }
    tenant.set(id, &format!("{key}={role}"));
    Ok(rule(tenant, id, key)
        .filter(|_| request.method != "DELETE")
        .unwrap_or_default())
}
