//! Caps on what anyone may be given, and what a line must state.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Absence, Domain, Glob, Pattern, Prefix, Role, Source, Spelt, Who};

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
    fn includes(&self, who: &Spelt, prefix: Prefix, domains: &[Domain]) -> bool {
        match self {
            Self::Anyone => true,
            Self::External => who.main == Who::Public || who.main.is_outside(domains),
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
    fn exempts(&self, who: &Spelt, prefix: Prefix) -> bool {
        self.except
            .iter()
            .any(|pattern| pattern.matches(who, prefix))
    }

    /// Whether it is about `who`, going by their address alone.
    pub fn concerns(&self, who: &Spelt, prefix: Prefix, domains: &[Domain]) -> bool {
        self.who
            .iter()
            .any(|audience| audience.includes(who, prefix, domains))
            && !self.exempts(who, prefix)
    }

    /// Whether `who` holding `role` is over the cap, going by their address alone.
    pub fn forbids(&self, who: &Spelt, prefix: Prefix, role: Role, domains: &[Domain]) -> bool {
        role > self.max_role && self.concerns(who, prefix, domains)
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

/// A policy's guardrails, sorted by name, and arranged so that one costs nothing where it does not reach.
#[derive(Debug, Default)]
pub struct Guardrails {
    all: Vec<Arc<Guardrail>>,
    /// Those that name each of their calendars, by each name.
    by_calendar: HashMap<String, Vec<usize>>,
    /// The rest.
    general: Vec<usize>,
}

impl Guardrails {
    pub fn new(mut all: Vec<Arc<Guardrail>>) -> Self {
        all.sort_by(|a, b| a.name.cmp(&b.name));
        let mut rails = Self::default();
        for (index, rail) in all.iter().enumerate() {
            let names: Option<Vec<&str>> = rail
                .calendars
                .as_ref()
                .and_then(|globs| globs.iter().map(Glob::literal).collect());
            match names {
                Some(names) => {
                    for name in names {
                        rails
                            .by_calendar
                            .entry(name.into())
                            .or_default()
                            .push(index);
                    }
                }
                None => rails.general.push(index),
            }
        }
        Self { all, ..rails }
    }

    /// Those that hold on a calendar that goes by `names`, each with its place among all.
    pub fn reaching(&self, names: &[&str]) -> Vec<(usize, &Arc<Guardrail>)> {
        let mut places = self.general.clone();
        for name in names.iter().filter(|_| !self.by_calendar.is_empty()) {
            places.extend(
                self.by_calendar
                    .get(Glob::new(name).as_str())
                    .into_iter()
                    .flatten(),
            );
        }
        places.sort_unstable();
        places.dedup();
        let rails = places.into_iter().map(|place| (place, &self.all[place]));
        rails.filter(|(_, rail)| rail.reaches(names)).collect()
    }

    pub fn watch_accounts(&self) -> bool {
        self.iter()
            .any(|rail| rail.watches(Absence::Suspended) || rail.watches(Absence::Deleted))
    }
}

impl std::ops::Deref for Guardrails {
    type Target = [Arc<Guardrail>];

    fn deref(&self) -> &Self::Target {
        &self.all
    }
}
