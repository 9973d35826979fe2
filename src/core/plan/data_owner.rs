//! When a calendar's data owner must be asked for.

use super::decision::RuleDecision;
use crate::core::model::{CalendarKind, Desired, LiveCalendar, Role, Rule, Who};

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
