//! What the ledger learns from a run: from the rules that it saw, and from the writes that it made.

use std::collections::HashMap;
use std::sync::Arc;

use super::approved::Approved;
use super::change::{Action, Change, RequestedBy, Step};
use super::decision::RuleDecision;
use super::hold::Hold;
use super::outcome::Outcome;
use super::report::Report;
use super::side_effects::may_be_withdrawn;
use crate::core::ledger::Ledger;
use crate::core::model::{
    CalendarRecord, Desired, Given, Identity, LiveCalendar, Role, Rule, Unread, Who,
};
use crate::core::observed::{Direction, Observed, ObservedCalendar};
use crate::core::policy::DatedPolicy;

/// How much of what the policy wants a run is about.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Coverage {
    /// Some people, or only removals.
    Part,
    /// All of it on some calendars.
    SomeCalendars,
    /// All that is left to do anywhere.
    Everything,
}

impl Coverage {
    pub fn of(observed: &Observed) -> Self {
        let scope = &observed.scope;
        if !scope.whos.is_empty()
            || scope.direction != Direction::Both
            || !observed.doubts.reasons.is_empty()
        {
            Self::Part
        } else if scope.is_whole() || scope.catches_up() {
            Self::Everything
        } else {
            Self::SomeCalendars
        }
    }
}

impl Ledger {
    /// Takes in each rule that is as the policy wants it, and lets go of those that are no longer its own.
    pub fn learn_from_reading(&mut self, observed: &Observed) {
        if !observed.doubts.reasons.is_empty() {
            return;
        }
        let (policy, scope) = (&observed.dated.policy, &observed.scope);
        self.domains.clone_from(&policy.identities().domains);
        self.learn_accounts(
            policy,
            &observed.directory,
            scope.is_whole() && !scope.recall.holds_withdrawals,
        );
        let is_first = !self.complete;
        for ObservedCalendar { target, reading } in observed
            .calendars
            .iter()
            .filter(|each| each.target.fault.is_none())
        {
            let desired = &target.desired;
            self.edit(&target.calendar.id, |record| {
                if let Some(remembered) = &desired.memory.record {
                    record.clone_from(remembered);
                }
                let live = reading
                    .as_ref()
                    .ok()
                    .map(|live| highest_roles(live, desired));
                let is_missing = |identity: &Identity, role| {
                    live.as_ref().is_none_or(|live| {
                        live.get(identity)
                            .is_none_or(|rule| rule.role.known() < Some(role))
                    })
                };
                let doubted = desired.grants.iter().filter(|(identity, grant)| {
                    grant.role > Role::None
                        && is_missing(identity, grant.role)
                        && may_be_withdrawn(grant, desired)
                });
                record.held = doubted
                    .map(|(identity, grant)| (identity.clone(), grant.role))
                    .collect();
                if let (Ok(calendar), Some(live)) = (reading, &live) {
                    learn_rules(record, desired, calendar, live, is_first);
                } else if let Err(unread) = reading
                    && unread.is_error()
                {
                    // One that is gone must not fail every later push.
                    let may_come_back = !matches!(unread, Unread::Missing(_));
                    record.unfinished = awaits_a_removal(record, desired)
                        || (may_come_back && (record.unfinished || scope.catches_up()));
                }
                if target.is_covered() {
                    record.acts_as = policy
                        .covering(target)
                        .iter()
                        .find_map(|entry| entry.act_as.clone());
                }
            });
        }
        self.learn_last_days(&observed.dated);
        self.complete |= scope.is_whole() && !observed.has_gaps();
    }

    /// A scheduled leaver's rules end with their last day, which is not to be put off unreviewed.
    pub fn learn_last_days(&mut self, dated: &DatedPolicy) {
        for (leaver, last_day) in dated.policy.last_days_after(dated.day) {
            let identity = Identity::of_address(&dated.policy.stored_address(leaver));

            for record in self
                .calendars
                .values_mut()
                .filter(|record| record.rules.contains_key(&identity))
            {
                let given = Arc::make_mut(record).rules.entry(identity.clone());
                given.and_modify(|given| {
                    given.until = Some(given.until.map_or(last_day, |until| until.min(last_day)))
                });
            }
        }
    }

