//! When a calendar's data owner must be asked for.

use super::change::{Change, RequestedBy, Step, Transfer};
use super::decision::{RuleDecision, broken_guardrails};
use super::side_effects::hold_for;
use crate::core::model::{
    Address, CalendarKind, Code, Desired, Guardrail, LiveCalendar, Notice, Role, Rule, Who,
};

/// Whether the plan depends on who the data owner is: their rule looks like any other owner's.
pub fn needs_data_owner(desired: &Desired, live: &LiveCalendar) -> bool {
    if live.id.kind() != CalendarKind::Shared || live.data_owner.is_some() {
        return false;
    }
    desired.data_owner.is_some()
        || live
            .shares()
            .any(|rule| is_owner_in_doubt(desired, live, rule))
}

fn is_owner_in_doubt(desired: &Desired, live: &LiveCalendar, rule: &Rule) -> bool {
    if !rule.role.is(Role::Owner) || !matches!(rule.who, Who::User(_)) {
        return false;
    }
    if desired.data_owner_after(rule.who.address()).is_some() {
        return true;
    }
    match RuleDecision::of(desired, &rule.who, &rule.role) {
        RuleDecision::Line(grant) => grant.role != Role::Owner,
        RuleDecision::Revoked(_) => true,
        RuleDecision::HandEdit(_)
        | RuleDecision::Withdrawn(_)
        | RuleDecision::Remove
        | RuleDecision::Cap(..)
        | RuleDecision::AboveLine(_)
        | RuleDecision::Leave
        | RuleDecision::LeaveAbove(_)
        | RuleDecision::Classroom
        | RuleDecision::Unknown => {
            let organisation = &desired.organisation;
            let person = organisation.spelt(&rule.who).identity();
            live.protection(&person, &organisation.identities).is_none()
        }
    }
}

/// The next data owner and the change that makes them so, if there is to be one. `Err` says why
/// there cannot be.
pub fn transfer<'a>(
    desired: &'a Desired,
    live: &LiveCalendar,
) -> Result<Option<(&'a Address, Change)>, Box<Notice>> {
    let (organisation, current) = (&desired.organisation, live.data_owner.as_ref());
    let is_so = |heir: &Address| {
        current.is_some_and(|owner| organisation.identities.of_rule(owner) == heir)
    };
    let Some((heir, source)) = desired
        .data_owner_after(current)
        .filter(|(heir, _)| !is_so(heir))
    else {
        return Ok(None);
    };
    let refuse = |code, message: String| Err(Box::new(Notice::new(code, message).at(source)));
    if organisation.revoked.contains(heir) {
        return refuse(
            Code::RevokedNamed,
            format!("{heir} is revoked, so cannot be the data owner"),
        );
    }
    let who = Who::User(heir.clone());
    // An entry's own `data_owner` was checked with the policy, but not for where that person is.
    let is_inherited = desired.expected_data_owner() != Some(heir);
    let stops_it = |rail: &&Guardrail| (is_inherited || rail.needs_census()) && rail.caps_lines();
    if let Some(rail) = broken_guardrails(desired, &who, Role::Owner).find(stops_it) {
        return refuse(
            Code::Guardrail,
            format!(
                "{heir} cannot be the data owner here: the guardrail `{}` allows {} at most",
                rail.name, rail.max_role
            ),
        );
    }
    let Some(current) = current else {
        return refuse(
            Code::NoDataOwner,
            format!(
                "Google names no data owner for this calendar, so it cannot be moved to {heir}"
            ),
        );
    };
    let step = Step::Transfer(Transfer {
        from: current.clone(),
        to: heir.clone(),
    });
    let requested_by = if is_inherited {
        RequestedBy::Revoked
    } else {
        RequestedBy::Line
    };
    let mut change = Change::new(
        who,
        step,
        requested_by,
        Some(source),
        &organisation.identities,
    );
    change.hold = hold_for(&change, desired, live);
    Ok(Some((heir, change)))
}
