//! Tells what people may have done by hand from what the policy has decided.

use super::calendar::{Adoptable, CalendarPlan, Work};
use super::change::{Authorship, Cause};
use super::decision::{RuleDecision, broken_guardrails};
use super::side_effects::may_be_withdrawn;
use crate::core::access::People;
use crate::core::model::{Desired, Identity, LiveRole, Prefix, Role, Target, Who};
use crate::core::policy::{Entry, Policy, Written};

/// A live rule that the policy does not name, or that differs from it.
#[derive(Clone)]
pub struct HandEdit<'a> {
    pub who: &'a Who,
    pub live: &'a LiveRole,
    /// The role that a line gives.
    pub by_line: Option<Role>,
    /// Why it does not count as a hand edit after all.
    pub decided_by: Option<String>,
    pub changed: Option<&'a Authorship>,
}

/// A hand edit is a rule that is unlisted under `remove` or `report`, or that differs from an
/// undated line, not `none`, of the calendar's own entry. The other differences say why not.
pub fn hand_edits<'a>(
    policy: &Policy,
    target: &Target,
    plan: &'a CalendarPlan,
) -> Vec<HandEdit<'a>> {
    let Some(work) = plan.work() else {
        return Vec::new();
    };
    let mut differing = Vec::new();
    for change in &work.changes {
        if let Some(edit) = change.edit() {
            differing.push((&change.who, edit.from(), change.changed.as_deref()));
        }
    }
    for rule in &work.reported {
        differing.push((&rule.who, &rule.role, rule.changed.as_deref()));
    }
    let entries = policy.covering(target);
    let mut edits = Vec::new();
    for (who, live, changed) in differing {
        let decided_by = decided_by(policy, target, &entries, who, live);
        let by_line = target.desired.grant(who).map(|grant| grant.role);
        edits.push(HandEdit {
            who,
            live,
            by_line,
            decided_by,
            changed,
        });
    }
    edits
}

/// Whether `adopt` would take any of what a plan shows. It stops looking once that is known.
pub fn adoptable(policy: &Policy, target: &Target, work: &Work, people: &People) -> Adoptable {
    let mut differing = Vec::from_iter(work.reported.iter().map(|rule| (&rule.who, &rule.role)));
    for change in &work.changes {
        // What the change under review asks for was not done by hand.
        if let Some(edit) = change.edit()
            && change.cause != Some(Cause::Policy)
        {
            differing.push((&change.who, edit.from()));
        }
    }

    let entries = policy.covering(target);
    let mut found = Adoptable::Nothing;
    for (who, live) in differing {
        let Some(role) = live.known() else { continue };
        let is_raised = Some(role) > target.desired.grant(who).map(|grant| grant.role);
        let risks = people.risks(who, Some(role));
        let needs = if is_raised && !risks.is_empty() {
            Adoptable::WithRisky
        } else {
            Adoptable::Plainly
        };
        // `adopt` would refuse a line that lacks what a guardrail requires.
        let spelt = target.desired.organisation.spelt(who);
        let lacks_something =
            || {
                target.desired.guardrails.about(&spelt).any(|rail| {
                    !rail.requirements.is_empty() && rail.concerns(&spelt, Prefix::Given)
                })
            };
        if needs > found
            && !lacks_something()
            && decided_by(policy, target, &entries, who, live).is_none()
        {
            found = needs;
        }
    }
    found
}

/// Why a difference is no hand edit, if it is not. `entries` are those that cover `target`.
fn decided_by(
    policy: &Policy,
    target: &Target,
    entries: &[&Entry],
    who: &Who,
    live: &LiveRole,
) -> Option<String> {
    let memory = &target.desired.memory;
    match RuleDecision::of(&target.desired, who, live) {
        RuleDecision::Line(grant) if grant.role == Role::None && !grant.ended => {
            Some(format!("{} says none", grant.source))
        }
        RuleDecision::Line(grant) if grant.origin.is_manager => {
            Some(format!("the `manager` line decides it ({})", grant.source))
        }
        RuleDecision::Line(grant) if !grant.origin.is_own => {
            Some(format!("a selector's line decides it ({})", grant.source))
        }
        RuleDecision::Line(grant)
            if memory.recall.exists
                && grant.is_the_owners_to_edit()
                && !memory.has_applied(&Identity::of(&grant.who), grant.role)
                && !may_be_withdrawn(grant, &target.desired) =>
        {
            Some(format!(
                "the line at {} has not been applied yet",
                grant.source
            ))
        }
        decision @ (RuleDecision::Revoked(_)
        | RuleDecision::Withdrawn(_)
        | RuleDecision::Cap(..)) => Some(decision.to_string()),
        _ => decided_by_a_date(&policy.written(entries, who))
            .or_else(|| decided_by_a_guardrail(&target.desired, who, live)),
    }
}

/// An undated line of the entry itself hides whatever dates lie below it.
fn decided_by_a_date(written: &Written) -> Option<String> {
    let lines = if written.own.is_empty() {
        &written.others
    } else {
        &written.own
    };
    let line = lines
        .iter()
        .find(|line| line.roles.iter().any(|role| role.is_dated()))?;
    Some(format!("the dates at {} decide it", line.source))
}

fn decided_by_a_guardrail(desired: &Desired, who: &Who, live: &LiveRole) -> Option<String> {
    let has_a_line = desired.grant(who).is_some();
    let mut broken = broken_guardrails(desired, who, live.known()?);
    // Lowering a reviewed line is no news to a guardrail that allows what is listed.
    let is_lowered = desired
        .grant(who)
        .is_some_and(|grant| live.known() < Some(grant.role));
    let rail = broken.find(|rail| !(rail.allow_listed && has_a_line && is_lowered))?;
    Some(format!(
        "the guardrail `{}` allows {} at most ({})",
        rail.name, rail.max_role, rail.source
    ))
}