    /// Notes each rule that is about to be made or changed, so that a killed run leaves none unknown.
    pub fn note_intents(&mut self, approved: &Approved) {
        for (calendar, change) in approved.pending() {
            let identity = Identity::of(change.rule());
            self.edit(&calendar.heading.id, |record| {
                record.unfinished = true;
                if let Some(known) = record.rules.get_mut(&identity) {
                    known.changing |= change.edit().is_some();
                } else if let Some(given) = change.given.clone().filter(|_| change.is_grant()) {
                    record.rules.insert(
                        identity,
                        Given {
                            unsure: true,
                            ..given
                        },
                    );
                }
            });
        }
        for (calendar, change) in approved
            .pending()
            .filter(|(_, change)| change.action() == Action::Subscribe)
        {
            self.edit(&calendar.heading.id, |record| {
                set_owed(record, change, true)
            });
        }
    }

    /// With `is_behind`, the next run starts from the same commit as this one did. So it must look
    /// again wherever this one wrote, in case the policy has gone back to that commit's.
    pub fn learn_from_writes(&mut self, report: &Report, coverage: Coverage, is_behind: bool) {
        for (calendar, result) in report.calendars() {
            let outcomes = || calendar.changes().iter().zip(&result.outcomes).enumerate();
            self.edit(&calendar.heading.id, |record| {
                for (index, (change, outcome)) in outcomes() {
                    learn_write(record, change, outcome, result.uncertain.contains(&index));
                }
                for (_, (change, _)) in outcomes().filter(|(_, (_, outcome))| !outcome.is_done()) {
                    set_owed(record, change, true);
                }
                let is_undone = matches!(calendar.state, Err(Unread::Unanswered(_)))
                    || !result.outcomes.iter().all(Outcome::is_done);
                let has_changes = !calendar.changes().is_empty();
                if is_undone || (is_behind && has_changes) {
                    record.unfinished = true;
                } else if !is_behind
                    && !calendar.has_failed()
                    && (coverage > Coverage::Part || has_changes)
                {
                    record.unfinished = false;
                }
            });
        }
        if coverage == Coverage::Everything {
            self.accept_newcomers(report);
        }
    }

    /// An approval of all their lines has said that they are meant. The next run learns their account.
    fn accept_newcomers(&mut self, report: &Report) {
        for (change, _) in report.changes().filter(|(_, outcome)| outcome.is_done()) {
            if let Some(Hold::PassedOn(address)) = &change.hold {
                self.accounts.remove(address);
            }
        }
    }
}

/// With no ledger yet, the base's lines count as given wherever the live role is theirs.
pub fn take_base_as_given(observed: &mut Observed) {
    let Some(base) = &observed.base else { return };
    let mut ledger = (*observed.ledger).clone();
    for (target, live) in observed.live() {
        if let Some(old) = base
            .by_id
            .get(&target.calendar.id)
            .filter(|old| old.fault.is_none())
        {
            let roles = highest_roles(live, &old.desired);
            ledger.edit(&target.calendar.id, |record| {
                add_matching_rules(record, &old.desired, live, &roles, true)
            });
        }
    }
    observed.reconsider(observed.dated.clone(), ledger.into());
}

/// Whether the policy no longer gives all of a rule that the ledger has.
fn awaits_a_removal(record: &CalendarRecord, desired: &Desired) -> bool {
    record
        .rules
        .iter()
        .any(|(identity, given)| match desired.grants.get(identity) {
            Some(grant) => grant.role < given.role || desired.revocation(&grant.who).is_some(),
            None => !desired.memory.dormant.contains(identity),
        })
}

