//! Warnings of changes that do less, or more, than they seem to.

use super::change::Change;
use super::hold::Hold;
use crate::core::model::{Code, LiveCalendar, LiveRole, Notice, Protection, Role, Who};

/// The acting account's own rule is protected, but not a group's that it is an owner through.
pub fn hold_possible_lockouts(changes: &mut [Change], live: &LiveCalendar) -> Vec<Notice> {
    let mut notices = Vec::new();
    for change in changes
        .iter_mut()
        .filter(|each| each.narrows_owner() && live.reader_may_depend_on(&each.who))
    {
        change.hold = Some(Hold::Lockout);
        let message = format!(
            "user:{} has no owner rule here and is not known to be a super admin, so it may lose this calendar with {}",
            live.reader, change.who
        );
        notices.push(Notice::new(Code::ActorMayLoseAccess, message).at(&change.source));
    }
    notices
}

/// Says that a protected rule, which has `role`, will not be `wanted`; unless it is already.
pub fn protected_rule(
    who: &Who,
    role: &LiveRole,
    wanted: Role,
    protection: Protection,
) -> Option<Notice> {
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
    Some(Notice::new(Code::ProtectedRule, message))
}
