//! Reads one row of a sheet.

use std::sync::Arc;

use serde_json::Value;

use super::columns::Columns;
use super::labels::{self, ScopeType};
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

impl Parts<'_> {
    fn is_blank(&self) -> bool {
        self.id.is_empty()
            && self.scope_type.is_empty()
            && self.who.is_empty()
            && self.role.is_empty()
    }
}

/// Whom a row names.
struct Grantee {
    who: Who,
    is_typed: bool,
}

/// `None` for a row that is about no calendar, as GAM writes for a user who has none.
pub fn read(
    columns: &Columns,
    cells: &[String],
    domains: &[Domain],
) -> Result<Option<Row>, Problem> {
    let json: Value = match cell(cells, columns.json) {
        "" => Value::Null,
        text => serde_json::from_str(text)
            .map_err(|error| Problem::new(format!("its JSON is broken: {error}")))?,
    };
    let mut parts = if json.is_null() {
        column_rules(columns, cells)
    } else {
        json_rules(&json)
    };
    parts.retain(|rule| !rule.is_blank());
    refuse_second_address(columns, cells, &parts)?;

    let Some(id) = calendar_id(columns, cells, &json) else {
        if parts.is_empty() {
            return Ok(None);
        }
        return Err(
            Problem::new("it names no calendar").hint("fill in the calendar's id on every row")
        );
    };
    let calendar = CalendarId::parse(id)?;
    let title = match cell(cells, columns.title) {
        "" => first_string(&json, &["summary", "resourceName"]),
        title => Some(title),
    };
    let mut rules = Vec::new();
    for rule in &parts {
        rules.push(share(rule, domains)?);
    }
    Ok(Some(Row {
        calendar,
        title: title.map(Into::into),
        rules,
    }))
}

/// Empty if the sheet has no such column, or the row is too short.
fn cell(cells: &[String], column: Option<usize>) -> &str {
    match column.and_then(|index| cells.get(index)) {
        Some(text) => trim(text),
        None => "",
    }
}

fn first_string<'a>(json: &'a Value, keys: &[&str]) -> Option<&'a str> {
    keys.iter().find_map(|key| json[key].as_str())
}

/// With two addresses in a row, picking one could give access to the wrong person.
fn refuse_second_address(
    columns: &Columns,
    cells: &[String],
    parts: &[Parts],
) -> Result<(), Problem> {
    let named = match parts.first() {
        Some(rule) => rule.who.to_lowercase(),
        None => String::new(),
    };
    for column in &columns.rival_whos {
        let rival = cell(cells, Some(*column));
        if rival.contains('@') && !rival.to_lowercase().ends_with(&named) {
            let message = format!(
                "it names both {} and {}",
                shorten(&named, 100),
                shorten(rival, 100)
            );
            return Err(
                Problem::new(message).hint("keep one column of people, and give each a row")
            );
        }
    }
    Ok(())
}

fn calendar_id<'a>(columns: &Columns, cells: &'a [String], json: &'a Value) -> Option<&'a str> {
    let id = cell(cells, columns.calendar);
    if id.is_empty() {
        // A rule's own `id` is not its calendar's.
        return first_string(json, &["resourceEmail", "calendarId", "id"])
            .filter(|id| id.contains('@') && !id.contains(':'));
    }
    let user = cell(cells, columns.user);
    if id.eq_ignore_ascii_case("primary") && !user.is_empty() {
        return Some(user);
    }
    Some(id)
}

fn column_rules<'a>(columns: &Columns, cells: &'a [String]) -> Vec<Parts<'a>> {
    let mut parts = Vec::new();
    for rule in &columns.rules {
        parts.push(Parts {
            id: cell(cells, rule.id),
            scope_type: cell(cells, rule.scope_type),
            who: cell(cells, rule.who),
            role: cell(cells, rule.role),
        });
    }
    parts
}

/// The JSON is one rule, or a calendar or a room that holds one or many.
fn json_rules(json: &Value) -> Vec<Parts<'_>> {
    let held = ["permissions", "acls", "permission", "acl"]
        .iter()
        .find_map(|key| json.get(key));
    let content = held.unwrap_or(json);
    if let Value::Array(rules) = content {
        return rules.iter().map(json_rule).collect();
    }
    let is_a_rule =
        held.is_some() || content.get("role").is_some() || content.get("scope").is_some();
    if is_a_rule {
        vec![json_rule(content)]
    } else {
        Vec::new()
    }
}

