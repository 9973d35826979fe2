//! Works out from a header row which column holds what.

use std::collections::BTreeMap;

use super::labels::squash;

/// The columns that spell one rule.
#[derive(Default)]
pub struct RuleColumns {
    pub id: Option<usize>,
    pub role: Option<usize>,
    pub scope_type: Option<usize>,
    pub who: Option<usize>,
}

/// The layout of a sheet.
#[derive(Default)]
pub struct Columns {
    pub calendar: Option<usize>,
    pub title: Option<usize>,
    /// The user whom GAM acted as.
    pub user: Option<usize>,
    /// GAM's `formatjson`.
    pub json: Option<usize>,
    /// One rule a row, or in GAM's wide layout many.
    pub rules: Vec<RuleColumns>,
    /// Other columns that could hold the who. They may hold a name, but not a second address.
    pub rival_whos: Vec<usize>,
    /// Columns of dates, which are not imported.
    pub dates: Vec<usize>,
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

const DATES: &[&str] = &[
    "until",
    "from",
    "expires",
    "expiry",
    "expiration",
    "expirydate",
    "enddate",
    "startdate",
    "validuntil",
];

impl Columns {
    pub fn of(header: &[String]) -> Self {
        let names: Vec<_> = header.iter().map(|name| squash(name)).collect();

        let mut rules = wide_rules(header);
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

        let calendar = best_column(&names, CALENDAR);
        let mut title = best_column(&names, TITLE);
        // A column named `Calendar` is the title only if another one holds the id.
        if title == calendar {
            title = None;
        }
        Self {
            calendar,
            title,
            user: best_column(&names, &["primaryemail"]),
            json: best_column(&names, &["json"]),
            rules,
            rival_whos,
            dates: all_columns(&names, DATES),
        }
    }

    /// Whether this is a header at all, and not a title above one.
    pub fn has_rules(&self) -> bool {
        self.json.is_some() || !self.rules.is_empty()
    }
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
fn wide_rules(header: &[String]) -> Vec<RuleColumns> {
    let mut by_number: BTreeMap<String, RuleColumns> = BTreeMap::new();
    for (column, name) in header.iter().enumerate() {
        let name = name.trim().to_lowercase();
        let Some((number, field)) = split_wide_name(&name) else {
            continue;
        };
        let rule = by_number.entry(number.into()).or_default();
        match field {
            "id" => rule.id = Some(column),
            "role" => rule.role = Some(column),
            "scope.type" => rule.scope_type = Some(column),
            "scope.value" => rule.who = Some(column),
            _ => {}
        }
    }
    by_number.into_values().collect()
}

/// The number and the field in `permissions.3.role`. `permission.role` has an empty number.
fn split_wide_name(name: &str) -> Option<(&str, &str)> {
    if let Some(field) = name.strip_prefix("permission.") {
        return Some(("", field));
    }
    name.strip_prefix("permissions.")?.split_once('.')
}
