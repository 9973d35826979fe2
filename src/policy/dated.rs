//! A policy that is known to be valid on one day, and the way there from its files.

use std::collections::HashSet;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::checks::{self, Findings};
use super::compiled::{Learnt, Mention, Policy};
use super::diagnostic::{Diagnostics, PolicyError};
use super::limits::Budget;
use super::merged::OnDay;
use super::resolve::{self, Caller, Matches};
use super::sources::Sources;
use super::{compile, document};
use crate::model::{
    Address, CalendarId, CalendarRef, Delegation, Desired, Grants, Target, Unlisted, Warning,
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
    pub warnings: Vec<Warning>,
    /// Every address that a team, or a line that has not ended, gives something to.
    pub mentions: Vec<Mention>,
    /// The addresses that `revoked` names from a later day.
    pub revoked_later: Vec<Address>,
    /// What it was compiled with, besides its files.
    pub learnt: Learnt,
}

impl DatedPolicy {
    /// Reports every error at once: each layer goes on with what the one before could make out.
    pub fn new(sources: Sources, when: When, learnt: Learnt) -> Result<Self, PolicyError> {
        let mut found = Diagnostics::new(&sources);
        let mut budget = Budget::new();
        let mut document = document::parse(&mut found, &mut budget);
        let day = when.day_in(document.settings.timezone.get().unwrap_or(&TimeZone::UTC));
        let revoked_later = document.revoked_after(day);
        let notices = document.defer_revocations(day, &mut found);
        let mut policy = compile::compile(document, &learnt, &mut found, &mut budget);
        policy.warnings.extend(notices);
        let findings = if budget.is_exhausted() {
            Findings::default()
        } else {
            checks::run(&policy, day, &mut found)
        };
        found.finish()?;
        Ok(Self {
            sources,
            policy,
            day,
            warnings: findings.warnings,
            mentions: findings.mentions,
            revoked_later,
            learnt,
        })
    }

    /// The same policy with more aliases known. Its own `settings.aliases` come first.
    pub fn with_aliases(&self, learnt: Learnt) -> Result<Self, PolicyError> {
        Self::new(self.sources.clone(), When::Day(self.day), learnt)
    }

    /// Whether the two were read from the same bytes on the same day.
    pub fn is_same_as(&self, other: &Self) -> bool {
        self.day == other.day && self.sources == other.sources
    }

    /// Whether reading `sources` at `when` would give this same policy.
    pub fn is_from(&self, sources: &Sources, when: When) -> bool {
        self.day == when.day_in(&self.policy.timezone) && self.sources == *sources
    }

    /// Every covered calendar, or those `among` some, sorted by name.
    pub fn targets(
        &self,
        matches: &Matches,
        caller: &Caller,
        among: Option<&HashSet<CalendarId>>,
    ) -> Vec<Target> {
        let on_day = OnDay {
            policy: &self.policy,
            day: self.day,
            learnt: &self.learnt,
        };
        resolve::resolve_targets(on_day, matches, caller, among)
    }

    /// A calendar that no entry covers, as an entry that keeps all its rules would have it.
    pub fn uncovered(&self, id: CalendarId, delegation: Delegation) -> Target {
        let organisation = &self.policy.organisation;
        let reaching = self.policy.guardrails.reaching(&[id.as_str()]);
        let guardrails = reaching.into_iter().map(|(_, rail)| rail.clone()).collect();
        let desired = Desired {
            organisation: organisation.clone(),
            grants: Grants::default(),
            absences: None,
            unlisted: Unlisted::Keep,
            ignore: Arc::default(),
            guardrails,
            leaves_groups_to_classroom: false,
            notify: self.policy.notify,
            data_owner: None,
            subscribe: None,
        };
        let actor = organisation.usual_actor(&id, delegation);
        Target {
            calendar: CalendarRef::by_id(id.clone(), id.as_str().into(), actor),
            entries: Arc::default(),
            desired,
            manager: None,
            warnings: Vec::new(),
        }
    }

    /// The calendars that entries name by id, as if no selector matched them.
    pub fn named_targets(&self, delegation: Delegation) -> Vec<Target> {
        self.targets(
            &Matches::new(),
            &Caller {
                address: None,
                delegation,
            },
            None,
        )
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
