//! From what was observed to the plan of each calendar.

use std::collections::HashSet;

use super::calendar::CalendarPlan;
use super::cause::label_causes;
use super::change::{Cause, Change, RequestedBy};
use super::diff::plan_calendar;
use super::hand_edits::{adoptable, leave_hand_edits};
use super::subscribe::add_subscriptions;
use super::through_groups::{look_through_groups, unlisted_groups};
use super::whole::{Context, Plan, Provenance, Purpose, Server};
use crate::core::access::People;
use crate::core::model::{
    Code, Desired, Identities, Identity, Notice, Role, Target, Unread, Upcoming, Who,
};
use crate::core::observed::{BaseTargets, Direction, Doubts, Observed, ObservedCalendar, Scope};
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
    let calendars = observed
        .calendars
        .iter()
        .map(|each| plan_one(observed, each, &people))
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
    // Remarks on other people's lines would bury one person's change.
    if !observed.scope.whos.is_empty() {
        let typed = observed.scope.whos.iter().filter_map(Who::address);
        let concerned = HashSet::<_>::from_iter(
            typed.flat_map(|typed| [typed.clone(), observed.dated.policy.stored_address(typed)]),
        );
        notices.retain(|notice| {
            notice.code == Code::GroupUnlisted
                || notice
                    .subject
                    .as_ref()
                    .is_none_or(|subject| concerned.contains(subject))
        });
    }
    let upcoming = observed
        .base
        .as_ref()
        .map(|base| upcoming_grants(observed, base, &people));
    Decided {
        calendars,
        notices,
        upcoming,
    }
}

fn removals_only(why: &str) -> Notice {
    Notice::new(
        Code::RemovalsOnly,
        format!("only the removals that `revoked`, `none` and end dates ask for are made: {why}"),
    )
}

fn plan_one(observed: &Observed, calendar: &ObservedCalendar, people: &People) -> CalendarPlan {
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
        plan.retain(|change| is_a_sure_removal(change, target, policy, &observed.doubts));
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
    if scope.leaves_hand_edits {
        leave_hand_edits(policy, target, &mut plan, |change| {
            change.cause == Some(Cause::Policy)
        });
    }
    keep_what_is_asked(&mut plan, scope, desired);
    // Only now, because a wider rule's removal may just have been left out.
    if scope.depth.has_groups() {
        look_through_groups(&mut plan, desired, live, people);
        if let Some(work) = plan.work_mut() {
            work.adoptable = adoptable(policy, target, work, people);
        }
    }
    plan.remember(live);
    plan
}

/// Whether `revoked`, `none` or an end date asks for it, and nothing that is missing could say otherwise.
fn is_a_sure_removal(change: &Change, target: &Target, policy: &Policy, doubts: &Doubts) -> bool {
    if !change.is_asked_for_narrowing() {
        return false;
    }
    let Some(grant) = target
        .desired
        .grant(&change.who)
        .filter(|_| change.requested_by == RequestedBy::Line)
    else {
        return true;
    };
    let is_own = policy
        .own_entry(target)
        .is_some_and(|own| own.name == grant.origin.entry);
    if is_own && grant.role == Role::None && !grant.ended {
        return true;
    }
    let may_say_otherwise = |entry: &Entry| {
        entry
            .selector()
            .is_some_and(|selector| selector.may_cover(&target.calendar.id))
            && (entry.names(&Identity::of(&grant.who)) || entry.manager_lines().next().is_some())
    };
    (grant.role == Role::None || grant.last_end.is_some())
        && target.fault.is_none()
        && !doubts
            .selectors
            .iter()
            .any(|index| may_say_otherwise(&policy.entries[*index]))
}

fn keep_what_is_asked(plan: &mut CalendarPlan, scope: &Scope, desired: &Desired) {
    let is_theirs = |change: &Change| {
        change.transfer().is_none()
            && scope
                .whos
                .iter()
                .any(|who| desired.is_about(who, &change.who))
    };
    plan.retain(|change| {
        (scope.direction == Direction::Both || change.is_narrowing())
            && (!scope.is_changed_only() || change.cause == Some(Cause::Policy))
            && (scope.whos.is_empty() || is_theirs(change))
    });
    if let Some(work) = plan
        .work_mut()
        .filter(|_| scope.is_changed_only() || !scope.whos.is_empty())
    {
        work.reported.clear();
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
