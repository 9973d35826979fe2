//! From what was observed to the plan of each calendar.

use std::collections::HashSet;

use super::calendar::CalendarPlan;
use super::cause::label_causes;
use super::change::{Cause, Change, RequestedBy, Step};
use super::diff::plan_calendar;
use super::hand_edits::adoptable;
use super::headcount::Counter;
use super::hold::Hold;
use super::later_breaches::later_breaches;
use super::retain::spare_groups_that_a_line_may_mean;
use super::subscribe::add_subscriptions;
use super::through_groups::{look_through_groups, unlisted_groups};
use super::unmet::Checker;
use super::whole::{Context, Plan, Provenance, Purpose, Server};
use crate::core::access::People;
use crate::core::model::{
    Address, Code, Desired, Identities, Identity, Notice, Revoked, Role, Target, Unread, Upcoming,
    Who,
};
use crate::core::observed::{
    BaseTargets, Direction, Doubts, Observed, ObservedCalendar, Scope, doubtful_people,
};
use crate::core::policy::{Entry, Policy, upcoming};
use crate::support::problem::Problem;

/// A plan before it is sorted and sealed.
pub struct Decided {
    /// One for each calendar that was observed, in the same order.
    pub calendars: Vec<CalendarPlan>,
    pub notices: Vec<Notice>,
    pub upcoming: Option<Vec<Upcoming>>,
}

pub fn decide(observed: &Observed) -> Decided {
    let people = observed.people();
    let (checker, counter) = (Checker::new(&people), Counter::new(&people));
    let mut calendars: Vec<_> = observed
        .calendars
        .iter()
        .map(|each| plan_one(observed, each, &people, &checker, &counter))
        .collect();
    let mut notices = observed.notices.clone();
    for reason in &observed.doubts.reasons {
        notices.push(removals_only(&reason.message).at(&reason.source));
    }
    let said: HashSet<_> = notices
        .iter()
        .filter(|each| each.code == Code::GroupUnlisted)
        .map(|each| each.subject.clone())
        .collect();
    notices.extend(
        unlisted_groups(&observed.directory, &people)
            .into_iter()
            .filter(|each| !said.contains(&each.subject)),
    );
    notices.retain(|notice| notice.code == Code::GroupUnlisted || is_concerned(notice, observed));
    if let Some(base) = observed
        .base
        .as_ref()
        .filter(|_| observed.scope.is_a_review())
        .and_then(|base| base.dated.as_ref())
    {
        let mut before = base.warnings.clone();
        before.extend(doubtful_people(base, &observed.directory));
        let granted: HashSet<_> = calendars
            .iter()
            .flat_map(CalendarPlan::changes)
            .filter_map(|change| change.who.group())
            .collect();
        notices.retain(|notice| match notice.code {
            Code::GroupUnlisted if notice.source.is_none() => notice
                .subject
                .as_ref()
                .is_some_and(|group| granted.contains(group)),
            Code::SelectorEmpty => {
                !is_of_an_old_selector(notice, &observed.dated.policy, &base.policy)
            }
            _ => is_news(notice, &before),
        });
    }
    let upcoming = observed
        .base
        .as_ref()
        .map(|base| upcoming_grants(observed, base, &people));
    if let Some(upcoming) = upcoming.as_ref().filter(|_| observed.scope.is_a_review()) {
        for (calendar, plan) in observed.calendars.iter().zip(&mut calendars) {
            plan.warnings
                .extend(later_breaches(calendar, upcoming, &checker));
        }
    }
    Decided {
        calendars,
        notices,
        upcoming,
    }
}

/// Remarks on other people would bury one person's change.
fn is_concerned(notice: &Notice, observed: &Observed) -> bool {
    let whos = &observed.scope.whos;
    let is_them = |subject: &Address| {
        whos.iter().filter_map(Who::address).any(|typed| {
            typed == subject
                || observed.dated.policy.stored_address(typed).canonical() == subject.canonical()
        })
    };
    whos.is_empty() || notice.subject.as_ref().is_none_or(is_them)
}

/// A reviewer is told only what the change causes, and what is unmet.
fn is_news(notice: &Notice, before: &[Notice]) -> bool {
    // Some messages name a line, which any edit above it moves.
    let is_same = |old: &Notice| {
        old.code == notice.code
            && (old.message == notice.message
                || (notice.code == Code::RevokedNamed && old.subject == notice.subject))
    };
    notice.unmet || notice.code.is_a_gap() || !before.iter().any(is_same)
}

