//! The scalars of a policy file.

use std::sync::Arc;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use serde_json::{Value as Json, json};

use super::acl::Named;
use super::decode::{Decode, NodeDecoder};
use super::yaml::Node;
use crate::core::model::{
    Absence, Address, Audience, CalendarId, Cohort, Domain, Glob, Pattern, Prefix, Requirement,
    Role, RoomCategory, SelectKind, Subscribe, Unlisted, Who,
};
use crate::support::problem::Problem;
use crate::support::text::{did_you_mean, shorten, trim};

/// The name of an entry, a team, a template or a guardrail.
pub type Name = Arc<str>;

/// Free text.
pub struct Text(pub Arc<str>);

/// The format version of a policy file.
pub struct Version;

/// What an entry's `id` says.
#[derive(Debug, Clone, PartialEq)]
pub enum IdOrPrimary {
    Id(CalendarId),
    Primary,
}

/// The key of an acl line, or a member of a team.
pub enum WhoOrTeam {
    Who(Named),
    Team(Name),
    /// The manager of the person whose calendar it is.
    Manager,
}

/// One item of a selector's `except`.
pub enum Exception {
    Calendars(Glob),
    Group(Address),
    Unit(Name),
}

/// An address that may carry a `user:` or `group:` prefix.
pub struct Person(pub Address);

macro_rules! scalars {
    ($($type:ty, $what:literal, $schema:expr, $parse:expr;)+) => {$(
        impl Decode for $type {
            fn decode(node: &Node, decoder: &mut NodeDecoder) -> Option<Self> {
                decoder.scalar(node, $what, $parse)
            }

            fn schema() -> Json {
                $schema
            }
        }
    )+};
}

const BOOLEANS: &[(&str, bool)] = &[("true", true), ("false", false)];
const UNLISTED: &[(&str, Unlisted)] = &[
    ("remove", Unlisted::Remove),
    ("report", Unlisted::Report),
    ("keep", Unlisted::Keep),
];
const SUBSCRIBE: &[(&str, Subscribe)] = &[
    ("on_grant", Subscribe::OnGrant),
    ("always", Subscribe::Always),
];
const CATEGORIES: &[(&str, RoomCategory)] = &[
    ("conference_room", RoomCategory::ConferenceRoom),
    ("other", RoomCategory::Other),
];
const REQUIREMENTS: &[(&str, Requirement)] = &[
    ("reason", Requirement::Reason),
    ("until", Requirement::Until),
];
const KINDS: &[(&str, SelectKind)] = &[
    ("users", SelectKind::Users),
    ("rooms", SelectKind::Rooms),
    ("shared", SelectKind::Shared),
    ("all", SelectKind::All),
];

scalars! {
    bool, "`true` or `false`", json!({"anyOf": [{"type": "boolean"}, in_any_case(BOOLEANS)]}), |text| word(text, BOOLEANS);
    Unlisted, "`remove`, `report` or `keep`", words(UNLISTED), |text| word(text, UNLISTED);
    Subscribe, "`on_grant` or `always`", words(SUBSCRIBE), |text| word(text, SUBSCRIBE);
    SelectKind, "a kind of calendar", words(KINDS), |text| word(text, KINDS);
    RoomCategory, "`conference_room` or `other`", words(CATEGORIES), |text| word(text, CATEGORIES);
    Requirement, "`reason` or `until`", words(REQUIREMENTS), |text| word(text, REQUIREMENTS);
    Exception, "a pattern", string("group:execs@example.com"), exception;
    usize, "a number", json!({"type": "integer", "minimum": 0}), |text| number(text, "0 or more");
    i64, "a number", json!({"type": "integer"}), |text| number(text, "such as 1 or -1");
    Version, "a version", json!({"const": 1}), version;
    Name, "a name", json!({"type": ["string", "number"]}), name;
    Text, "text", json!({"type": ["string", "number"]}), |text| Ok(Text(text.trim().into()));
    Role, "a role", roles(), Role::parse;
    Date, "a date", json!({"type": "string", "pattern": r"^\d{4}-\d{2}-\d{2}$"}), parse_date;
    TimeZone, "a time zone", string("Europe/Berlin"), time_zone;
    Domain, "a domain", string("example.com"), Domain::parse;
    Person, "an address", string("ana@example.com"), person;
    IdOrPrimary, "a calendar id", string("primary"), parse_id;
    WhoOrTeam, "a who", string("group:sre@example.com"), who_or_team;
    Pattern, "a pattern", string("*@partner.test"), Pattern::parse;
    Glob, "a pattern", json!({"type": ["string", "number"]}), glob;
    Audience, "a pattern", json!({"type": "string", "examples": ["external", "anyone", "suspended", "deleted"]}), audience;
}

