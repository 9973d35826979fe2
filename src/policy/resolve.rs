//! The last layer: what the policy wants of each calendar that it covers, on one day.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::rc::Rc;
use std::sync::Arc;

use super::compiled::{Policy, Subject};
use super::merged::{Claimants, MergedEntries, OnDay};
use super::selector_lines::SelectorLines;
use crate::model::{Address, CalendarId, Delegation, Found, Readiness, Target};

/// What each selector matched, by the index of its entry.
pub type Matches = BTreeMap<usize, Vec<Arc<Found>>>;

/// What is known of the credential.
pub struct Caller {
    /// Its own address, if an entry says `primary`.
    pub address: Option<Address>,
    pub delegation: Delegation,
}

/// The entries that cover one calendar.
#[derive(Default)]
struct Claims {
    /// As in [`Claimants`].
    entries: Vec<usize>,
    found: Option<Arc<Found>>,
    /// The selectors that pass over it, as one does a suspended user's.
    skipping: Vec<usize>,
}

impl Claims {
    /// Where one selector serves a calendar that others pass over, those have no say.
    fn into_entries(mut self) -> Vec<usize> {
        if self.found.is_some_and(|found| found.readiness.is_ready()) {
            self.entries.retain(|index| !self.skipping.contains(index));
        }
        self.entries
    }
}

pub fn resolve_targets(
    dated: OnDay,
    matches: &Matches,
    caller: &Caller,
    among: Option<&HashSet<CalendarId>>,
) -> Vec<Target> {
    let policy = dated.policy;
    // Thousands of calendars usually have the same entries, so each set is merged once.
    let mut merged: HashMap<Claimants, MergedEntries> = HashMap::new();
    let mut shared: HashMap<Claimants, Rc<SelectorLines>> = HashMap::new();
    let mut targets = Vec::new();
    for (id, claims) in gather_claims(policy, matches, caller.address.as_ref(), among) {
        let found = claims.found.clone();
        let of_an_orphan = found
            .as_ref()
            .is_some_and(|found| found.custody.is_orphan());
        let entries = claims.into_entries();
        let mut selectors = entries.clone();
        selectors.retain(|index| policy.entries[*index].selector().is_some());
        let has_own_entry = selectors.len() < entries.len();
        let below = shared
            .entry(Claimants {
                entries: selectors,
                of_an_orphan,
            })
            .or_insert_with_key(|selectors| {
                let selectors = Vec::from_iter(
                    selectors
                        .entries
                        .iter()
                        .map(|index| &policy.entries[*index]),
                );
                Rc::new(SelectorLines::new(&selectors, of_an_orphan, dated.day))
            });
        let merge = |claimants: &Claimants| MergedEntries::new(dated, claimants, below.clone());
        let claimants = Claimants {
            entries,
            of_an_orphan,
        };
        targets.push(if has_own_entry {
            merge(&claimants).target(id, found.as_deref(), caller.delegation)
        } else {
            merged.entry(claimants).or_insert_with_key(merge).target(
                id,
                found.as_deref(),
                caller.delegation,
            )
        });
    }
    targets.sort_by(|a, b| {
        let by_name = a.calendar.name.cmp(&b.calendar.name);
        by_name.then_with(|| a.calendar.id.cmp(&b.calendar.id))
    });
    targets
}

fn gather_claims(
    policy: &Policy,
    matches: &Matches,
    primary: Option<&Address>,
    among: Option<&HashSet<CalendarId>>,
) -> HashMap<CalendarId, Claims> {
    let mut all: HashMap<CalendarId, Claims> = HashMap::new();
    let is_wanted = |id: &CalendarId| among.is_none_or(|ids| ids.contains(id));
    for (index, entry) in policy.entries.iter().enumerate() {
        let id = match &entry.subject {
            Subject::Id(id) => Some(id.clone()),
            Subject::Primary => primary.map(Address::calendar),
            Subject::Select(_) => None,
        };
        if let Some(id) = id.filter(is_wanted) {
            all.entry(id).or_default().entries.push(index);
        }
    }
    let mut selectors = Vec::from_iter(matches);
    selectors.sort_by_key(|(index, _)| Reverse(policy.entries[**index].priority));
    for (index, matched) in selectors {
        for found in matched.iter().filter(|found| is_wanted(&found.id)) {
            let claims = all.entry(found.id.clone()).or_default();
            if claims.entries.last() != Some(index) {
                claims.entries.push(*index);
            }
            // One selector's failure must not be hidden by another's success.
            let is_skipped = |found: &Found| matches!(found.readiness, Readiness::Skipped(_));
            if is_skipped(found) {
                claims.skipping.push(*index);
            }
            if claims.found.as_deref().is_none_or(is_skipped) || found.has_failed() {
                claims.found = Some(found.clone());
            }
        }
    }
    all
}