fn is_of_an_old_selector(notice: &Notice, policy: &Policy, base: &Policy) -> bool {
    let entry = policy
        .selecting_entries()
        .find(|entry| notice.source.as_ref() == Some(&entry.source));
    entry.is_some_and(|entry| {
        base.entry(&entry.name)
            .is_some_and(|old| old.subject == entry.subject)
    })
}

fn removals_only(why: &str) -> Notice {
    Notice::new(
        Code::RemovalsOnly,
        format!("only the removals that `revoked`, `none` and end dates ask for are made: {why}"),
    )
}

fn plan_one(
    observed: &Observed,
    calendar: &ObservedCalendar,
    people: &People,
    checker: &Checker,
    counter: &Counter,
) -> CalendarPlan {
    let ObservedCalendar { target, reading } = calendar;
    let live = match reading {
        Ok(live) => live,
        Err(unread) => return CalendarPlan::of(target, Err(unread.clone())),
    };
    let (scope, policy, desired) = (&observed.scope, &observed.dated.policy, &target.desired);
    let mut plan = plan_calendar(target, live);
    if scope.depth.has_subscriptions() && scope.direction == Direction::Both {
        add_subscriptions(
            &mut plan,
            desired,
            live,
            &observed.directory,
            &observed.caller,
        );
    }
    if target.fault.is_some() || !observed.doubts.reasons.is_empty() {
        plan.keep_only_sure(|change| is_a_sure_removal(change, target, policy, &observed.doubts));
    }
    match &target.fault {
        Some(fault) if plan.changes().is_empty() => {
            return CalendarPlan::of(target, Err(Unread::Failed(fault.clone())));
        }
        Some(fault) => plan.warnings.push(removals_only(fault)),
        None => {}
    }
    if let Some(base) = &observed.base {
        label_causes(
            &mut plan,
            desired,
            base.by_id.get(&target.calendar.id).map(|old| &old.desired),
        );
    }
    if scope.direction == Direction::NarrowingOnly && policy.uses_directory {
        spare_groups_that_a_line_may_mean(&mut plan, desired, &observed.directory);
    }
    keep_what_is_asked(&mut plan, scope, desired);
    // Only now, because a wider rule's removal may just have been left out.
    if scope.depth.has_groups() {
        look_through_groups(&mut plan, desired, live, people);
        if let Some(work) = plan.work_mut() {
            work.adoptable = adoptable(policy, target, work, people);
            work.people = (!work.changes.is_empty())
                .then(|| counter.count(live, &work.changes))
                .flatten()
                .map(Box::new);
        }
        let mut notices = checker.check(
            desired,
            live,
            plan.changes(),
            scope.whos_for(&target.calendar.id),
        );
        notices.retain(|notice| is_concerned(notice, observed));
        plan.warnings.append(&mut notices);
    }
    if let Some(old) = observed
        .base
        .as_ref()
        .filter(|_| scope.is_a_review())
        .and_then(|base| base.by_id.get(&target.calendar.id))
    {
        let mut old = old.clone();
        old.desired.census.clone_from(&desired.census);
        let mut before = plan_calendar(&old, live).warnings;
        before.extend(checker.check(&old.desired, live, &[], &[]));
        plan.warnings.retain(|notice| is_news(notice, &before));
    }
    plan.remember(live);
    plan
}

/// Whether `revoked`, `none` or an end date asks for it, and nothing that is missing could say otherwise.
fn is_a_sure_removal(change: &Change, target: &Target, policy: &Policy, doubts: &Doubts) -> bool {
    if !change.is_urgent {
        return false;
    }
    let Some(grant) = target
        .desired
        .grant(&change.who)
        .filter(|_| change.requested_by == RequestedBy::Line)
    else {
        return true;
    };
    if grant.origin.is_own && grant.role == Role::None && !grant.ended {
        return true;
    }
    let may_say_otherwise = |entry: &Entry| {
        entry
            .selector()
            .is_some_and(|selector| selector.may_cover(&target.calendar.id))
            && (entry.names(&Identity::of(&grant.who)) || entry.manager_lines().next().is_some())
    };
    target.fault.is_none()
        && !doubts
            .selectors
            .iter()
            .any(|index| may_say_otherwise(&policy.entries[*index]))
}

