//! Tells what a pull request changes from what had drifted anyway. Needs no state.

use super::calendar::{CalendarPlan, CalendarState, Unmanaged};
use super::change::{Cause, Change, Step};
use super::decision::RuleDecision;
use crate::model::{Code, Desired, LiveRole, Role, Warning, Who};

/// What one calendar was wanted to be before a change of policy, and after it. `None` where it
/// was not covered.
#[derive(Clone, Copy)]
pub struct Shift<'a> {
    pub before: Option<&'a Desired>,
    pub after: Option<&'a Desired>,
}

/// Gives each change its cause. It is the policy if any of `shifts` bears on it.
pub fn label_causes(plan: &mut CalendarPlan, head: &Desired, shifts: &[Shift]) {
    let CalendarState::Ready(work) = &mut plan.state else {
        return;
    };
    // What has become of an account is no change of policy, so each side knows the same.
    let knowing = |desired: &Desired| Desired {
        absences: head.absences.clone(),
        ..desired.clone()
    };
    let shifts = Vec::from_iter(
        shifts
            .iter()
            .map(|shift| [shift.before.map(knowing), shift.after.map(knowing)]),
    );
    let outgoing = work
        .transfer()
        .map(|transfer| Who::User(transfer.from.clone()));
    for change in &mut work.changes {
        let is_new = shifts
            .iter()
            .any(|[before, after]| match (before.as_ref(), after.as_ref()) {
                (Some(before), Some(after)) => differ_on(before, after, change, outgoing.as_ref()),
                (before, after) => before.is_some() || after.is_some(),
            });
        let cause = if is_new {
            Cause::Policy
        } else if change.is_narrowing() && follows_an_end(head, &change.who) {
            Cause::Expiry
        } else {
            Cause::Drift
        };
        change.cause = Some(cause);
    }
    if let Some(base) = shifts.first().and_then(|[before, _]| before.as_ref()) {
        let left = work
            .unmanaged
            .iter()
            .filter_map(|rule| left_unmanaged(base, rule));
        plan.warnings.extend(left);
    }
}

/// Whether the two policies disagree on anything that `change` follows from.
fn differ_on(base: &Desired, head: &Desired, change: &Change, outgoing: Option<&Who>) -> bool {
    let differ_on_rule = |who: &Who, live: &LiveRole| {
        RuleDecision::of(base, who, live).target_role()
            != RuleDecision::of(head, who, live).target_role()
    };
    let differ_on_data_owner = base.expected_data_owner() != head.expected_data_owner();
    match &change.step {
        Step::Rule(edit) => {
            // The old data owner's rule could not be changed until this transfer.
            let is_freed = differ_on_data_owner && outgoing == Some(&change.who);
            is_freed || differ_on_rule(&change.who, edit.from())
        }
        Step::Transfer(_) => differ_on_data_owner,
        Step::Subscribe { via } => {
            base.subscribe_mode() != head.subscribe_mode() || differ_on_rule(via, &LiveRole::ABSENT)
        }
    }
}

fn follows_an_end(head: &Desired, who: &Who) -> bool {
    head.grant(who)
        .is_some_and(|grant| grant.last_end.is_some())
}

/// Deleting a line does not take its rule away under `unlisted: keep`, which surprises people.
fn left_unmanaged(base: &Desired, Unmanaged { who, role }: &Unmanaged) -> Option<Warning> {
    let grant = base.grant(who)?;
    if grant.role == Role::None && !grant.ended {
        return None;
    }
    let message =
        format!("{who} stays {role} although its line is gone; to revoke it, write `{who}: none`");
    Some(Warning::new(Code::LeftUnmanaged, message))
}
