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

// Each list is in order of preference.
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
        let find = |wanted: &[&str]| {
            wanted
                .iter()
                .find_map(|wanted| names.iter().position(|name| name == wanted))
        };
        let mut wide: BTreeMap<String, RuleColumns> = BTreeMap::new();
        for (index, name) in header.iter().enumerate() {
            let name = name.trim().to_lowercase();
            let numbered = name
                .strip_prefix("permissions.")
                .and_then(|rest| rest.split_once('.'));
            let Some((number, field)) =
                numbered.or(name.strip_prefix("permission.").map(|field| ("", field)))
            else {
                continue;
            };
            let rule = wide.entry(number.into()).or_default();
            match field {
                "id" => rule.id = Some(index),
                "role" => rule.role = Some(index),
                "scope.type" => rule.scope_type = Some(index),
                "scope.value" => rule.who = Some(index),
                _ => {}
            }
        }
        let flat = RuleColumns {
            id: find(&["id", "ruleid", "aclid"]),
            role: find(ROLE),
            scope_type: find(TYPE),
            who: find(WHO),
        };
        let all = |wanted: &'static [&str]| {
            let names = names.iter().enumerate();
            names
                .filter(move |(_, name)| wanted.contains(&name.trim_end_matches(char::is_numeric)))
                .map(|(index, _)| index)
        };
        let rival_whos = all(WHO)
            .filter(|column| wide.is_empty() && Some(*column) != flat.who)
            .collect();
        let is_whole = |rule: &RuleColumns| rule.role.is_some() && rule.who.or(rule.id).is_some();
        let rules = if wide.is_empty() {
            vec![flat]
        } else {
            wide.into_values().collect()
        };
        let calendar = find(CALENDAR);
        Self {
            calendar,
            title: find(TITLE).filter(|title| Some(*title) != calendar),
            user: find(&["primaryemail"]),
            json: find(&["json"]),
            rival_whos,
            dates: all(DATES).collect(),
            rules: rules.into_iter().filter(is_whole).collect(),
        }
    }

    /// Whether this is a header at all, and not a title above one.
    pub fn has_rules(&self) -> bool {
        self.json.is_some() || !self.rules.is_empty()
    }
}
