//! A policy that is known to be valid on one day, and the way there from its files.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::checks::{self, Findings};
use super::compiled::{Inputs, Mention, Policy};
use super::declared::Difference;
use super::diagnostic::{Diagnostics, PolicyError};
use super::limits::Budget;
use super::merged::OnDay;
use super::resolve::{self, Caller, Matches};
use super::sources::Sources;
use super::{compile, document};
use crate::core::model::{
    Address, CalendarGuardrails, CalendarId, CalendarRef, Cohort, Delegation, Desired, Directory,
    DirectoryFacts, Grants, Guardrail, Memory, Notice, Pattern, Selector, Target, Unlisted,
};

/// Which day `from` and `until` are compared with.
#[derive(Clone, Copy, Debug)]
pub enum When {
    Day(Date),
    /// The day that this moment falls on in the policy's time zone.
    Moment(Timestamp),
}

impl When {
    fn day_in(self, zone: &TimeZone) -> Date {
        match self {
            Self::Day(day) => day,
            Self::Moment(moment) => zone.to_datetime(moment).date(),
        }
    }
}

/// Validity depends on the day, because a line that has ended breaks no guardrail.
#[derive(Debug)]
pub struct DatedPolicy {
    pub sources: Sources,
    pub policy: Policy,
    pub day: Date,
    pub warnings: Vec<Notice>,
    /// Every address that a team, or a line that has not ended, gives something to.
    pub mentions: Vec<Mention>,
    /// What it was compiled with, besides its files.
    pub inputs: Inputs,
}

impl DatedPolicy {
    /// Reports every error at once: each layer goes on with what the one before could make out.
    pub fn new(sources: Sources, when: When, inputs: Inputs) -> Result<Self, PolicyError> {
        Self::compile(sources, when, inputs, checks::find_errors)
    }

    fn compile(
        sources: Sources,
        when: When,
        inputs: Inputs,
        find_errors: fn(&Policy, Date, &mut Diagnostics),
    ) -> Result<Self, PolicyError> {
        let mut found = Diagnostics::new(&sources);
        let mut budget = Budget::new();
        let document = document::parse(&mut found, &mut budget);
        let day = when.day_in(document.settings.timezone.get().unwrap_or(&TimeZone::UTC));
        let policy = compile::compile(document, day, &inputs, &mut found, &mut budget);
        if !budget.is_exhausted() {
            find_errors(&policy, day, &mut found);
        }
        found.finish()?;
        let Findings { warnings, mentions } = checks::findings(&policy, day);
        Ok(Self {
            sources,
            policy,
            day,
            warnings,
            mentions,
            inputs,
        })
    }

    /// Every address that a line, a team, a selector, `revoked` or a pattern gives in full.
    pub fn named_addresses(&self) -> impl Iterator<Item = Address> {
        let policy = &self.policy;
        let members = policy
            .acls
            .iter()
            .flat_map(|acl| &acl.named)
            .filter_map(|line| line.who()?.address());
        let addresses = members
            .chain(policy.team_members.iter().map(|mention| &mention.address))
            .chain(policy.selectors().flat_map(Selector::groups))
            .chain(
                policy
                    .guardrails
                    .iter()
                    .flat_map(Guardrail::cohorts)
                    .flat_map(Cohort::groups),
            )
            .chain(policy.organisation.revoked.addresses());
        let patterns = policy
            .guardrails
            .iter()
            .flat_map(Guardrail::patterns)
            .chain(&policy.organisation.ignore);
        addresses
            .cloned()
            .chain(patterns.filter_map(Pattern::address))
    }

    /// The groups that it gives more than `base` does, now or on a later day.
    pub fn groups_given_more(&self, base: Option<&Self>) -> Vec<Address> {
        let widened =
            Difference::between(base.map(|base| &base.policy), &self.policy, self.day).widened;
        widened
            .iter()
            .filter_map(|given| given.who.group())
            .cloned()
            .collect()
    }