fn keep_what_is_asked(plan: &mut CalendarPlan, scope: &Scope, desired: &Desired) {
    let whos = scope.whos_for(&plan.heading.id);
    let is_theirs = |change: &Change| match change.transfer() {
        Some(transfer) => {
            let leaver = Who::User(transfer.from.clone());
            change.requested_by == RequestedBy::Revoked
                && whos.iter().any(|who| desired.is_about(who, &leaver))
        }
        None => whos
            .iter()
            .any(|who| desired.is_about(who, &change.who) || change.rule() == who),
    };
    plan.retain(|change| {
        (scope.direction == Direction::Both || change.is_narrowing())
            && (!scope.is_changed_only()
                || change.cause == Some(Cause::Policy)
                || (scope.catches_up() && is_unapplied(change, desired)))
            && (scope.whos.is_empty() || is_theirs(change))
    });
    if let Some(work) = plan
        .work_mut()
        .filter(|_| scope.is_changed_only() || !scope.whos.is_empty())
    {
        work.reported.clear();
    }
}

/// Whether it follows from the policy and has yet to be made, as against undoing someone's doing.
fn is_unapplied(change: &Change, desired: &Desired) -> bool {
    let identity = desired.organisation.spelt(change.rule()).identity();
    match (&change.step, change.requested_by) {
        (Step::Subscribe { .. }, _) => desired
            .memory
            .given(&identity)
            .is_none_or(|given| given.unsure || given.owes_subscription),
        (Step::Rule(edit), RequestedBy::Line) => !desired.memory.has_applied(&identity, edit.to()),
        (_, RequestedBy::Unlisted | RequestedBy::Guardrail) => false,
        _ => true,
    }
}

/// The grants that the policy adds or alters for a later day.
fn upcoming_grants(observed: &Observed, base: &BaseTargets, people: &People) -> Vec<Upcoming> {
    let pairs = observed
        .all_targets()
        .map(|new| (new, base.by_id.get(&new.calendar.id)));
    let mut grants = upcoming(&observed.dated, base.dated.as_deref(), pairs);
    for grant in &mut grants {
        grant.risks = people.risks(&grant.who, Some(grant.to));
    }
    grants
}

impl Decided {
    pub fn into_plan(mut self, observed: &Observed, server: Server, purpose: Purpose) -> Plan {
        let policy = &observed.dated.policy;
        // Of the calendars that no entry covers, only those with something to say are shown.
        self.calendars.retain(|each| {
            !observed.scope.depth.has_groups()
                || !each.heading.entries.is_empty()
                || each.has_failed()
                || !each.changes().is_empty()
                || !each.warnings.is_empty()
        });
        let context = Context {
            date: observed.dated.day,
            limits: policy.limits,
            domains: policy.identities().domains.clone(),
            revoked: policy.organisation.revoked.addresses().cloned().collect(),
            server,
            purpose,
            provenance: Provenance::ThisRun,
        };
        Plan::new(context, self.calendars, self.notices).with_upcoming(self.upcoming)
    }
}

impl Plan {
    /// For when the ledger turns out not to be writable.
    #[must_use]
    pub fn removals_only(self, why: &str) -> Self {
        let urgent = self.narrowed(|mut calendar| {
            calendar.keep_only_sure(|change| change.is_urgent);
            Some(calendar)
        });
        urgent.with_notice(removals_only(why))
    }

    /// For a saved plan or a rollback, which know nothing of who has been revoked since.
    #[must_use]
    pub fn obeying(self, revoked: &Revoked) -> Self {
        self.narrowed(|mut calendar| {
            for change in calendar
                .work_mut()
                .into_iter()
                .flat_map(|work| &mut work.changes)
            {
                if !change.is_narrowing()
                    && change
                        .who
                        .address()
                        .is_some_and(|address| revoked.contains(address))
                {
                    change.hold = Some(Hold::Revoked);
                }
            }
            Some(calendar)
        })
    }

    /// Narrows a plan that was made without `scope`, as a saved one was.
    pub fn cut(self, scope: &Scope) -> Result<Self, Problem> {
        let mut headings = Vec::from_iter(self.calendars().iter().map(|each| each.heading.clone()));
        scope.pick(&mut headings, &Identities::default(), |heading| {
            (&heading.id, &heading.entries)
        })?;
        let picked: HashSet<_> = headings.into_iter().map(|heading| heading.id).collect();
        Ok(self.narrowed(|mut calendar| {
            calendar.retain(|change| scope.direction == Direction::Both || change.is_narrowing());
            picked.contains(&calendar.heading.id).then_some(calendar)
        }))
    }
}
