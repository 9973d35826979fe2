//! The ledger: which rules the policy gave. Google's rules carry no mark of who made them, so
//! without it a deleted line could not be told from a share made by hand.

mod accounts;
mod remember;

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::core::model::{Address, CalendarId, CalendarRecord, Domain, Who};
use crate::support::files::parse_versioned;

const FORMAT_VERSION: u32 = 1;

/// Someone's grants on some calendars, which no reviewer was shown.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Unreviewed {
    /// The calendar's id, or the selector in full.
    pub on: Arc<str>,
    pub who: Who,
}

/// The account behind an item of `revoked`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct RevokedAccount {
    pub id: Arc<str>,
    /// The item's first day. With a new one, it is about whoever has the address then.
    pub from: Option<Date>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Ledger {
    /// 0 until there is a ledger.
    format_version: u32,
    pub policy: String,
    pub domains: Vec<Domain>,
    /// The last commit that was applied.
    pub commit: Option<String>,
    /// Later commits that were applied only in part.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub begun: BTreeSet<String>,
    /// A run has been through every calendar.
    pub complete: bool,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub unreviewed: BTreeSet<Unreviewed>,
    /// Commits whose pull request was not found, and may yet be.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub commits_without_review: BTreeSet<String>,
    /// The Directory's id of the account behind each address in a line.
    #[serde(default)]
    pub accounts: BTreeMap<Address, Arc<str>>,
    #[serde(default)]
    pub revoked: BTreeMap<Address, RevokedAccount>,
    pub calendars: BTreeMap<CalendarId, Arc<CalendarRecord>>,
}

impl Ledger {
    pub fn exists(&self) -> bool {
        self.format_version > 0
    }

    pub fn parse(text: &str) -> anyhow::Result<Self> {
        let mut ledger: Self = parse_versioned(text, FORMAT_VERSION)?;
        // Thousands of calendars usually have the same record.
        let mut distinct: HashSet<Arc<CalendarRecord>> = HashSet::new();
        for record in ledger.calendars.values_mut() {
            match distinct.get(record) {
                Some(same) => *record = same.clone(),
                None => distinct.extend([record.clone()]),
            }
        }
        Ok(ledger)
    }

    pub fn to_json(&self) -> serde_json::Result<String> {
        Ok(serde_json::to_string_pretty(&Self {
            format_version: FORMAT_VERSION,
            ..self.clone()
        })? + "\n")
    }

    /// Changes one calendar's record. One that ends up empty is dropped.
    pub fn edit(&mut self, id: &CalendarId, change: impl FnOnce(&mut CalendarRecord)) {
        let old = self.calendars.get(id);
        let mut record = old.map(|old| (**old).clone()).unwrap_or_default();
        change(&mut record);
        if record.rules.is_empty()
            && record.held.is_empty()
            && record.proposed.is_empty()
            && !record.unfinished
        {
            self.calendars.remove(id);
        } else if old.is_none_or(|old| **old != record) {
            self.calendars.insert(id.clone(), Arc::new(record));
        }
    }

    pub fn unfinished(&self) -> impl Iterator<Item = &CalendarId> {
        self.calendars
            .iter()
            .filter(|(_, record)| record.unfinished)
            .map(|(id, _)| id)
    }

    /// Takes over what one run has changed from `old` to `new`, and keeps what others have saved meanwhile.
    pub fn merge(&mut self, old: &Self, new: &Self) {
        take_if_changed(&mut self.policy, &old.policy, &new.policy);
        take_if_changed(&mut self.domains, &old.domains, &new.domains);
        take_if_changed(&mut self.commit, &old.commit, &new.commit);
        self.complete |= new.complete;
        merge_set(&mut self.begun, &old.begun, &new.begun);
        merge_set(&mut self.unreviewed, &old.unreviewed, &new.unreviewed);
        merge_set(
            &mut self.commits_without_review,
            &old.commits_without_review,
            &new.commits_without_review,
        );
        merge_map(&mut self.accounts, &old.accounts, &new.accounts);
        merge_map(&mut self.revoked, &old.revoked, &new.revoked);
        let nothing = Arc::default();
        for id in BTreeSet::from_iter(old.calendars.keys().chain(new.calendars.keys())) {
            let [old, new] = [old, new].map(|ledger| ledger.calendars.get(id).unwrap_or(&nothing));
            if old != new {
                self.edit(id, |record| merge_record(record, old, new));
            }
        }
    }
}

