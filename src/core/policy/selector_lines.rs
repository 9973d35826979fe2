//! What a set of selectors comes to. Thousands of calendars usually have the same set, so it is
//! worked out once and shared, and each calendar's own entry lies on top of it.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;

use super::acl::manager;
use super::breaches::Breach;
use super::compiled::{Entry, Policy};
use super::precedence::{Combined, Tie, combine, contenders};
use crate::core::model::{Custody, GrantMap, Identity, Role};

/// Whether all that `entry` says holds. On an orphan or a suspended user's calendar, a selector may
/// only take away what it names: nobody there would notice a wrong grant or removal.
pub fn is_heard(entry: &Entry, custody: Custody) -> bool {
    entry.selector().is_none_or(|selector| match custody {
        Custody::Owned => true,
        Custody::Orphan | Custody::NoDataOwner => selector.orphans,
        Custody::InactiveUser => selector.suspended,
    })
}

/// All that `entries` come to, with the stand-in for `manager` among it.
pub fn combine_on(entries: &[&Entry], custody: Custody, day: Date) -> Combined {
    let mut heard = entries.to_vec();
    heard.retain(|entry| is_heard(entry, custody));
    let mut combined = combine(&heard, day);
    if heard.len() < entries.len() {
        // Each `none` that would win if every entry were heard in full.
        let mut denials = combine(entries, day).grants;
        denials.retain(|_, grant| grant.role == Role::None);
        combined.grants.append(&mut denials);
    }
    combined
}

/// Takes the stand-in for `manager` out. Gives whether it stood for a grant.
pub fn take_manager(combined: &mut Combined) -> bool {
    let stand_in = Identity::of(&manager());
    combined.ties.remove(&stand_in);
    combined
        .grants
        .remove(&stand_in)
        .is_some_and(|grant| grant.role > Role::None)
}

pub struct SelectorLines<'a> {
    pub grants: Arc<GrantMap>,
    pub ties: BTreeMap<Identity, Tie>,
    pub grants_to_manager: bool,
    /// Of any guardrail, whichever calendars it holds on.
    pub breaches: Vec<Breach<'a>>,
}

impl<'a> SelectorLines<'a> {
    /// `selectors` go from the highest priority down.
    pub fn new(policy: &'a Policy, selectors: &[&'a Entry], custody: Custody, day: Date) -> Self {
        let mut combined = combine_on(selectors, custody, day);
        let heard = selectors.iter().filter(|entry| is_heard(entry, custody));
        let mut breaches = Vec::new();
        for contender in contenders(heard.flat_map(|entry| &entry.layers), day) {
            for rail in policy
                .guardrails
                .iter()
                .filter(|_| contender.role > Role::None)
            {
                breaches.extend(Breach::of_line(&policy.organisation, rail, &contender, day));
            }
        }
        Self {
            grants_to_manager: take_manager(&mut combined),
            grants: Arc::new(combined.grants),
            ties: combined.ties,
            breaches,
        }
    }
}