fn string(example: &str) -> Json {
    json!({"type": "string", "examples": [example]})
}

/// The words for completion, and a pattern for their other spellings.
fn words<T>(choices: &[(&str, T)]) -> Json {
    let words: Vec<_> = choices.iter().map(|(word, _)| word).collect();
    json!({"anyOf": [{"enum": words}, in_any_case(choices)]})
}

/// What [`word`] accepts. A JSON Schema pattern has no flag for ignoring case.
fn in_any_case<T>(choices: &[(&str, T)]) -> Json {
    let mut patterns = Vec::new();
    for (word, _) in choices {
        patterns.push(word.chars().map(either_case).collect::<String>());
    }
    json!({"type": "string", "pattern": format!("^({})$", patterns.join("|"))})
}

fn either_case(c: char) -> String {
    if c.is_ascii_alphabetic() {
        format!("[{}{}]", c.to_ascii_uppercase(), c.to_ascii_lowercase())
    } else {
        c.to_string()
    }
}

/// Google's spellings for completion, and a pattern for the others that are accepted.
fn roles() -> Json {
    let names = Role::ALL.map(Role::as_str);
    let loosely = |name: &&str| -> String {
        let letter = |c: char| format!("{}[-_]?", either_case(c));
        name.chars().map(letter).collect()
    };
    let all: Vec<_> = names
        .iter()
        .chain(&["freebusy", "read", "editor"])
        .map(loosely)
        .collect();
    json!({"anyOf": [{"enum": names}, {"type": "string", "pattern": format!("^({})$", all.join("|"))}]})
}

fn word<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, Problem> {
    let found = choices
        .iter()
        .find(|(word, _)| word.eq_ignore_ascii_case(trim(text)));
    found.map(|(_, value)| *value).ok_or_else(|| {
        let words = || choices.iter().map(|(word, _)| *word);
        let all = || format!("write `{}`", words().collect::<Vec<_>>().join("` or `"));
        Problem::new(format!(
            "`{}` is not one of the choices here",
            shorten(text, 60)
        ))
        .hint(did_you_mean(text, words()).unwrap_or_else(all))
    })
}

fn number<T: std::str::FromStr>(text: &str, which: &str) -> Result<T, Problem> {
    trim(text).parse().map_err(|_| {
        Problem::new(format!(
            "`{}` is not a number that fits here",
            shorten(text, 60)
        ))
        .hint(format!("write a whole number, {which}"))
    })
}

fn version(text: &str) -> Result<Version, Problem> {
    if trim(text) == "1" {
        return Ok(Version);
    }
    Err(Problem::new(format!(
        "this calacl cannot read version `{}`",
        shorten(text, 20)
    ))
    .hint("write `version: 1`, or upgrade calacl"))
}

fn name(text: &str) -> Result<Name, Problem> {
    match trim(text) {
        "" => Err(Problem::new("this is empty").hint("write a name")),
        name if name.len() > 500 => Err(Problem::new("this name is too long").hint("shorten it")),
        name => Ok(name.into()),
    }
}

/// Only the year-first form is safe: 03/04/2031 is March in one country and April in the next.
pub fn parse_date(text: &str) -> Result<Date, Problem> {
    let text = trim(text);
    let is_iso = text.len() == 10 && text.split('-').map(str::len).eq([4, 2, 2]);
    if is_iso && let Ok(date) = text.parse() {
        return Ok(date);
    }
    let hint = if is_iso {
        "the calendar has no such day; the order is YYYY-MM-DD"
    } else if text.contains(['/', '.']) {
        "day and month would be ambiguous; write it as YYYY-MM-DD"
    } else {
        "write it as YYYY-MM-DD, with no time of day"
    };
    Err(Problem::new(format!("`{}` is not a date", shorten(text, 60))).hint(hint))
}

