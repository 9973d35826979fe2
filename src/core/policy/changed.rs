//! Which calendars and people a change of policy can concern, as far as the files alone tell.

use std::collections::{BTreeSet, HashSet};

use super::acl::{DatedRole, Line};
use super::compiled::{Entry, Policy};
use super::dated::DatedPolicy;
use crate::core::model::{Address, CalendarId, CalendarKind, User, Who};

/// Whose access is in question.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PeopleFilter {
    /// That of everyone with a line or a rule on the calendars.
    All,
    /// Those people rule differs from what is wanted. The policy knows the others already.
    Differing,
    Only(BTreeSet<Address>),
}

/// The few calendars that a run is about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Focus {
    pub calendars: HashSet<CalendarId>,
    pub people: PeopleFilter,
}

impl Focus {
    pub fn has_calendar_of(&self, user: &User) -> bool {
        user.addresses()
            .any(|address| self.calendars.contains(&address.calendar()))
    }

    pub fn on_nothing() -> Self {
        Self {
            calendars: HashSet::new(),
            people: PeopleFilter::Only(BTreeSet::new()),
        }
    }

    /// Widens it to what differs between two policies. `None` if that could be any calendar.
    pub fn with_change(mut self, before: &DatedPolicy, after: &DatedPolicy) -> Option<Self> {
        let (old, new) = (&before.policy, &after.policy);
        if before.day != after.day || !have_the_same_frame(old, new) {
            return None;
        }
        for entry in old
            .entries
            .iter()
            .filter(|entry| new.entry(&entry.name).is_none())
        {
            self.add_whole(entry)?;
        }
        for entry in &new.entries {
            match old.entry(&entry.name) {
                Some(earlier) if have_the_same_keys(earlier, entry) => {
                    self.add_lines(earlier, entry)?
                }
                Some(earlier) => {
                    self.add_whole(earlier)?;
                    self.add_whole(entry)?;
                }
                None => self.add_whole(entry)?,
            }
        }
        Some(self)
    }

    fn add_whole(&mut self, entry: &Entry) -> Option<()> {
        self.calendars.insert(entry.id()?.clone());
        self.people = PeopleFilter::All;
        Some(())
    }

    fn add_lines(&mut self, old: &Entry, new: &Entry) -> Option<()> {
        if ranked_members(old).eq(ranked_members(new)) {
            return Some(());
        }
        let [before, after] = [old, new].map(|entry| BTreeSet::from_iter(ranked_members(entry)));
        for (_, who, _) in before.symmetric_difference(&after) {
            self.calendars.insert(new.id()?.clone());
            if let PeopleFilter::Only(people) = &mut self.people {
                people.extend(who.address().cloned());
            }
        }
        Some(())
    }
}

/// Everyone whom its lines name, with the line's rank and roles.
fn ranked_members(entry: &Entry) -> impl Iterator<Item = (usize, &Who, &[DatedRole])> {
    let ranks = entry.layers.iter().flat_map(|acl| acl.ranks()).enumerate();
    let lines = ranks.flat_map(|(rank, lines)| lines.iter().map(move |line| (rank, line)));
    lines.flat_map(|(rank, line): (usize, &Line)| {
        line.members
            .iter()
            .map(move |member| (rank, &member.who, &line.roles[..]))
    })
}

/// Whether they agree on all that holds beyond one entry.
fn have_the_same_frame(old: &Policy, new: &Policy) -> bool {
    let mut guardrails = old.guardrails.iter().zip(new.guardrails.iter());
    old.uses_directory == new.uses_directory
        && old.uses_managers == new.uses_managers
        && old.identities().written == new.identities().written
        && old.organisation.act_as == new.organisation.act_as
        && old.organisation.acts_like(&new.organisation)
        && old.guardrails.len() == new.guardrails.len()
        && guardrails.all(|(old, new)| {
            old.effect() == new.effect()
                && old.calendars == new.calendars
                && old.except_calendars == new.except_calendars
                && old.requirements == new.requirements
        })
}

/// Whether they differ at most in their lines.
fn have_the_same_keys(old: &Entry, new: &Entry) -> bool {
    old.covers_like(new) && old.is_delegated == new.is_delegated
}

impl Policy {
    /// Whether being covered by a selector could change the plan of a shared calendar among `ids`.
    pub fn selectors_matter_to(&self, ids: &HashSet<CalendarId>) -> bool {
        let stating = self.entries.iter().filter(|entry| entry.states_unlisted);
        let named: HashSet<_> = stating.filter_map(Entry::id).collect();
        if ids
            .iter()
            .any(|id| id.kind() == CalendarKind::Shared && !named.contains(id))
        {
            return true;
        }
        let takes_shared = |entry: &&Entry| {
            entry
                .selector()
                .is_some_and(|selector| selector.kind.includes(CalendarKind::Shared))
        };
        self.entries.iter().filter(takes_shared).any(|entry| {
            ranked_members(entry).next().is_some()
                || !entry.ignore.is_empty()
                || self.guardrails_mention(&entry.name)
        })
    }
}
