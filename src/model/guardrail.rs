//! Caps on what anyone may be given.

use super::{Domain, Glob, Pattern, Prefix, Role, Source, Spelt, Who};

/// Whom a guardrail is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Audience {
    Anyone,
    /// The public, and everyone outside the organisation's domains.
    External,
    Matching(Pattern),
}

impl Audience {
    fn includes(&self, who: &Spelt, prefix: Prefix, domains: &[Domain]) -> bool {
        match self {
            Self::Anyone => true,
            Self::External => who.main == Who::Public || who.main.is_outside(domains),
            Self::Matching(pattern) => pattern.matches(who, prefix),
        }
    }
}

/// A cap on the role of some people on some calendars.
#[derive(Debug)]
pub struct Guardrail {
    pub name: String,
    pub source: Source,
    pub who: Vec<Audience>,
    pub except: Vec<Pattern>,
    pub max_role: Role,
    /// `None` is every calendar.
    pub calendars: Option<Vec<Glob>>,
    pub except_calendars: Vec<Glob>,
    pub enforce: bool,
    pub allow_listed: bool,
}

impl Guardrail {
    /// Whether `who` holding `role` is over the cap.
    pub fn forbids(&self, who: &Spelt, prefix: Prefix, role: Role, domains: &[Domain]) -> bool {
        role > self.max_role
            && self
                .who
                .iter()
                .any(|audience| audience.includes(who, prefix, domains))
            && !self
                .except
                .iter()
                .any(|pattern| pattern.matches(who, prefix))
    }

    /// Whether it holds on a calendar that goes by `names`: its id and its entries' names.
    pub fn reaches(&self, names: &[&str]) -> bool {
        let matches_a_name = |glob: &Glob| names.iter().any(|name| glob.matches(name));
        let is_included = match &self.calendars {
            Some(globs) => globs.iter().any(matches_a_name),
            None => true,
        };
        is_included && !self.except_calendars.iter().any(matches_a_name)
    }

    /// Whether the two treat every live rule alike.
    pub fn acts_like(&self, other: &Self) -> bool {
        self.who == other.who
            && self.except == other.except
            && self.max_role == other.max_role
            && self.enforce == other.enforce
    }
}