    /// The last day of access of someone whom `revoked` names from a later day.
    pub fn last_day_of(&self, person: &Address) -> Option<Date> {
        let is_them = |typed: &Address| {
            self.policy
                .identities()
                .of_revoked(typed)
                .is_some_and(|main| main.canonical() == person.canonical())
        };
        let mut leavers = self.policy.last_days_after(self.day);
        leavers.find_map(|(typed, last_day)| is_them(typed).then_some(last_day))
    }

    /// Whether it stands in for a policy, in a command that has none.
    pub fn is_blank(&self) -> bool {
        self.sources.is_empty()
    }

    /// The same policy, knowing this. A line that only now breaks a guardrail is a fault of its
    /// calendars alone, so that it delays no removal elsewhere.
    pub fn with_facts(
        self: &Arc<Self>,
        facts: Arc<DirectoryFacts>,
    ) -> Result<Arc<Self>, PolicyError> {
        if facts == self.inputs.facts {
            return Ok(self.clone());
        }
        let inputs = Inputs {
            facts,
            ..self.inputs.clone()
        };
        Self::compile(
            self.sources.clone(),
            When::Day(self.day),
            inputs,
            |_, _, _| (),
        )
        .map(Arc::new)
    }

    /// Whether the two were read from the same bytes on the same day.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.day == other.day && self.sources == other.sources
    }

    /// Whether reading `sources` at `when` would give this same policy.
    pub fn is_from(&self, sources: &Sources, when: When) -> bool {
        self.day == when.day_in(&self.policy.timezone) && self.sources == *sources
    }

    /// The covered calendars that are wanted, in no order.
    pub fn targets(
        &self,
        matches: &Matches,
        directory: &Directory,
        caller: &Caller,
        is_wanted: &dyn Fn(&CalendarId) -> bool,
    ) -> Vec<Target> {
        let on_day = OnDay {
            policy: &self.policy,
            day: self.day,
        };
        resolve::resolve_targets(on_day, matches, directory, caller, is_wanted)
    }

    /// What their own entries want of these calendars, as if no selector matched them.
    pub fn named_targets(&self, ids: &HashSet<CalendarId>, delegation: Delegation) -> Vec<Target> {
        let caller = Caller {
            address: None,
            delegation,
        };
        self.targets(&Matches::new(), &Directory::default(), &caller, &|id| {
            ids.contains(id)
        })
    }

    /// What holds on a calendar that no entry covers: `revoked`, and nothing else.
    pub fn uncovered(&self, calendar: CalendarRef) -> Target {
        let desired = Desired {
            organisation: self.policy.organisation.clone(),
            grants: Grants::default(),
            census: None,
            memory: Memory::default(),
            unlisted: Unlisted::Keep,
            ignore: Arc::default(),
            guardrails: CalendarGuardrails::default(),
            leaves_groups_to_classroom: false,
            notify: self.policy.notify,
            data_owner: None,
            subscribe: None,
        };
        Target {
            calendar,
            entries: Arc::default(),
            desired,
            manager: None,
            fault: None,
            warnings: Vec::new(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_day_turns_at_local_midnight_on_both_sides_of_a_clock_change() {
        // Berlin goes from UTC+1 to UTC+2 on 30 March 2031.
        for (zone, now, expected) in [
            ("Europe/Berlin", "2031-03-29T22:59:59Z", "2031-03-29"),
            ("Europe/Berlin", "2031-03-29T23:00:00Z", "2031-03-30"),
            ("Europe/Berlin", "2031-03-30T21:59:59Z", "2031-03-30"),
            ("Europe/Berlin", "2031-03-30T22:00:00Z", "2031-03-31"),
            ("America/Los_Angeles", "2031-04-01T06:59:59Z", "2031-03-31"),
            ("America/Los_Angeles", "2031-04-01T07:00:00Z", "2031-04-01"),
        ] {
            let day = When::Moment(now.parse().unwrap()).day_in(&TimeZone::get(zone).unwrap());
            assert_eq!(day.to_string(), expected, "{zone} {now}");
        }
    }
}
