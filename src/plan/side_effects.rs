//! Warnings of changes that do less, or more, than they seem to.

use std::collections::BTreeMap;

use super::change::Change;
use crate::model::{Code, LiveCalendar, LiveRole, Protection, Role, Warning, Who};

/// Narrowing that takes nothing away, because access is the highest of all rules.
pub fn idle_removals(changes: &[Change], live: &LiveCalendar) -> Vec<Warning> {
    let broad = broad_rules_after(changes, live);
    let mut warnings = Vec::new();
    for change in changes.iter().filter(|change| change.is_narrowing()) {
        let Some(had) = change.edit().and_then(|edit| edit.from().known()) else {
            continue;
        };
        let as_much = broad
            .iter()
            .find(|(who, role)| who.includes(&change.who) && **role >= had);
        if let Some((wider, role)) = as_much {
            let message = format!("{} loses nothing: {wider} still gives {role}", change.who);
            warnings.push(Warning::new(Code::StillHasAccess, message).at(&change.source));
        }
    }
    warnings
}

/// The roles of domains and the public once the changes are made.
fn broad_rules_after<'a>(changes: &'a [Change], live: &'a LiveCalendar) -> BTreeMap<&'a Who, Role> {
    let is_broad = |who: &Who| matches!(who, Who::Domain(_) | Who::Public);
    let mut roles = BTreeMap::new();
    for rule in live.rules.iter().filter(|rule| is_broad(&rule.who)) {
        if let Some(role) = rule.role.known() {
            roles.insert(&rule.who, role);
        }
    }
    for change in changes.iter().filter(|change| is_broad(&change.who)) {
        if let Some(edit) = change.edit() {
            roles.insert(&change.who, edit.to());
        }
    }
    roles
}

/// The acting account's own rule is protected, but not a group's that it is an owner through.
pub fn possible_lockout(changes: &[Change], live: &LiveCalendar) -> Option<Warning> {
    if live.readers_role() == Some(Role::Owner) {
        return None;
    }
    let reader = Who::User(live.reader.clone());
    let may_include_reader = |who: &Who| matches!(who, Who::Group(_)) || who.includes(&reader);
    let change = changes
        .iter()
        .find(|each| each.narrows_owner() && may_include_reader(&each.who))?;
    let message = format!(
        "{reader} has no owner rule here; unless it is an admin, it may lose this calendar with {}",
        change.who
    );
    Some(Warning::new(Code::ActorMayLoseAccess, message).at(&change.source))
}

/// Says that a protected rule, which has `role`, will not be `wanted`; unless it is already.
pub fn protected_rule(
    who: &Who,
    role: &LiveRole,
    wanted: Role,
    protection: Protection,
) -> Option<Warning> {
    let owner = LiveRole::Known(Role::Owner);
    let (whose, stays) = match protection {
        Protection::OwnRule => return None,
        Protection::DataOwner => ("the data owner, whose rule Google will not change", &owner),
        Protection::Actor => (
            "the acting account, whose rule Google will not change",
            role,
        ),
        Protection::Admin => ("the admin in `act_as`, whose rule is never changed", role),
    };
    if stays.is(wanted) {
        return None;
    }
    let message = format!("{who} is {whose}: it stays {stays}, not {wanted}");
    Some(Warning::new(Code::ProtectedRule, message))
}
