//! Caps on what anyone may be given, and what a line must state.

use super::identity::Spelt;
use super::{Absence, Glob, Pattern, Prefix, Role, Source};

/// Whom a guardrail is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Audience {
    Anyone,
    /// The public, and everyone outside the organisation's domains.
    External,
    /// Only the Directory can tell, so no line is ever an error for it.
    Absent(Absence),
    Matching(Pattern),
}

impl Audience {
    fn includes(&self, who: &Spelt, prefix: Prefix) -> bool {
        match self {
            Self::Anyone => true,
            Self::External => who.is_external(),
            Self::Absent(_) => false,
            Self::Matching(pattern) => pattern.matches(who, prefix),
        }
    }
}

/// What a line that grants something must have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Requirement {
    Reason,
    Until,
    /// An end within this many days of its start.
    MaxDays(usize),
}

/// A cap on the role of some people on some calendars.
#[derive(Debug)]
pub struct Guardrail {
    pub name: String,
    pub source: Source,
    pub who: Vec<Audience>,
    pub except: Vec<Pattern>,
    /// `owner`, which caps nothing, if it only has requirements.
    pub max_role: Role,
    pub requirements: Vec<Requirement>,
    /// `None` is every calendar.
    pub calendars: Option<Vec<Glob>>,
    pub except_calendars: Vec<Glob>,
    pub enforce: bool,
    pub allow_listed: bool,
}

impl Guardrail {
    /// Those in `who` and in `except`.
    pub fn patterns(&self) -> impl Iterator<Item = &Pattern> {
        let matching = self.who.iter().filter_map(|audience| match audience {
            Audience::Matching(pattern) => Some(pattern),
            _ => None,
        });
        matching.chain(&self.except)
    }

    fn exempts(&self, who: &Spelt, prefix: Prefix) -> bool {
        self.except
            .iter()
            .any(|pattern| pattern.matches(who, prefix))
    }

    /// Whether it is about `who`, going by their address alone.
    pub fn concerns(&self, who: &Spelt, prefix: Prefix) -> bool {
        self.who
            .iter()
            .any(|audience| audience.includes(who, prefix))
            && !self.exempts(who, prefix)
    }

    /// Whether `who` holding `role` is over the cap, going by their address alone.
    pub fn forbids(&self, who: &Spelt, prefix: Prefix, role: Role) -> bool {
        role > self.max_role && self.concerns(who, prefix)
    }

    pub fn watches(&self, absence: Absence) -> bool {
        self.who.contains(&Audience::Absent(absence))
    }

    /// Whether `who` holding `role` is over the cap because of what has become of their account.
    pub fn forbids_absent(&self, who: &Spelt, absence: Option<Absence>, role: Role) -> bool {
        role > self.max_role
            && absence.is_some_and(|absence| self.watches(absence))
            && !self.exempts(who, Prefix::Given)
    }

    /// Whether it holds on a calendar that goes by `names`: its id and its entries' names.
    pub fn reaches<'n>(&self, names: impl Iterator<Item = &'n str> + Clone) -> bool {
        let matches_a_name = |glob: &Glob| names.clone().any(|name| glob.matches(name));
        let is_included = self
            .calendars
            .as_ref()
            .is_none_or(|globs| globs.iter().any(matches_a_name));
        is_included && !self.except_calendars.iter().any(matches_a_name)
    }

    /// All that decides what it does to a live rule.
    pub fn effect(&self) -> (&[Audience], &[Pattern], Role, bool, bool) {
        (
            &self.who,
            &self.except,
            self.max_role,
            self.enforce,
            self.allow_listed,
        )
    }
}
