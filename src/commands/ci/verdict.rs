//! Which of a plan's changes are held, and whether a run has caught up. Pure.

use std::collections::HashSet;

use super::since::PlanSince;
use crate::core::model::{CalendarId, Code, Identity, Role, Unread, Who};
use crate::core::plan::{
    CalendarPlan, CalendarReport, Cause, Change, ChangeIndexes, Outcome, Report,
};
use crate::core::policy::{Given, Policy};

/// The changes that would make one of `unreviewed`. `policy` knows the Directory's aliases.
pub fn held_changes(planned: &PlanSince, unreviewed: &[Given]) -> ChangeIndexes {
    let policy: &Policy = &planned.dated.policy;
    let identity = |who: &Who| Identity::of(&who.map_address(|typed| policy.stored_address(typed)));
    let grants: HashSet<_> = unreviewed
        .iter()
        .map(|given| (&given.entry, identity(&given.who), given.role))
        .collect();
    // A manager's address is in no file, so that grant is known by its line.
    let to_managers: HashSet<_> = unreviewed
        .iter()
        .filter(|given| given.is_for_manager())
        .map(|given| &given.source)
        .collect();
    let mut held = ChangeIndexes::new();
    for calendar in planned.plan.calendars() {
        for (index, change) in calendar.changes().iter().enumerate() {
            let Some(role) = role_granted(change) else {
                continue;
            };
            let mut entries = calendar.heading.entries.iter();
            let is_named =
                entries.any(|entry| grants.contains(&(entry, identity(&change.who), role)));
            let line = change.source.as_ref();
            if is_named || line.is_some_and(|line| to_managers.contains(line)) {
                held.entry(calendar.heading.id.clone())
                    .or_default()
                    .insert(index);
            }
        }
    }
    held
}

fn role_granted(change: &Change) -> Option<Role> {
    match change.edit() {
        Some(edit) => edit.is_grant().then_some(edit.to()),
        None => change.transfer().map(|_| Role::Owner),
    }
}

/// Whether no change of the policy is left undone that a later run must know as one.
///
/// A final refusal does not count, or one dead calendar would keep the mark back for ever. But on
/// an `unlisted: report` calendar it does, since it could afterwards pass for a hand edit.
pub fn has_caught_up(
    report: &Report,
    changed: &HashSet<CalendarId>,
    reporting: &HashSet<CalendarId>,
) -> bool {
    if report
        .warnings()
        .any(|warning| warning.code == Code::Stopped)
    {
        return false;
    }
    report.calendars().all(|(plan, result)| {
        let id = &plan.heading.id;
        !changed.contains(id) || is_settled(plan, result, reporting.contains(id))
    })
}

fn is_settled(plan: &CalendarPlan, result: &CalendarReport, is_reporting: bool) -> bool {
    if plan.has_failed() {
        return !matches!(plan.state, Err(Unread::Unanswered(_))) && !is_reporting;
    }
    // That change is not in the plan at all.
    if is_reporting
        && plan
            .warnings
            .iter()
            .any(|each| each.code == Code::OwnerKept)
    {
        return false;
    }
    // What waited for a write that failed for now must be tried again with it.
    let mut outcomes = result.outcomes.iter().enumerate();
    let had_a_setback =
        outcomes.any(|(index, outcome)| !outcome.is_done() && result.passing.contains(&index));
    for (index, (change, outcome)) in plan.changes().iter().zip(&result.outcomes).enumerate() {
        let is_settled = match outcome {
            Outcome::Done => true,
            Outcome::Failed(_) => !is_reporting && !result.passing.contains(&index),
            Outcome::NotAttempted(Some(_)) => !is_reporting && !had_a_setback,
            Outcome::NotAttempted(None) | Outcome::Held(_) => false,
        };
        if change.cause == Some(Cause::Policy) && !is_settled {
            return false;
        }
    }
    true
}
