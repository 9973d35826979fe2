//! Reads one row of a sheet.

use std::sync::Arc;

use serde_json::Value;

use super::columns::Columns;
use super::labels;
use crate::model::{Address, CalendarId, Domain, Role, Who};
use crate::support::problem::Problem;
use crate::support::text::{shorten, trim};

/// What Google lists as the value of the public rule.
const PUBLIC_VALUE: &str = "__public_principal__@public.calendar.google.com";

/// What one row says. No rules means that the calendar's were not exported.
pub struct Row {
    pub calendar: CalendarId,
    pub title: Option<Arc<str>>,
    pub rules: Vec<Share>,
}

pub struct Share {
    pub who: Who,
    /// The row says whether it is a user or a group.
    pub is_typed: bool,
    pub role: Role,
}

/// A rule's parts as text, any of which may be empty.
struct Parts<'a> {
    id: &'a str,
    scope_type: &'a str,
    who: &'a str,
    role: &'a str,
}

/// `None` for a row that is about no calendar, as GAM writes for a user who has none.
pub fn read(
    columns: &Columns,
    cells: &[String],
    domains: &[Domain],
) -> Result<Option<Row>, Problem> {
    let cell = |column: Option<usize>| {
        column
            .and_then(|index| cells.get(index))
            .map_or("", |cell| trim(cell))
    };
    let json: Value = match cell(columns.json) {
        "" => Value::Null,
        text => serde_json::from_str(text)
            .map_err(|error| Problem::new(format!("its JSON is broken: {error}")))?,
    };
    let flat = columns.rules.iter().map(|rule| Parts {
        id: cell(rule.id),
        scope_type: cell(rule.scope_type),
        who: cell(rule.who),
        role: cell(rule.role),
    });
    let mut parts: Vec<_> = if json.is_null() {
        flat.collect()
    } else {
        json_rules(&json)
    };
    parts.retain(|rule| [rule.id, rule.scope_type, rule.who, rule.role] != [""; 4]);

    let named = parts
        .first()
        .map_or(String::new(), |rule| rule.who.to_lowercase());
    let rivals = columns.rival_whos.iter().map(|column| cell(Some(*column)));
    if let Some(rival) = rivals
        .filter(|text| text.contains('@'))
        .find(|text| !text.to_lowercase().ends_with(&named))
    {
        let message = format!(
            "it names both {} and {}",
            shorten(&named, 100),
            shorten(rival, 100)
        );
        return Err(Problem::new(message).hint("keep one column of people, and give each a row"));
    }

    let inner = |keys: &[&str]| keys.iter().find_map(|key| json[key].as_str());
    let calendar = match (cell(columns.calendar), cell(columns.user)) {
        // A rule's own `id` is not its calendar's.
        ("", _) => inner(&["resourceEmail", "calendarId", "id"])
            .filter(|id| id.contains('@') && !id.contains(':')),
        (id, user) if id.eq_ignore_ascii_case("primary") && !user.is_empty() => Some(user),
        (id, _) => Some(id),
    };
    let calendar = match calendar {
        None if parts.is_empty() => return Ok(None),
        None => {
            return Err(
                Problem::new("it names no calendar").hint("fill in the calendar's id on every row")
            );
        }
        Some(id) => CalendarId::parse(id)?,
    };
    let title = Some(cell(columns.title))
        .filter(|title| !title.is_empty())
        .or(inner(&["summary", "resourceName"]));
    let rules = parts
        .iter()
        .map(|parts| share(parts, domains))
        .collect::<Result<_, _>>()?;
    Ok(Some(Row {
        calendar,
        title: title.map(Into::into),
        rules,
    }))
}

