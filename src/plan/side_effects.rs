//! Warnings of changes that do less, or more, than they seem to.

use super::change::Change;
use crate::model::{Code, LiveCalendar, LiveRole, Protection, Role, Warning, Who};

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
