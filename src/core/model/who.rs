//! Whom a rule is about.

use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Address, Domain};
use crate::support::problem::Problem;
use crate::support::text::{did_you_mean, serde_as_text, shorten, trim};

/// A rule's scope. The variants are in the order of their spellings, so sorting is alphabetical.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Who {
    Domain(Domain),
    Group(Address),
    Public,
    User(Address),
    /// A scope type newer than this program, as `type:value`.
    Unknown(Arc<str>),
}

/// What two rules must share to be the same rule: users and groups compare by address alone.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Principal {
    Address(Address),
    Domain(Domain),
    Public,
    Unknown(Arc<str>),
}

/// Why a grant deserves a second look, most serious first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Risk {
    Public,
    External,
    Owner,
    /// A group that cannot be listed, and so may hold outsiders.
    Unchecked,
    /// A rule for an account that is suspended, archived or deleted. Only audits give it.
    Inactive,
}

impl Principal {
    pub fn address(&self) -> Option<&Address> {
        match self {
            Self::Address(address) => Some(address),
            Self::Domain(_) | Self::Public | Self::Unknown(_) => None,
        }
    }
}

impl Risk {
    /// Keeps `risks` sorted, with each once.
    pub fn add_to(self, risks: &mut Vec<Self>) {
        risks.push(self);
        risks.sort();
        risks.dedup();
    }

    /// Those that an audit gives.
    pub const ALL: [Self; 4] = [Self::Public, Self::External, Self::Owner, Self::Inactive];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Public => "public",
            Self::External => "external",
            Self::Owner => "owner",
            Self::Unchecked => "unchecked",
            Self::Inactive => "inactive",
        }
    }
}

/// Splits `prefix:rest`, with the prefix in lower case.
pub(super) fn split_prefix(text: &str) -> (Option<String>, &str) {
    match trim(text).split_once(':') {
        Some((prefix, rest)) => (Some(trim(prefix).to_ascii_lowercase()), trim(rest)),
        None => (None, trim(text)),
    }
}

pub(super) fn is_public(word: &str) -> bool {
    word.eq_ignore_ascii_case("public") || word.eq_ignore_ascii_case("default")
}

/// What may stand before the colon of a who in a policy.
pub const PREFIXES: [&str; 4] = ["user", "group", "domain", "team"];

fn not_a_who(text: &str, hint: impl Into<String>) -> Problem {
    Problem::new(format!("cannot tell who `{}` is", shorten(text, 100))).hint(hint)
}

/// Parses `word`, which is all of `text` but for white space.
fn parse_bare(text: &str, word: &str) -> Result<Who, Problem> {
    if is_public(word) {
        return Ok(Who::Public);
    }
    // `Address::parse` has the better advice about curly quotes.
    if word.contains(['“', '”', '‘', '’']) {
        return Address::parse(word).map(Who::User);
    }
    let domain = word.trim_start_matches('@');
    if Domain::parse(domain).is_ok() {
        return Err(not_a_who(
            text,
            format!("for everyone there, write `domain:{domain}`"),
        ));
    }
    if PREFIXES.contains(&word) {
        return Err(not_a_who(text, format!("write no space after `{word}:`")));
    }
    if !word.contains('@') {
        let usual = "write a whole address, a prefix such as `group:`, or `public`";
        let hint = did_you_mean(
            word,
            ["public", "manager"]
                .into_iter()
                .filter(|known| *known != word),
        )
        .unwrap_or_else(|| usual.into());
        return Err(not_a_who(text, hint));
    }
    Address::parse(word).map(Who::User)
}

fn parse_odd_prefix(text: &str, prefix: &str, rest: &str) -> Result<Who, Problem> {
    if prefix == "mailto" || prefix.contains(['“', '‘']) {
        return Address::parse(text).map(Who::User);
    }
    // Google takes `default:ADDRESS`, ignores the address, and publishes the calendar.
    let hint = if is_public(prefix) {
        format!(
            "`{prefix}` is the whole internet and takes no address; for one person write `user:{}`",
            shorten(rest, 100)
        )
    } else {
        let usual = "the prefixes are user:, group:, domain: and team:";
        did_you_mean(prefix, PREFIXES).unwrap_or_else(|| usual.into())
    };
    Err(not_a_who(text, hint))
}