/// The JSON is one rule, or a calendar or a room that holds one or many.
fn json_rules(json: &Value) -> Vec<Parts<'_>> {
    let held = ["permissions", "acls", "permission", "acl"]
        .iter()
        .find_map(|key| json.get(key));
    let rules = match held.unwrap_or(json) {
        Value::Array(rules) => rules.iter().collect(),
        rule if held.is_some() || rule.get("role").or(rule.get("scope")).is_some() => vec![rule],
        _ => Vec::new(),
    };
    let parts = rules.into_iter().map(|rule| {
        let text = |pointer| {
            rule.pointer(pointer)
                .and_then(Value::as_str)
                .unwrap_or_default()
        };
        Parts {
            id: text("/id"),
            scope_type: text("/scope/type"),
            who: text("/scope/value"),
            role: text("/role"),
        }
    });
    parts.collect()
}

fn share(parts: &Parts, domains: &[Domain]) -> Result<Share, Problem> {
    if parts.role.is_empty() {
        return Err(Problem::new("it has no role").hint("fill it in, or delete the row"));
    }
    let role = labels::role(parts.role)?;
    // A sheet's own `id` column may just number the rows.
    let id = Some(parts.id).filter(|id| id.contains(':') || labels::is_public(id));
    let by_id = id.map(|id| who("", id, domains)).transpose()?;
    let (who, is_typed) = match by_id.clone() {
        Some(by_id)
            if parts.who.is_empty() && (parts.scope_type.is_empty() || by_id.0 != Who::Public) =>
        {
            by_id
        }
        _ => who(parts.scope_type, parts.who, domains)?,
    };
    if let Some((by_id, _)) = by_id.filter(|(by_id, _)| by_id.principal() != who.principal()) {
        return Err(
            Problem::new(format!("its id says {by_id}, but its scope says {who}"))
                .hint("make them agree"),
        );
    }
    if who == Who::Public && role > Role::MAX_PUBLIC {
        return Err(
            Problem::new(format!("the public cannot be {role}")).hint("it can be reader at most")
        );
    }
    Ok(Share {
        who,
        is_typed,
        role,
    })
}

fn who(scope_type: &str, text: &str, domains: &[Domain]) -> Result<(Who, bool), Problem> {
    let unknown = || {
        Problem::new(format!("`{}` is not a type", shorten(scope_type, 60)))
            .hint("write user, group, domain or public")
    };
    let kind = if scope_type.is_empty() {
        None
    } else {
        Some(labels::scope_type(scope_type).ok_or_else(unknown)?)
    };
    let text = text
        .split_once('<')
        .and_then(|(_, rest)| rest.strip_suffix('>'))
        .filter(|a| Address::parse(a).is_ok())
        .unwrap_or(text);
    let text = text.strip_prefix("mailto:").unwrap_or(text);
    let says_public = labels::is_public(text)
        || text
            .trim_start_matches("default:")
            .eq_ignore_ascii_case(PUBLIC_VALUE);
    let who = match kind {
        Some("default") | None if says_public => Who::Public,
        Some("default") if text.is_empty() => Who::Public,
        // Google would take this and publish the calendar.
        Some("default") => {
            let problem = Problem::new(format!(
                "its type is public, but it names `{}`",
                shorten(text, 100)
            ));
            return Err(problem.hint(
                "for the whole internet leave the address empty; otherwise correct the type",
            ));
        }
        _ if text.is_empty() => {
            return Err(
                Problem::new("it names nobody").hint("fill in the address, or delete the row")
            );
        }
        _ if text.contains(':') => Who::parse(text)?,
        Some(kind) => Who::parse(&format!("{kind}:{}", text.trim_start_matches('@')))?,
        // `john.smith` looks just like a domain, so only `@example.com` is taken for one.
        None if text.starts_with('@') => Who::parse(&format!("domain:{}", &text[1..]))?,
        None if domains.iter().any(|domain| *domain == Domain::fold(text)) => {
            Who::Domain(Domain::fold(text))
        }
        None => Who::parse(text)?,
    };
    if let Some(kind) = kind.filter(|kind| *kind != who.scope().0) {
        return Err(
            Problem::new(format!("its type is {kind}, but it names {who}")).hint("make them agree"),
        );
    }
    Ok((who, kind.is_some() || text.contains(':')))
}
