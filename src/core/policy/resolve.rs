//! The last layer: what the policy wants of each calendar that it covers, on one day.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::compiled::{Policy, Subject};
use super::merged::{Claimants, MergedEntries, OnDay};
use super::selector_lines::SelectorLines;
use crate::core::model::{Address, CalendarId, Delegation, Directory, Target};

/// What each selector matched, by the index of its entry.
pub type Matches = BTreeMap<usize, Vec<CalendarId>>;

/// What is known of the credential.
#[derive(Debug, Clone)]
pub struct Caller {
    /// Its own address, if something says `primary`.
    pub address: Option<Address>,
    pub delegation: Delegation,
}

pub fn resolve_targets(
    dated: OnDay,
    matches: &Matches,
    directory: &Directory,
    caller: &Caller,
    is_wanted: &dyn Fn(&CalendarId) -> bool,
) -> Vec<Target> {
    let policy = dated.policy;
    // Thousands of calendars usually have the same entries, so each set is merged once.
    let mut merged: HashMap<Claimants, MergedEntries> = HashMap::new();
    let mut shared: HashMap<Claimants, Rc<SelectorLines>> = HashMap::new();
    let claims = gather_claims(policy, matches, caller.address.as_ref(), is_wanted);
    let mut targets = Vec::with_capacity(claims.len());
    for (id, entries) in claims {
        let found = directory.found(&id);
        let custody = found
            .as_ref()
            .map(|found| found.custody)
            .unwrap_or_default();
        let mut selectors = entries.clone();
        selectors.retain(|index| policy.entries[*index].selector().is_some());
        let has_own_entry = selectors.len() < entries.len();
        let below = shared
            .entry(Claimants {
                entries: selectors,
                custody,
            })
            .or_insert_with_key(|selectors| {
                let selectors = Vec::from_iter(
                    selectors
                        .entries
                        .iter()
                        .map(|index| &policy.entries[*index]),
                );
                Rc::new(SelectorLines::new(policy, &selectors, custody, dated.day))
            });
        let merge = |claimants: &Claimants| MergedEntries::new(dated, claimants, below.clone());
        let claimants = Claimants { entries, custody };
        targets.push(if has_own_entry {
            merge(&claimants).target(id, found.as_ref(), caller.delegation)
        } else {
            merged.entry(claimants).or_insert_with_key(merge).target(
                id,
                found.as_ref(),
                caller.delegation,
            )
        });
    }
    targets
}

/// The entries that cover each calendar, in the order of [`Claimants`].
fn gather_claims(
    policy: &Policy,
    matches: &Matches,
    primary: Option<&Address>,
    is_wanted: &dyn Fn(&CalendarId) -> bool,
) -> HashMap<CalendarId, Vec<usize>> {
    let mut all: HashMap<CalendarId, Vec<usize>> = HashMap::new();
    for (index, entry) in policy.entries.iter().enumerate() {
        let id = match &entry.subject {
            Subject::Id(id) => Some(id.clone()),
            Subject::Primary => primary.map(Address::calendar),
            Subject::Select(_) => None,
        };
        if let Some(id) = id.filter(is_wanted) {
            all.entry(id).or_default().push(index);
        }
    }
    let mut selectors = Vec::from_iter(matches);
    selectors.sort_by_key(|(index, _)| Reverse(policy.entries[**index].priority));
    for (index, matched) in selectors {
        for id in matched.iter().filter(|id| is_wanted(id)) {
            all.entry(id.clone()).or_default().push(*index);
        }
    }
    all
}