fn merge_record(record: &mut CalendarRecord, old: &CalendarRecord, new: &CalendarRecord) {
    let theirs = record.rules.clone();
    merge_map(&mut record.rules, &old.rules, &new.rules);
    // A rule that this run only saw may be one that another run has just made.
    for (identity, given) in record
        .rules
        .iter_mut()
        .filter(|(identity, _)| !old.rules.contains_key(identity))
    {
        given.before = theirs
            .get(identity)
            .map_or(given.before, |other| other.before.min(given.before));
    }
    merge_map(&mut record.held, &old.held, &new.held);
    merge_map(&mut record.proposed, &old.proposed, &new.proposed);
    take_if_changed(&mut record.acts_as, &old.acts_as, &new.acts_as);
    take_if_changed(&mut record.unfinished, &old.unfinished, &new.unfinished);
}

fn take_if_changed<T: Clone + PartialEq>(value: &mut T, old: &T, new: &T) {
    if old != new {
        value.clone_from(new);
    }
}

fn merge_set<T: Clone + Ord>(set: &mut BTreeSet<T>, old: &BTreeSet<T>, new: &BTreeSet<T>) {
    set.retain(|item| new.contains(item) || !old.contains(item));
    set.extend(new.difference(old).cloned());
}

fn merge_map<K: Clone + Ord, V: Clone + PartialEq>(
    map: &mut BTreeMap<K, V>,
    old: &BTreeMap<K, V>,
    new: &BTreeMap<K, V>,
) {
    map.retain(|key, _| new.contains_key(key) || !old.contains_key(key));
    for (key, value) in new
        .iter()
        .filter(|(key, value)| old.get(key) != Some(value))
    {
        map.insert(key.clone(), value.clone());
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::core::model::{Given, Giver, Identity, Role};
    use crate::testing::{TEAM, who};

    fn with(ledger: &Ledger, name: &str, given: Option<Given>) -> Ledger {
        let mut ledger = ledger.clone();
        let identity = Identity::of(&who(name));
        ledger.edit(&CalendarId::fold(TEAM), |record| match given {
            Some(given) => record.rules.extend([(identity, given)]),
            None => drop(record.rules.remove(&identity)),
        });
        ledger
    }

    fn reader(before: Role) -> Option<Given> {
        Some(Given::new(Role::Reader, before, Giver::Entry))
    }

    #[test]
    fn two_runs_at_once_lose_nothing_of_each_other() {
        let start = with(&Ledger::default(), "ana", reader(Role::None));
        let mut saved = with(&start, "bo", reader(Role::None));
        let ours = with(
            &with(&with(&start, "ana", None), "cy", reader(Role::None)),
            "bo",
            reader(Role::Reader),
        );
        saved.merge(&start, &ours);
        let both = with(
            &with(&Ledger::default(), "bo", reader(Role::None)),
            "cy",
            reader(Role::None),
        );
        assert_eq!(saved, both);
    }

    #[test]
    fn every_kind_of_who_is_read_back() {
        let mut ledger = Ledger::default();
        for name in [
            "public",
            "domain:example.com",
            "group:sre@example.com",
            "o'neil+x@partner.test",
        ] {
            ledger = with(&ledger, name, reader(Role::FreeBusyReader));
        }
        assert_eq!(
            Ledger::parse(&ledger.to_json().unwrap()).unwrap().calendars,
            ledger.calendars
        );
    }
}
