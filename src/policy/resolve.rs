//! The last layer: what the policy wants of each calendar that it covers, on one day.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use jiff::civil::Date;

use super::compiled::{Policy, Subject};
use super::merged::{Claimants, MergedEntries};
use crate::model::{Address, CalendarId, Delegation, Found, Target};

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
}

pub fn resolve_targets(
    policy: &Policy,
    day: Date,
    matches: &Matches,
    caller: &Caller,
    among: Option<&HashSet<CalendarId>>,
) -> Vec<Target> {
    // Thousands of calendars usually have the same entries, so each set is merged once.
    let mut merged: HashMap<Claimants, MergedEntries> = HashMap::new();
    let mut targets = Vec::new();
    for (id, claims) in gather_claims(policy, matches, caller.address.as_ref()) {
        if among.is_some_and(|ids| !ids.contains(&id)) {
            continue;
        }
        let found = claims.found.as_deref();
        let claimants = Claimants {
            entries: claims.entries,
            of_an_orphan: found.is_some_and(|found| found.custody.is_orphan()),
        };
        let entries = merged
            .entry(claimants)
            .or_insert_with_key(|claimants| MergedEntries::new(policy, claimants, day));
        targets.push(entries.target(id, found, caller.delegation));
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
) -> HashMap<CalendarId, Claims> {
    let mut all: HashMap<CalendarId, Claims> = HashMap::new();
    for (index, entry) in policy.entries.iter().enumerate() {
        let id = match &entry.subject {
            Subject::Id(id) => Some(id.clone()),
            Subject::Primary => primary.map(Address::calendar),
            Subject::Select(_) => None,
        };
        if let Some(id) = id {
            all.entry(id).or_default().entries.push(index);
        }
    }
    let mut selectors = Vec::from_iter(matches);
    selectors.sort_by_key(|(index, _)| Reverse(policy.entries[**index].priority));
    for (index, matched) in selectors {
        for found in matched {
            let claims = all.entry(found.id.clone()).or_default();
            if claims.entries.last() != Some(index) {
                claims.entries.push(*index);
            }
            // One selector's failure must not be hidden by another's success.
            if claims.found.is_none() || found.has_failed() {
                claims.found = Some(found.clone());
            }
        }
    }
    all
}
