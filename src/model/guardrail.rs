//! Caps on what anyone may be given.

use super::{Domain, Glob, Pattern, Role, Source, Who};

/// Whom a guardrail is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Audience {
    Anyone,
    /// The public, and everyone outside the organisation's domains.
    External,
    Matching(Pattern),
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
    /// Whether `who` holding `role` is over the cap. `bare` is as in [`Pattern::matches`].
    pub fn forbids(&self, who: &Who, bare: bool, role: Role, domains: &[Domain]) -> bool {
        let is_meant = |audience: &Audience| match audience {
            Audience::Anyone => true,
            Audience::External => *who == Who::Public || who.is_outside(domains),
            Audience::Matching(pattern) => pattern.matches(who, bare),
        };
        role > self.max_role
            && self.who.iter().any(is_meant)
            && !self.except.iter().any(|pattern| pattern.matches(who, bare))
    }

    /// Whether it holds on a calendar that goes by `names`: its id and its entries' names.
    pub fn reaches(&self, names: &[&str]) -> bool {
        let any = |globs: &[Glob]| {
            globs
                .iter()
                .any(|glob| names.iter().any(|n| glob.matches(n)))
        };
        self.calendars.as_deref().is_none_or(any) && !any(&self.except_calendars)
    }

    /// Whether the two treat every live rule alike.
    pub fn acts_like(&self, other: &Self) -> bool {
        (&self.who, &self.except, self.max_role, self.enforce)
            == (&other.who, &other.except, other.max_role, other.enforce)
    }
}
