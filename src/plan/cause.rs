//! Tells what a pull request changes from what had drifted anyway. Needs no state.

use super::decision::RuleDecision;
use super::{CalendarPlan, Cause, Step};
use crate::model::{Code, Desired, LiveRole, Role, Warning, Who};

/// Gives each change its cause. `base` is `None` if the earlier policy did not cover the calendar.
pub fn label_causes(plan: &mut CalendarPlan, head: &Desired, base: Option<&Desired>) {
    let aim =
        |desired, who: &Who, live: &LiveRole| RuleDecision::of(desired, who, live).target_role();
    let differ_on = |who: &Who, live: &LiveRole| {
        base.is_none_or(|base| aim(base, who, live) != aim(head, who, live))
    };
    let new_data_owner = base.is_none_or(|b| b.expected_data_owner() != head.expected_data_owner());
    let new_subscribe = base.is_none_or(|base| base.subscribe_mode() != head.subscribe_mode());
    let outgoing = plan.outgoing_owner();
    for change in &mut plan.changes {
        let is_policy = match (&change.step, change.step.roles()) {
            (Step::Subscribe { via }, _) => new_subscribe || differ_on(via, &LiveRole::ABSENT),
            (_, None) => new_data_owner,
            (_, Some((from, _))) => {
                differ_on(&change.who, &from)
                    || (new_data_owner && outgoing.as_ref() == Some(&change.who))
            }
        };
        let has_ended = || {
            head.grants
                .get(&change.who.principal())
                .is_some_and(|g| g.follows_an_end)
        };
        change.cause = Some(match is_policy {
            true => Cause::Policy,
            false if change.is_narrowing() && has_ended() => Cause::Expiry,
            false => Cause::Drift,
        });
    }
    for rule in &plan.unmanaged {
        let granted = base.and_then(|base| base.grants.get(&rule.who.principal()));
        if granted.is_some_and(|grant| grant.role > Role::None || grant.ended) {
            let message = format!(
                "{} stays {} although its line is gone; to revoke it, write `{}: none`",
                rule.who, rule.role, rule.who
            );
            plan.warnings
                .push(Warning::new(Code::LeftUnmanaged, message));
        }
    }
}