impl Who {
    /// Parses what a person typed.
    pub fn parse(text: &str) -> Result<Self, Problem> {
        let (prefix, rest) = split_prefix(text);
        match prefix.as_deref() {
            None => parse_bare(text, rest),
            Some("user") => Address::parse(rest).map(Self::User),
            Some("group") => Address::parse(rest).map(Self::Group),
            Some("domain") => Domain::parse(rest).map(Self::Domain),
            Some("team") => Err(not_a_who(
                text,
                "a team cannot stand here; name one of its members",
            )),
            Some(prefix) => parse_odd_prefix(text, prefix, rest),
        }
    }

    /// Takes a scope as Google spells it.
    pub fn from_scope(kind: &str, value: &str) -> Self {
        match kind {
            "default" => Self::Public,
            "user" => Self::User(Address::fold(value)),
            "group" => Self::Group(Address::fold(value)),
            "domain" => Self::Domain(Domain::fold(value)),
            _ => Self::Unknown(format!("{kind}:{value}").into()),
        }
    }

    /// Reads back what `Display` wrote. Nothing but `public` gives the public.
    fn from_output(text: &str) -> Result<Self, Problem> {
        match text.split_once(':') {
            None if text == "public" => Ok(Self::Public),
            Some((kind, value)) if kind != "default" => Ok(Self::from_scope(kind, value)),
            _ => Err(Problem::new(format!(
                "cannot tell who `{}` is",
                shorten(text, 100)
            ))),
        }
    }

    /// Google's scope type and value.
    pub fn scope(&self) -> (&str, Option<&str>) {
        match self {
            Self::Public => ("default", None),
            Self::User(address) => ("user", Some(address.as_str())),
            Self::Group(address) => ("group", Some(address.as_str())),
            Self::Domain(domain) => ("domain", Some(domain.as_str())),
            Self::Unknown(text) => text
                .split_once(':')
                .map_or((text, None), |(k, v)| (k, Some(v))),
        }
    }

    /// The id that Google usually gives this who's rule.
    pub fn rule_id(&self) -> String {
        if *self == Self::Public {
            "default".into()
        } else {
            self.to_string()
        }
    }

    pub fn principal(&self) -> Principal {
        match self {
            Self::User(address) | Self::Group(address) => Principal::Address(address.clone()),
            Self::Domain(domain) => Principal::Domain(domain.clone()),
            Self::Public => Principal::Public,
            Self::Unknown(text) => match self.scope().1.map(Address::parse) {
                Some(Ok(address)) => Principal::Address(address),
                _ => Principal::Unknown(text.clone()),
            },
        }
    }

    pub fn address(&self) -> Option<&Address> {
        match self {
            Self::User(address) | Self::Group(address) => Some(address),
            _ => None,
        }
    }

    pub fn group(&self) -> Option<&Address> {
        match self {
            Self::Group(address) => Some(address),
            _ => None,
        }
    }

    pub fn user(&self) -> Option<&Address> {
        match self {
            Self::User(address) => Some(address),
            _ => None,
        }
    }

    /// The same who, with its address, if it has one, passed through `change`.
    #[must_use]
    pub fn map_address(&self, change: impl FnOnce(&Address) -> Address) -> Self {
        match self {
            Self::User(address) => Self::User(change(address)),
            Self::Group(address) => Self::Group(change(address)),
            Self::Domain(_) | Self::Public | Self::Unknown(_) => self.clone(),
        }
    }

    /// Whether this domain or public rule also reaches everyone whom `other` does.
    pub fn includes(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Public, other) => *other != Self::Public,
            (Self::Domain(domain), other) => other
                .address()
                .is_some_and(|address| address.domain() == domain.as_str()),
            _ => false,
        }
    }
}

impl fmt::Display for Who {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.scope() {
            (kind, Some(value)) => write!(f, "{kind}:{value}"),
            _ => f.write_str("public"),
        }
    }
}

serde_as_text!(Who, Who::from_output);