fn json_rule(rule: &Value) -> Parts<'_> {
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
}

fn share(parts: &Parts, domains: &[Domain]) -> Result<Share, Problem> {
    if parts.role.is_empty() {
        return Err(Problem::new("it has no role").hint("fill it in, or delete the row"));
    }
    let role = labels::role(parts.role)?;
    let Grantee { who, is_typed } = grantee(parts, domains)?;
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

/// Whom a rule names, by its id or its scope. If it has both, they must agree.
fn grantee(parts: &Parts, domains: &[Domain]) -> Result<Grantee, Problem> {
    // A sheet's own `id` column may just number the rows.
    let is_rule_id = parts.id.contains(':') || labels::is_public(parts.id);
    if !is_rule_id {
        return parse_grantee(parts.scope_type, parts.who, domains);
    }
    let by_id = parse_grantee("", parts.id, domains)?;
    // An id must not make a calendar public against the word of a type column.
    let needs_type_check = by_id.who == Who::Public && !parts.scope_type.is_empty();
    if parts.who.is_empty() && !needs_type_check {
        return Ok(by_id);
    }
    let by_scope = parse_grantee(parts.scope_type, parts.who, domains)?;
    if by_id.who.principal() != by_scope.who.principal() {
        let message = format!(
            "its id says {}, but its scope says {}",
            by_id.who, by_scope.who
        );
        return Err(Problem::new(message).hint("make them agree"));
    }
    Ok(by_scope)
}

fn parse_grantee(type_label: &str, text: &str, domains: &[Domain]) -> Result<Grantee, Problem> {
    let text = bare_address(text);
    if type_label.is_empty() {
        return Ok(Grantee {
            who: untyped_who(text, domains)?,
            is_typed: text.contains(':'),
        });
    }
    let Some(scope_type) = ScopeType::from_label(type_label) else {
        let message = format!("`{}` is not a type", shorten(type_label, 60));
        return Err(Problem::new(message).hint("write user, group, domain or public"));
    };
    Ok(Grantee {
        who: typed_who(scope_type, text)?,
        is_typed: true,
    })
}

/// Takes the address out of `Ana <ana@example.com>` and `mailto:ana@example.com`.
fn bare_address(mut text: &str) -> &str {
    if let Some((_, rest)) = text.split_once('<')
        && let Some(address) = rest.strip_suffix('>')
        && Address::parse(address).is_ok()
    {
        text = address;
    }
    text.strip_prefix("mailto:").unwrap_or(text)
}

fn says_public(text: &str) -> bool {
    let value = text.trim_start_matches("default:");
    labels::is_public(text) || value.eq_ignore_ascii_case(PUBLIC_VALUE)
}

fn names_nobody() -> Problem {
    Problem::new("it names nobody").hint("fill in the address, or delete the row")
}

fn typed_who(scope_type: ScopeType, text: &str) -> Result<Who, Problem> {
    if scope_type == ScopeType::Public {
        if text.is_empty() || says_public(text) {
            return Ok(Who::Public);
        }
        // Google would take this and publish the calendar.
        let message = format!("its type is public, but it names `{}`", shorten(text, 100));
        let hint = "for the whole internet leave the address empty; otherwise correct the type";
        return Err(Problem::new(message).hint(hint));
    }
    if text.is_empty() {
        return Err(names_nobody());
    }
    let kind = scope_type.as_str();
    let who = if text.contains(':') {
        Who::parse(text)?
    } else {
        Who::parse(&format!("{kind}:{}", text.trim_start_matches('@')))?
    };
    if kind != who.scope().0 {
        return Err(
            Problem::new(format!("its type is {kind}, but it names {who}")).hint("make them agree"),
        );
    }
    Ok(who)
}

fn untyped_who(text: &str, domains: &[Domain]) -> Result<Who, Problem> {
    if says_public(text) {
        return Ok(Who::Public);
    }
    if text.is_empty() {
        return Err(names_nobody());
    }
    if text.contains(':') {
        return Who::parse(text);
    }
    // `john.smith` looks just like a domain, so only `@example.com` and the organisation's own
    // domains are taken for one.
    if let Some(domain) = text.strip_prefix('@') {
        return Who::parse(&format!("domain:{domain}"));
    }
    let domain = Domain::fold(text);
    if domains.contains(&domain) {
        return Ok(Who::Domain(domain));
    }
    Who::parse(text)
}
