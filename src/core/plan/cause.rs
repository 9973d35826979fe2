//! Tells what a pull request changes from what had drifted anyway.

use super::calendar::CalendarPlan;
use super::change::{Cause, Change, Step};
use super::decision::RuleDecision;
use crate::core::model::{Desired, LiveRole, Who};

/// Gives each change its cause. `base` is `None` if there was no policy before.
pub fn label_causes(plan: &mut CalendarPlan, head: &Desired, base: Option<&Desired>) {
    let Ok(work) = &mut plan.state else { return };
    // What has become of an account is no change of policy, so each side knows the same.
    let base = base.map(|base| Desired {
        census: head.census.clone(),
        ..base.clone()
    });
    let outgoing = work
        .transfer()
        .map(|transfer| Who::User(transfer.from.clone()));
    for change in &mut work.changes {
        change.cause = Some(
            if base
                .as_ref()
                .is_none_or(|base| differ_on(base, head, change, outgoing.as_ref()))
            {
                Cause::Policy
            } else if change.is_narrowing() && follows_an_end(head, &change.who) {
                Cause::Expiry
            } else {
                Cause::Drift
            },
        );
    }
}

/// Whether the two policies disagree on anything that `change` follows from.
fn differ_on(base: &Desired, head: &Desired, change: &Change, outgoing: Option<&Who>) -> bool {
    let differ_on_rule = |who: &Who, live: &LiveRole| {
        RuleDecision::of(base, who, live).target_role()
            != RuleDecision::of(head, who, live).target_role()
    };
    let [before, after] = [base, head].map(|desired| {
        desired
            .data_owner_after(outgoing.and_then(Who::address))
            .map(|(owner, _)| owner)
    });
    let differ_on_data_owner = before != after;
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
