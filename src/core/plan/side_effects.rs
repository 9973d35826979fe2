//! Changes that do less or more than they seem to, or that a person must decide.

use super::calendar::Work;
use super::change::{Change, RequestedBy};
use super::hold::Hold;
use crate::core::model::{
    CalendarKind, Code, Desired, Grant, Identity, LiveCalendar, LiveRole, Moved, Notice,
    Protection, Role, Unlisted, Who,
};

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

/// Why a change must wait for a person, if the ledger knows a reason.
pub fn hold_for(change: &Change, desired: &Desired, live: &LiveCalendar) -> Option<Hold> {
    let memory = &desired.memory;
    if change.is_narrowing() {
        return (change.requested_by == RequestedBy::Withdrawn && memory.recall.holds_withdrawals)
            .then_some(Hold::OldCheckout);
    }
    let identity = desired.organisation.spelt(&change.who).identity();
    let grant = desired.grants.get(&identity).filter(|_| change.is_grant());
    let named = change
        .who
        .address()
        .filter(|_| grant.is_none_or(|grant| !grant.origin.is_manager))
        .cloned();
    let its_user = grant
        .filter(|grant| grant.origin.is_own)
        .map(|_| live.id.address());
    let moved = &desired.organisation.identities.facts.moved;
    if let Some(address) = named
        .into_iter()
        .chain(its_user)
        .find(|address| moved.get(address) == Some(&Moved::PassedOn))
    {
        Some(Hold::PassedOn(address))
    } else if memory.unreviewed.contains(&identity)
        || (change.transfer().is_some() && memory.unreviewed_heirs.contains(&identity))
    {
        Some(Hold::Unreviewed)
    } else {
        grant
            .filter(|grant| may_be_withdrawn(grant, desired))
            .map(|_| Hold::MayBeWithdrawn)
    }
}

/// Whether nobody can tell if this grant was never applied, or was taken away by hand.
pub fn may_be_withdrawn(grant: &Grant, desired: &Desired) -> bool {
    let (memory, identity) = (&desired.memory, Identity::of(&grant.who));
    let is_held = memory
        .record
        .as_ref()
        .is_some_and(|record| record.held.get(&identity) == Some(&grant.role));
    is_held
        || (memory.recall.holds_first_grants
            && desired.unlisted == Unlisted::Report
            && memory.given(&identity).is_none())
}

/// An owner whose successor was removed by hand goes only if the calendar keeps another.
pub fn keep_the_last_owner(work: &mut Work, desired: &Desired, live: &LiveCalendar) -> Vec<Notice> {
    let is_successor = |who: &&Who| {
        desired
            .grant(who)
            .is_some_and(|grant| grant.role == Role::Owner)
    };
    let Some(successor) = work
        .reported
        .iter()
        .map(|rule| &rule.who)
        .find(is_successor)
        .cloned()
    else {
        return Vec::new();
    };
    let is_going = |who: &Who| {
        work.changes
            .iter()
            .any(|change| change.narrows_owner() && change.who == *who)
    };
    // Not `owners`: a shared calendar's rule for itself is nobody's.
    let mut owners = live
        .shares()
        .filter(|rule| rule.role.is(Role::Owner) && rule.who.user().is_some());
    if live.id.kind() == CalendarKind::Person
        || owners.any(|rule| !is_going(&rule.who))
        || work.changes.iter().any(Change::grants_owner)
    {
        return Vec::new();
    }
    let staying = work.changes.extract_if(.., |change| {
        change.narrows_owner() && change.requested_by != RequestedBy::Revoked
    });
    let say = |change: Change| {
        format!(
            "{} stays owner, since {successor} is no longer one; `calacl apply --restore` puts them back",
            change.who
        )
    };
    staying
        .map(|change| Notice::new(Code::OwnerKept, say(change)).unmet_if(true))
        .collect()
}
