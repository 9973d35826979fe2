//! Works out from a header row which column holds what.

use std::collections::BTreeMap;

use super::labels::{means_no_access, squash};
use super::records::MAX_CELLS;

pub const MAX_ROWS_ABOVE_HEADER: usize = 50;

/// The columns that spell one rule.
#[derive(Default)]
pub struct RuleColumns {
    pub id: Option<usize>,
    pub role: Option<usize>,
    pub scope_type: Option<usize>,
    pub who: Option<usize>,
}

/// What wrote a sheet, where that changes how its cells are read.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Origin {
    /// `calacl audit --format csv`.
    Audit,
    /// A program that spells scopes as Google does, going by the name of their column.
    Scopes,
    #[default]
    Unknown,
}

/// The layout of a sheet.
#[derive(Default)]
pub struct Columns {
    pub origin: Origin,
    pub calendar: Option<usize>,
    pub title: Option<usize>,
    pub data_owner: Option<usize>,
    /// The user whom GAM acted as.
    pub user: Option<usize>,
    /// A column named `User`. Beside a rule's id it is whom PSGSuite acted as, not who has access.
    pub maybe_actor: Option<usize>,
    /// GAM's `formatjson`.
    pub json: Option<usize>,
    /// One rule a row, or in GAM's wide layout many.
    pub rules: Vec<RuleColumns>,
    /// Other columns that could hold the who. They may hold a name, but not a second address.
    pub rival_whos: Vec<usize>,
    pub from: Option<usize>,
    pub until: Option<usize>,
    pub reason: Option<usize>,
    /// Columns that could say that a row gives no access after all.
    pub statuses: Vec<usize>,
}

impl RuleColumns {
    fn can_spell_a_rule(&self) -> bool {
        self.role.is_some() && (self.who.is_some() || self.id.is_some())
    }
}

// Each list is in order of preference.
const RULE_ID: &[&str] = &["id", "ruleid", "aclid"];
const CALENDAR: &[&str] = &[
    "calendarid",
    "resourceemail",
    "calendaremail",
    "calendaraddress",
    "calid",
    "roomemail",
    "calendar",
];
const TITLE: &[&str] = &[
    "summary",
    "resourcename",
    "calendarname",
    "calendartitle",
    "title",
    "calendar",
];
const ROLE: &[&str] = &[
    "role",
    "permission",
    "permissions",
    "accesslevel",
    "access",
    "accessrole",
    "rights",
];
const TYPE: &[&str] = &["scopetype", "type", "usertype", "granteetype"];
const WHO: &[&str] = &[
    "scopevalue",
    "scope",
    "who",
    "grantee",
    "sharedwith",
    "email",
    "emailaddress",
    "useremail",
    "address",
    "value",
    "usergroup",
    "userorgroup",
    "principal",
    "user",
    "person",
    "member",
];

const AUDIT: &[&str] = &["id", "dataowner", "who", "role"];

const FROM: &[&str] = &[
    "from",
    "fromdate",
    "datefrom",
    "validfrom",
    "accessfrom",
    "start",
    "starts",
    "startson",
    "startdate",
    "firstday",
];
const UNTIL: &[&str] = &[
    "until",
    "expires",
    "enddate",
    "end",
    "ends",
    "endson",
    "accessends",
    "lastday",
    "validto",
    "todate",
    "dateto",
];
const REASON: &[&str] = &["reason", "why", "justification", "ticket", "ticketid"];
const STATUS: &[&str] = &["status", "state", "action", "accessstatus"];

impl Columns {
    /// `is_from_psgsuite` is for when the file says so above its header.
    pub fn of(header: &[String], is_from_psgsuite: bool) -> Self {
        let mut names: Vec<_> = header.iter().map(|name| squash(name)).collect();
        let has = |wanted: &str| names.iter().any(|name| name == wanted);
        if AUDIT.iter().all(|name| has(name)) && is_audit_id(&names) {
            return Self::of_audit(&names);
        }

        let mut user = best_column(&names, &["primaryemail"]);
        let maybe_actor = best_column(&names, &["user"]);
        // Here `User` never has access, not even in a row whose id is missing.
        if (is_from_psgsuite || has("etag"))
            && let Some(column) = maybe_actor
        {
            names[column].clear();
            user = user.or(maybe_actor);
        }

        let mut rules = wide_rules(&names);
        let mut rival_whos = Vec::new();
        if rules.is_empty() {
            let who = best_column(&names, WHO);
            rules.push(RuleColumns {
                id: best_column(&names, RULE_ID),
                role: best_column(&names, ROLE),
                scope_type: best_column(&names, TYPE),
                who,
            });
            rival_whos = all_columns(&names, WHO);
            rival_whos.retain(|column| Some(*column) != who);
        }
        rules.retain(RuleColumns::can_spell_a_rule);

        let origin = match best_column(&names, &["scope", "scopevalue"]) {
            Some(_) => Origin::Scopes,
            None => Origin::Unknown,
        };
        let calendar = best_column(&names, CALENDAR);
        let mut title = best_column(&names, TITLE);
        // A column named `Calendar` is the title only if another one holds the id.
        if title == calendar {
            title = None;
        }
        Self {
            origin,
            calendar,
            title,
            data_owner: best_column(&names, &["dataowner"]),
            user,
            maybe_actor,
            json: best_column(&names, &["json"]),
            rules,
            rival_whos,
            from: best_column(&names, FROM),
            until: until_column(&names),
            reason: best_column(&names, REASON),
            statuses: all_columns(&names, STATUS),
        }
    }

