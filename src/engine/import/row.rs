//! Reads one row of a sheet.

use std::sync::Arc;

use serde_json::Value;

use super::columns::{Columns, Origin};
use super::json;
use super::labels::{self, ScopeType};
use crate::core::model::{Address, CalendarId, Domain, Role, Who};
use crate::support::problem::Problem;
use crate::support::text::{shorten, trim};

/// What Google lists as the value of the public rule.
const PUBLIC_VALUE: &str = "__public_principal__@public.calendar.google.com";

/// How the names of Google's .NET classes start. `Export-Csv` writes one in place of a scope.
const DOTNET_CLASS: &str = "Google.Apis.";

/// What one row says. No rules means that the calendar's were not exported.
pub struct Row {
    pub calendar: CalendarId,
    pub title: Option<Arc<str>>,
    pub data_owner: Option<Address>,
    pub rules: Vec<Share>,
}

pub struct Share {
    pub who: Who,
    /// The row says whether it is a user or a group.
    pub is_typed: bool,
    pub role: Role,
    /// It is public on the word `default` alone, which its author may have meant otherwise.
    pub is_public_by_default: bool,
}

/// A rule's parts as text, any of which may be empty.
struct Parts<'a> {
    id: &'a str,
    scope_type: &'a str,
    who: &'a str,
    role: &'a str,
}

impl Parts<'_> {
    /// A sheet's own `id` column may just number the rows.
    fn has_rule_id(&self) -> bool {
        self.id.contains(':') || labels::is_public(self.id)
    }

    /// Whether a part leaves no doubt that the whole internet is meant.
    fn spells_out_public(&self) -> bool {
        [self.id, self.scope_type, self.who]
            .iter()
            .any(|text| says_public(text) && !labels::is_default(text))
    }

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
    let json = json::parse(cell(cells, columns.json))?;
    let mut parts = if json.is_null() {
        column_rules(columns, cells)
    } else {
        json_rules(&json)
    };
    parts.retain(|rule| !rule.is_blank());
    let named = parts.first().map_or("", |rule| rule.who);
    let actor = actor_column(columns, &parts);
    let rivals = columns
        .rival_whos
        .iter()
        .copied()
        .filter(|column| Some(*column) != actor);
    refuse_second_address(rivals, cells, named)?;

    let Some(id) = calendar_id(columns, cells, &json, &parts) else {
        if parts.is_empty() {
            return Ok(None);
        }
        return Err(
            Problem::new("it names no calendar").hint("fill in the calendar's id on every row")
        );
    };
    let calendar = match columns.origin {
        // An audit puts `'` before what a spreadsheet would take for a formula.
        Origin::Audit => CalendarId::parse(unguarded(id))?,
        Origin::Scopes | Origin::Unknown => CalendarId::parse(id)?,
    };
    let title = match cell(cells, columns.title) {
        "" => first_string(&json, &["summary", "resourceName"]),
        title => Some(title),
    };
    let data_owner = first_string(&json, &["dataOwner"]).unwrap_or(cell(cells, columns.data_owner));
    let mut rules = Vec::new();
    for rule in &parts {
        let share = share(rule, domains)?;
        if share.is_public_by_default {
            refuse_exchange_default(rule, columns.origin)?;
        }
        rules.push(share);
    }
    Ok(Some(Row {
        calendar,
        title: title.map(Into::into),
        data_owner: Address::parse(data_owner).ok(),
        rules,
    }))
}

/// Empty if the sheet has no such column, or the row is too short.
pub fn cell(cells: &[String], column: Option<usize>) -> &str {
    match column.and_then(|index| cells.get(index)) {
        Some(text) => trim(text),
        None => "",
    }
}

fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').unwrap_or(text)
}

/// In a list of people, `Default` comes from Exchange, where it stops at the organisation.
fn refuse_exchange_default(parts: &Parts, origin: Origin) -> Result<(), Problem> {
    let is_googles_word = origin == Origin::Scopes && parts.who == "default";
    if is_googles_word || parts.has_rule_id() || !parts.scope_type.is_empty() {
        return Ok(());
    }
    Err(unclear_default(parts.who))
}

pub fn unclear_default(who: &str) -> Problem {
    let message = format!(
        "`{}` is your organisation in Exchange, but the whole internet in Google",
        shorten(who, 60)
    );
    Problem::new(message).hint("write `domain:` and your domain, or `public`")
}

/// The column of the user who made the export, if this row has a rule's id to say who has access.
fn actor_column(columns: &Columns, parts: &[Parts]) -> Option<usize> {
    if parts.iter().any(Parts::has_rule_id) {
        columns.maybe_actor
    } else {
        None
    }
}

fn first_string<'a>(json: &'a Value, keys: &[&str]) -> Option<&'a str> {
    keys.iter().find_map(|key| json[key].as_str())
}

/// With two addresses in a row, picking one could give access to the wrong person.
pub fn refuse_second_address(
    rivals: impl Iterator<Item = usize>,
    cells: &[String],
    named: &str,
) -> Result<(), Problem> {
    let named = named.to_lowercase();
    for column in rivals {
        let rival = cell(cells, Some(column));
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

fn calendar_id<'a>(
    columns: &Columns,
    cells: &'a [String],
    json: &'a Value,
    parts: &[Parts],
) -> Option<&'a str> {
    let id = cell(cells, columns.calendar);
    if id.is_empty() {
        // A rule's own `id` is not its calendar's.
        return first_string(json, &["resourceEmail", "calendarId", "id"])
            .filter(|id| id.contains('@') && !id.contains(':'));
    }
    let user = cell(cells, columns.user.or(actor_column(columns, parts)));
    if id.eq_ignore_ascii_case("primary") && !user.is_empty() {
        return Some(user);
    }
    Some(id)
}

fn column_rules<'a>(columns: &Columns, cells: &'a [String]) -> Vec<Parts<'a>> {
    let mut parts = Vec::new();
    for rule in &columns.rules {
        let mut found = Parts {
            id: cell(cells, rule.id),
            scope_type: cell(cells, rule.scope_type),
            who: cell(cells, rule.who),
            role: cell(cells, rule.role),
        };
        if columns.origin == Origin::Audit {
            found.who = unguarded(found.who);
            found.role = unguarded(found.role);
        }
        let is_actor = found.has_rule_id() && rule.who == columns.maybe_actor;
        let is_class_name = found.who.starts_with(DOTNET_CLASS) && !found.who.contains('@');
        if is_actor || is_class_name {
            found.who = "";
        }
        parts.push(found);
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
        is_public_by_default: who == Who::Public && role > Role::None && !parts.spells_out_public(),
        who,
        is_typed,
        role,
    })
}

/// Whom a rule names, by its id or its scope. If it has both, they must agree.
fn grantee(parts: &Parts, domains: &[Domain]) -> Result<Grantee, Problem> {
    if !parts.has_rule_id() {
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
pub fn bare_address(mut text: &str) -> &str {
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
