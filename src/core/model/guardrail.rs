//! Caps on what anyone may be given, and what a line must state.

use super::census::{Census, Cohort};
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
    /// The same.
    Among(Cohort),
    Matching(Pattern),
}

impl Audience {
    /// With no `census`, only an address can tell.
    fn includes(&self, who: &Spelt, prefix: Prefix, census: Option<&Census>) -> bool {
        match (self, census.zip(who.main.user())) {
            (Self::Anyone, _) => true,
            (Self::External, _) => who.is_external(),
            (Self::Matching(pattern), _) => pattern.matches(who, prefix),
            (Self::Absent(absence), Some((census, person))) => {
                census.by_address.get(person) == Some(absence)
            }
            (Self::Among(cohort), Some((census, person))) => census
                .cohorts
                .get(cohort)
                .is_some_and(|people| people.contains(&person.canonical())),
            (Self::Absent(_) | Self::Among(_), None) => false,
        }
    }

    pub fn cohort(&self) -> Option<&Cohort> {
        match self {
            Self::Among(cohort) => Some(cohort),
            _ => None,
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
    pub except: Vec<Audience>,
    /// `owner`, which caps nothing, if it only has a floor or requirements.
    pub max_role: Role,
    /// The least that they must be able to do, by any route. It only checks.
    pub min_role: Role,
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
        self.who
            .iter()
            .chain(&self.except)
            .filter_map(|audience| match audience {
                Audience::Matching(pattern) => Some(pattern),
                _ => None,
            })
    }

    /// The same for units, groups and teams.
    pub fn cohorts(&self) -> impl Iterator<Item = &Cohort> {
        self.who
            .iter()
            .chain(&self.except)
            .filter_map(Audience::cohort)
    }

    pub fn exempts(&self, who: &Spelt, prefix: Prefix, census: Option<&Census>) -> bool {
        self.except
            .iter()
            .any(|audience| audience.includes(who, prefix, census))
    }

    /// Whether it is sure to be about `who`, going by their address alone.
    pub fn concerns(&self, who: &Spelt, prefix: Prefix) -> bool {
        let may_be_excepted = who.main.user().is_some()
            && self
                .except
                .iter()
                .any(|audience| audience.cohort().is_some());
        !may_be_excepted
            && self
                .who
                .iter()
                .any(|audience| audience.includes(who, prefix, None))
            && !self.exempts(who, prefix, None)
    }

    /// Whether it is about the `who` of a live rule, going by all that is known.
    pub fn is_about(&self, who: &Spelt, census: Option<&Census>) -> bool {
        self.who
            .iter()
            .any(|audience| audience.includes(who, Prefix::Given, census))
            && !self.exempts(who, Prefix::Given, census)
    }

    pub fn forbids(&self, who: &Spelt, role: Role, census: Option<&Census>) -> bool {
        role > self.max_role && self.is_about(who, census)
    }

    pub fn needs_census(&self) -> bool {
        self.watches(Absence::Suspended)
            || self.watches(Absence::Deleted)
            || self.cohorts().next().is_some()
    }

    pub fn watches(&self, absence: Absence) -> bool {
        self.who.contains(&Audience::Absent(absence))
    }

    /// Whether it lowers what the policy's own lines give, and not only shares made by hand.
    pub fn caps_lines(&self) -> bool {
        self.enforce && !self.allow_listed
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
    pub fn effect(&self) -> (&[Audience], &[Audience], [Role; 2], bool, bool) {
        (
            &self.who,
            &self.except,
            [self.min_role, self.max_role],
            self.enforce,
            self.allow_listed,
        )
    }
}