    /// Takes only the columns that it knows, so that a later release may add any others.
    fn of_audit(names: &[String]) -> Self {
        let column = |name| best_column(names, &[name]);
        Self {
            origin: Origin::Audit,
            calendar: column("id"),
            title: column("title"),
            data_owner: column("dataowner"),
            rules: vec![RuleColumns {
                who: column("who"),
                role: column("role"),
                ..RuleColumns::default()
            }],
            from: column("from"),
            until: column("until"),
            ..Self::default()
        }
    }

    /// The columns that say who has which role on what.
    pub fn known(&self) -> Vec<usize> {
        let mut known = vec![
            self.calendar,
            self.title,
            self.data_owner,
            self.user,
            self.json,
        ];
        for rule in &self.rules {
            known.extend([rule.id, rule.role, rule.scope_type, rule.who]);
        }
        known.into_iter().flatten().collect()
    }

    pub fn status_without_access<'a>(&self, cells: &'a [String]) -> Option<&'a String> {
        let mut statuses = self.statuses.iter().filter_map(|column| cells.get(*column));
        statuses.find(|status| means_no_access(status))
    }

    pub fn names_calendars(&self) -> bool {
        self.calendar.is_some() || self.json.is_some()
    }

    /// Whether this is a header at all, and not a title above one.
    pub fn has_rules(&self) -> bool {
        self.json.is_some() || !self.rules.is_empty()
    }
}

/// What the likeliest of the first lines lacks to be a header, and its number.
pub fn lacking_in(text: &str) -> (usize, Vec<&'static str>) {
    let mut best = (1, vec!["the calendar", "who has access", "the role"]);
    for (index, line) in text.lines().take(MAX_ROWS_ABOVE_HEADER).enumerate() {
        let names = Vec::from_iter(
            line.split([',', ';', '\t', '|'])
                .take(MAX_CELLS)
                .map(squash),
        );
        let mut lacking = Vec::new();
        for (what, wanted) in [
            ("the calendar", CALENDAR),
            ("who has access", WHO),
            ("the role", ROLE),
        ] {
            if best_column(&names, wanted).is_none() {
                lacking.push(what);
            }
        }
        if !lacking.is_empty() && lacking.len() < best.1.len() {
            best = (index + 1, lacking);
        }
    }
    best
}

/// An end that is overlooked gives access for good, so a part of a name is enough.
fn until_column(names: &[String]) -> Option<usize> {
    let is_end = |name: &String| {
        ["until", "expir", "enddate"]
            .iter()
            .any(|part| name.contains(part))
            || (name == "to" && best_column(names, FROM).is_some())
    };
    best_column(names, UNTIL).or_else(|| names.iter().position(is_end))
}

/// Whether `id` is the calendar's: it is where an audit has it, or no other column is.
fn is_audit_id(names: &[String]) -> bool {
    let is_in_place = matches!(names, [name, id, ..] if name == "name" && id == "id");
    is_in_place || best_column(names, CALENDAR).is_none()
}

/// The column that has the earliest of the `wanted` names.
fn best_column(names: &[String], wanted: &[&str]) -> Option<usize> {
    for wanted_name in wanted {
        if let Some(column) = names.iter().position(|name| name == wanted_name) {
            return Some(column);
        }
    }
    None
}

/// Every column that has one of the `wanted` names, with or without a number after it.
fn all_columns(names: &[String], wanted: &[&str]) -> Vec<usize> {
    let mut columns = Vec::new();
    for (column, name) in names.iter().enumerate() {
        if wanted.contains(&name.trim_end_matches(char::is_numeric)) {
            columns.push(column);
        }
    }
    columns
}

/// The rules of GAM's wide layout. Empty for any other.
fn wide_rules(names: &[String]) -> Vec<RuleColumns> {
    let mut by_number: BTreeMap<&str, RuleColumns> = BTreeMap::new();
    for (column, name) in names.iter().enumerate() {
        let Some((number, field)) = split_wide_name(name) else {
            continue;
        };
        let rule = by_number.entry(number).or_default();
        match field {
            "id" => rule.id = Some(column),
            "role" => rule.role = Some(column),
            "scopetype" => rule.scope_type = Some(column),
            "scopevalue" => rule.who = Some(column),
            _ => {}
        }
    }
    let rules = by_number.into_values();
    rules.filter(RuleColumns::can_spell_a_rule).collect()
}

/// The number and the field in `permissions.3.role`. `permission.role` has an empty number.
///
/// The name is squashed, so it does not matter which subfield delimiter GAM wrote for the dots.
fn split_wide_name(name: &str) -> Option<(&str, &str)> {
    let rest = name.strip_prefix("permission")?;
    let rest = match rest.strip_prefix('s') {
        Some(plural) if !rest.starts_with("scope") => plural,
        Some(_) | None => rest,
    };
    let field = rest.trim_start_matches(|c: char| c.is_ascii_digit());
    Some(rest.split_at(rest.len() - field.len()))
}