pub fn time_zone(text: &str) -> Result<TimeZone, Problem> {
    TimeZone::get(trim(text))
        .ok()
        .filter(|zone| !zone.is_unknown())
        .ok_or_else(|| {
            let known: Vec<_> = jiff::tz::db()
                .available()
                .map(|name| name.to_string())
                .collect();
            Problem::new(format!("`{}` is not a time zone", shorten(text, 60))).hint(
                did_you_mean(text, known.iter().map(String::as_str))
                    .unwrap_or_else(|| "write its IANA name, like `Europe/Berlin`".into()),
            )
        })
}

fn person(text: &str) -> Result<Person, Problem> {
    match Who::parse(text) {
        Ok(Who::User(address) | Who::Group(address)) => Ok(Person(address)),
        Err(problem) if text.contains('@') => Err(problem),
        _ => Address::parse(text).map(Person),
    }
}

pub fn parse_id(text: &str) -> Result<IdOrPrimary, Problem> {
    if trim(text).eq_ignore_ascii_case("primary") {
        return Ok(IdOrPrimary::Primary);
    }
    CalendarId::parse(text).map(IdOrPrimary::Id)
}

/// A who, and whether it was given a prefix.
pub fn parse_named(text: &str) -> Result<Named, Problem> {
    let prefix = if text.contains(':') {
        Prefix::Given
    } else {
        Prefix::Omitted
    };
    Ok(Named {
        who: Who::parse(text)?,
        prefix,
    })
}

fn who_or_team(text: &str) -> Result<WhoOrTeam, Problem> {
    if trim(text).eq_ignore_ascii_case("manager") {
        return Ok(WhoOrTeam::Manager);
    }
    let prefix = match trim(text).split_once(':') {
        Some((word, team)) if word.eq_ignore_ascii_case("team") => {
            return name(team).map(WhoOrTeam::Team);
        }
        Some(_) => Prefix::Given,
        None => Prefix::Omitted,
    };
    Ok(WhoOrTeam::Who(Named {
        who: Who::parse(text)?,
        prefix,
    }))
}

fn glob(text: &str) -> Result<Glob, Problem> {
    // An exception that quietly matches nothing would let a rule through where it must not go.
    if trim(text).starts_with(['“', '‘', '„']) || (text.contains('@') && text.contains([',', '<']))
    {
        return Err(
            Problem::new(format!("`{}` is not a pattern", shorten(text, 100)))
                .hint("write one id or name at a time, without brackets or curly quotes"),
        );
    }
    name(text).map(|text| Glob::new(&text))
}

fn exception(text: &str) -> Result<Exception, Problem> {
    let Some((prefix, rest)) = trim(text).split_once(':') else {
        return glob(text).map(Exception::Calendars);
    };
    match trim(prefix).to_ascii_lowercase().as_str() {
        // It would match nobody, and so open the calendars that it was meant to leave out.
        "group" | "org_unit" if rest.contains('*') => {
            Err(Problem::new("a group or a unit takes no `*`").hint("name each one"))
        }
        "group" => Address::parse(rest).map(Exception::Group),
        "org_unit" => name(rest).map(Exception::Unit),
        "user" => glob(rest).map(Exception::Calendars),
        _ => Err(
            Problem::new(format!("`{}` can match no calendar", shorten(text, 100)))
                .hint("`except` takes ids, `group:ADDRESS` and `org_unit:/PATH`"),
        ),
    }
}

fn audience(text: &str) -> Result<Audience, Problem> {
    let (prefix, rest) = text.split_once(':').unwrap_or((text, ""));
    let rest = trim(rest);
    match (trim(prefix).to_lowercase().as_str(), text.contains(':')) {
        ("anyone", false) => Ok(Audience::Anyone),
        ("external", false) => Ok(Audience::External),
        ("suspended", false) => Ok(Audience::Absent(Absence::Suspended)),
        ("deleted", false) => Ok(Audience::Absent(Absence::Deleted)),
        ("org_unit", true) => Ok(Audience::Among(Cohort::Unit(rest.into()))),
        ("member_of", true) => Address::parse(rest).map(|group| Audience::Among(Cohort::Group(group))),
        ("team", true) => Ok(Audience::Among(Cohort::Team(rest.into(), Arc::default()))),
        _ => Pattern::parse(text).map(Audience::Matching).map_err(|problem| {
            problem.hint("a guardrail also takes `org_unit:/PATH`, `member_of:GROUP`, `team:NAME`, `external`, `anyone`, `suspended` and `deleted`")
        }),
    }
}
