//! The order of a calendar's writes, and what each waits for. Stated here and nowhere else.
//!
//! The brakes, the filters and the applier each drop changes for reasons of their own. All three
//! then ask [`Prerequisites`] what else must go.

use std::collections::HashMap;

use super::change::{Action, Change, RequestedBy, Step};
use super::hold::Wait;
use crate::core::model::{Principal, Who};

/// The changes of one calendar that others wait for.
pub struct Prerequisites<'a> {
    changes: &'a [Change],
    inserts: HashMap<Principal, usize>,
    owner_grants: Vec<usize>,
    /// The transfer, and the data owner whom it replaces.
    transfer: Option<(usize, Who)>,
}

impl<'a> Prerequisites<'a> {
    pub fn among(changes: &'a [Change]) -> Self {
        let mut found = Self {
            changes,
            inserts: HashMap::new(),
            owner_grants: Vec::new(),
            transfer: None,
        };
        for (index, change) in changes.iter().enumerate() {
            if change.action() == Action::Insert {
                found.inserts.insert(change.who.principal(), index);
            }
            if change.grants_owner() {
                found.owner_grants.push(index);
            }
            if let Some(transfer) = change.transfer() {
                found.transfer = Some((index, Who::User(transfer.from.clone())));
            }
        }
        found
    }

    /// What `change` waits for, if `is_made` says by index which of the changes are made.
    pub fn unmet(&self, change: &Change, is_made: impl Fn(usize) -> bool) -> Option<Wait> {
        match &change.step {
            Step::Subscribe { via } => {
                let insert = *self.inserts.get(&via.principal())?;
                if is_made(insert) {
                    return None;
                }
                Some(Wait::Access(self.changes[insert].who.clone()))
            }
            Step::Transfer(_) => None,
            Step::Rule(_) => {
                if let Some((transfer, outgoing)) = &self.transfer
                    && change.is_narrowing()
                    && change.who == *outgoing
                    && !is_made(*transfer)
                {
                    return Some(Wait::Transfer);
                }
                // A revoked owner goes at once: their access is the greater danger.
                if change.narrows_owner() && change.requested_by != RequestedBy::Revoked {
                    return self.missing_owner(is_made).cloned().map(Wait::NewOwner);
                }
                None
            }
        }
    }

    /// Someone whose grant of `owner` is not made.
    pub fn missing_owner(&self, is_made: impl Fn(usize) -> bool) -> Option<&'a Who> {
        let grant = self.owner_grants.iter().find(|grant| !is_made(**grant))?;
        Some(&self.changes[*grant].who)
    }
}

/// Every change comes in a later phase than all that it waits for.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Phase {
    /// First, because if the run is cut short it matters most that access was taken away.
    AskedForNarrowing,
    /// First among grants, so that it is known whether they failed before an alias lowers an owner.
    OwnerGrants,
    Grants,
    Transfer,
    /// After the grants, because an unlisted rule may turn out to be a listed person's alias.
    OtherNarrowing,
    OwnersNarrowing,
    /// Last of the rules, because the acting account may itself be an owner through one of these.
    SharedOwnersNarrowing,
    Subscriptions,
}

fn phase(change: &Change) -> Phase {
    match change.step {
        Step::Rule(_) => rule_phase(change),
        Step::Transfer(_) => Phase::Transfer,
        Step::Subscribe { .. } => Phase::Subscriptions,
    }
}

fn rule_phase(change: &Change) -> Phase {
    if change.grants_owner() {
        Phase::OwnerGrants
    } else if change.is_grant() {
        Phase::Grants
    } else if change.narrows_owner() && matches!(change.who, Who::User(_)) {
        Phase::OwnersNarrowing
    } else if change.narrows_owner() {
        Phase::SharedOwnersNarrowing
    } else if change.is_asked_for_narrowing() {
        Phase::AskedForNarrowing
    } else {
        Phase::OtherNarrowing
    }
}

/// The rounds of a run. Each is tried on every calendar before the next begins on any.
///
/// Google's lock-out for too much sharing probably refuses deletes too, so whatever can be taken
/// away without waiting for a grant is taken before the first grant is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Wave {
    /// By itself, so that no other write that keeps failing can make a leaver wait.
    Revoked,
    Narrowing,
    Rest,
}

impl Wave {
    pub const ALL: [Self; 3] = [Self::Revoked, Self::Narrowing, Self::Rest];
}

/// A change, by its index, and its wave.
#[derive(Clone, Copy)]
pub struct Turn {
    pub index: usize,
    pub wave: Wave,
}

/// A calendar's changes in the order in which they are made. Only those that are pending count.
pub fn write_order(changes: &[Change], is_pending: impl Fn(usize) -> bool) -> Vec<Turn> {
    let pending: Vec<usize> = (0..changes.len())
        .filter(|index| is_pending(*index))
        .collect();
    let has_grants = pending
        .iter()
        .any(|index| changes[*index].is_grant() || changes[*index].transfer().is_some());
    let prerequisites = Prerequisites::among(changes);
    let mut turns = Vec::new();
    for index in pending {
        let change = &changes[index];
        let waits = prerequisites
            .unmet(change, |other| !is_pending(other))
            .is_some();
        let wave = if waits || !change.is_narrowing() {
            Wave::Rest
        } else if change.requested_by == RequestedBy::Revoked {
            Wave::Revoked
        } else if !has_grants || phase(change) == Phase::AskedForNarrowing {
            Wave::Narrowing
        } else {
            Wave::Rest
        };
        turns.push(Turn { index, wave });
    }
    turns.sort_by_key(|turn| (turn.wave, phase(&changes[turn.index])));
    turns
}