/// Each person's highest rule, under whichever spelling.
fn highest_roles<'l>(live: &'l LiveCalendar, desired: &Desired) -> HashMap<Identity, &'l Rule> {
    let mut highest: HashMap<Identity, &Rule> = HashMap::new();
    for rule in live.shares() {
        let best = highest
            .entry(desired.organisation.spelt(&rule.who).identity())
            .or_insert(rule);
        if rule.role > best.role {
            *best = rule;
        }
    }
    highest
}

fn learn_rules(
    record: &mut CalendarRecord,
    desired: &Desired,
    calendar: &LiveCalendar,
    live: &HashMap<Identity, &Rule>,
    is_first: bool,
) {
    record.rules.retain(|identity, given| {
        let is_dormant = desired.memory.dormant.contains(identity);
        let Some(rule) = live.get(identity) else {
            // A line that was applied and whose rule is gone has been undone by hand.
            let has_a_line = desired.grants.get(identity).is_some_and(|grant| {
                grant.role > Role::None && desired.revocation(&grant.who).is_none()
            });
            return (has_a_line || is_dormant) && !given.unsure;
        };
        if given.unsure && !rule.role.is(given.role) {
            return false;
        }
        match RuleDecision::of(desired, &rule.who, &rule.role) {
            _ if calendar
                .protection(identity, &desired.organisation.identities)
                .is_some() =>
            {
                false
            }
            RuleDecision::AboveLine(_) => desired.memory.unreviewed.contains(identity),
            RuleDecision::Leave | RuleDecision::LeaveAbove(_) | RuleDecision::Classroom => {
                is_dormant
            }
            _ => true,
        }
    });
    add_matching_rules(record, desired, calendar, live, is_first);
}

fn add_matching_rules(
    record: &mut CalendarRecord,
    desired: &Desired,
    calendar: &LiveCalendar,
    live: &HashMap<Identity, &Rule>,
    is_first: bool,
) {
    for (identity, rule) in live {
        let RuleDecision::Line(grant) = RuleDecision::of(desired, &rule.who, &rule.role) else {
            continue;
        };
        if !rule.role.is(grant.role)
            || calendar
                .protection(identity, &desired.organisation.identities)
                .is_some()
        {
            continue;
        }
        // Every calendar starts with its own domain's rule, but the rest a selector must have added.
        let is_own_domain =
            matches!(rule.who, Who::Domain(_)) && !desired.organisation.spelt(&rule.who).is_outside;
        let was_added = is_first && !grant.origin.is_own && !is_own_domain;
        let mut given = Given::by_line(grant, if was_added { Role::None } else { grant.role });
        if let Some(known) = record.rules.get(identity) {
            given.before = known.before;
            given.owes_subscription = known.owes_subscription && desired.subscribe.is_some();
            if desired.memory.unreviewed.contains(identity) {
                given.until = known.until;
            }
        }
        record.rules.insert(identity.clone(), given);
    }
}

fn learn_write(record: &mut CalendarRecord, change: &Change, outcome: &Outcome, may_be_made: bool) {
    let identity = Identity::of(&change.who);
    let Some(edit) = change.edit() else {
        return set_owed(record, change, false);
    };
    if !outcome.is_done() {
        if !may_be_made && let Some(given) = record.rules.get_mut(&identity) {
            given.changing = false;
            if given.unsure && change.is_grant() {
                record.rules.remove(&identity);
            }
        }
        return;
    }
    record.held.remove(&identity);
    let known = record.rules.remove(&identity);
    // What a guardrail or a rollback has only lowered is still the line's doing.
    let lowered = known
        .filter(|known| edit.to() > known.before && change.requested_by != RequestedBy::Withdrawn);
    let given = change.given.clone().or(lowered.map(|known| Given {
        role: edit.to(),
        ..known
    }));
    record.rules.extend(given.map(|given| (identity, given)));
}

fn set_owed(record: &mut CalendarRecord, change: &Change, is_owed: bool) {
    if let Step::Subscribe { via } = &change.step
        && let Some(given) = record.rules.get_mut(&Identity::of(via))
    {
        given.owes_subscription = is_owed;
    }
}
