//! A policy's guardrails, arranged so that one costs nothing where it does not reach.

use std::collections::{BTreeSet, HashMap};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::address::CalendarId;
use super::guardrail::{Audience, Guardrail};
use super::identity::Spelt;
use super::pattern::{Glob, Pattern};
use super::role::Role;

/// Each is in one of three lists, by its place among all.
#[derive(Debug, Default)]
pub struct Guardrails {
    /// Sorted by name.
    all: Vec<Guardrail>,
    /// Those that name each of their calendars, by each name.
    by_calendar: HashMap<String, Vec<usize>>,
    /// Those that hold on every calendar, and only for some domains.
    by_domain: HashMap<String, Vec<usize>>,
    general: Vec<usize>,
    /// A hash of what those by domain do, so that two policies compare at no cost.
    by_domain_signature: u64,
}

fn named_calendars(rail: &Guardrail) -> Option<Vec<&str>> {
    rail.calendars.as_ref()?.iter().map(Glob::literal).collect()
}

fn named_domains(rail: &Guardrail) -> Option<Vec<&str>> {
    if rail.calendars.is_some()
        || !rail.except_calendars.is_empty()
        || rail.needs_census()
        || rail.min_role > Role::None
    {
        return None;
    }
    let mut domains = Vec::new();
    for audience in &rail.who {
        let Audience::Matching(pattern) = audience else {
            return None;
        };
        // Gmail has two domains.
        domains.push(
            pattern
                .domain()
                .filter(|domain| !["gmail.com", "googlemail.com"].contains(domain))?,
        );
    }
    Some(domains)
}

impl Guardrails {
    pub fn new(mut all: Vec<Guardrail>) -> Self {
        all.sort_by(|a, b| a.name.cmp(&b.name));
        let mut rails = Self::default();
        let mut signature = std::hash::DefaultHasher::new();
        for (place, rail) in all.iter().enumerate() {
            if let Some(names) = named_calendars(rail) {
                for name in names {
                    rails
                        .by_calendar
                        .entry(name.into())
                        .or_default()
                        .push(place);
                }
            } else if let Some(domains) = named_domains(rail) {
                for domain in domains {
                    rails
                        .by_domain
                        .entry(domain.into())
                        .or_default()
                        .push(place);
                }
                format!("{:?}", rail.effect()).hash(&mut signature);
            } else {
                rails.general.push(place);
            }
        }
        Self {
            all,
            by_domain_signature: signature.finish(),
            ..rails
        }
    }

    /// The guardrails of the calendar with this id, which entries with these `names` cover.
    pub fn on(
        self: &Arc<Self>,
        id: Option<&CalendarId>,
        names: Arc<[Arc<str>]>,
    ) -> CalendarGuardrails {
        CalendarGuardrails {
            rails: self.clone(),
            id: id.cloned(),
            names,
        }
    }

    pub fn need_census(&self) -> bool {
        self.iter().any(Guardrail::needs_census)
    }

    /// Whether it matters to any of them that a bare address is a user's and not a group's.
    pub fn tell_groups_apart(&self) -> bool {
        self.iter()
            .flat_map(Guardrail::patterns)
            .any(|pattern| matches!(pattern, Pattern::Group(_)))
    }
}

impl std::ops::Deref for Guardrails {
    type Target = [Guardrail];

    fn deref(&self) -> &Self::Target {
        &self.all
    }
}

/// The guardrails that hold on one calendar. They are looked up when asked for, and never copied.
#[derive(Debug, Clone, Default)]
pub struct CalendarGuardrails {
    rails: Arc<Guardrails>,
    id: Option<CalendarId>,
    names: Arc<[Arc<str>]>,
}

impl CalendarGuardrails {
    fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.names
            .iter()
            .map(|name| &**name)
            .chain(self.id.as_ref().map(CalendarId::as_str))
    }

    pub fn includes(&self, rail: &Guardrail) -> bool {
        rail.reaches(self.names())
    }

    /// Those at `places`, and all that are not about particular domains, in order.
    fn broad_and(&self, mut places: Vec<usize>) -> impl Iterator<Item = usize> + use<'_> {
        places.extend(&self.rails.general);
        for name in self.names().filter(|_| !self.rails.by_calendar.is_empty()) {
            places.extend(
                self.rails
                    .by_calendar
                    .get(Glob::new(name).as_str())
                    .into_iter()
                    .flatten(),
            );
        }
        places.sort_unstable();
        places.dedup();
        places
            .into_iter()
            .filter(|place| self.includes(&self.rails.all[*place]))
    }

    /// All but those that are only about particular domains.
    pub fn broad(&self) -> impl Iterator<Item = &Guardrail> {
        self.broad_and(Vec::new())
            .map(|place| &self.rails.all[place])
    }

    /// All that could be about `who`.
    pub fn about(&self, who: &Spelt) -> impl Iterator<Item = &Guardrail> + use<'_> {
        self.places_about(who).map(|place| &self.rails.all[place])
    }

    /// Those at `places`, each once.
    pub fn at(&self, places: Vec<usize>) -> impl Iterator<Item = &Guardrail> {
        BTreeSet::from_iter(places)
            .into_iter()
            .map(|place| &self.rails.all[place])
    }

    /// As [`Self::about`], by their places among all of the policy's.
    pub fn places_about(&self, who: &Spelt) -> impl Iterator<Item = usize> + use<'_> {
        let mut places = Vec::new();
        for spelling in [who.listed, &who.main] {
            let domain = spelling
                .scope()
                .1
                .and_then(|value| value.rsplit('@').next());
            places.extend(
                domain
                    .and_then(|domain| self.rails.by_domain.get(domain))
                    .into_iter()
                    .flatten(),
            );
        }
        self.broad_and(places)
    }

    pub fn is_empty(&self) -> bool {
        self.rails.by_domain.is_empty() && self.broad().next().is_none()
    }

    /// Whether the two treat every live rule alike.
    pub fn acts_like(&self, other: &Self) -> bool {
        self.rails.by_domain_signature == other.rails.by_domain_signature
            && self
                .broad()
                .map(Guardrail::effect)
                .eq(other.broad().map(Guardrail::effect))
    }
}
