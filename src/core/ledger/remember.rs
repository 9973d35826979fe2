//! Puts the ledger's word on a calendar beside the policy's.

use std::sync::Arc;

use super::{Ledger, Unreviewed};
use crate::core::model::{
    CalendarId, CalendarRecord, Custody, Desired, Directory, Domain, Given, Giver, Grant, Identity,
    Memory, Recall, Role, Target, Who,
};
use crate::core::policy::{DatedPolicy, INHERITED, Policy};

impl Ledger {
    pub fn remember(
        &self,
        target: &mut Target,
        dated: &DatedPolicy,
        directory: &Directory,
        recall: Recall,
    ) {
        let policy = &dated.policy;
        let id = &target.calendar.id;
        let record = self
            .calendars
            .get(id)
            .map(|record| with_merged_proposal(record, &target.desired));
        let mut memory = Memory {
            recall,
            has_own_entry: policy.own_entry(target).is_some(),
            unreviewed: self.unreviewed_on(target, policy),
            unreviewed_heirs: self.unreviewed_heirs(policy),
            ..Memory::default()
        };
        if let Some(record) = &record {
            // Only a calendar that is found, and has an active owner, can be seen to leave a selector.
            if directory
                .found(id)
                .is_none_or(|found| found.custody != Custody::Owned || found.unread.is_some())
            {
                let is_dormant = |(identity, given): &(&Identity, &Given)| {
                    a_selector_may_give(policy, id, identity, given.by)
                };
                memory.dormant.extend(
                    record
                        .rules
                        .iter()
                        .filter(is_dormant)
                        .map(|(identity, _)| identity.clone()),
                );
            }
            if !target.is_covered() && record.acts_as.is_some() {
                target.calendar.actor.clone_from(&record.acts_as);
            }
        }
        memory.record = record;
        // Until a later end is reviewed, the earlier one holds.
        for identity in &memory.unreviewed {
            let last_day = memory
                .given(identity)
                .and_then(|given| given.until)
                .filter(|until| *until < dated.day);
            if let Some(grant) = target
                .desired
                .grants
                .get(identity)
                .filter(|grant| last_day.is_some() && !grant.ended)
            {
                let ended = Grant {
                    role: Role::None,
                    at_least: false,
                    ended: true,
                    last_end: last_day,
                    ..grant.clone()
                };
                target.desired.grants = target.desired.grants.with(Some(ended));
            }
        }
        target.desired.memory = memory;
    }

    fn unreviewed_heirs(&self, policy: &Policy) -> Vec<Identity> {
        let held = self.unreviewed.range(first_on(INHERITED.into())..);
        let heirs = held.take_while(|held| held.on.starts_with(INHERITED));
        heirs.map(|held| policy.identity_of(&held.who)).collect()
    }

    fn unreviewed_on(&self, target: &Target, policy: &Policy) -> Vec<Identity> {
        let mut identities = Vec::new();
        if self.unreviewed.is_empty() {
            return identities;
        }
        for entry in policy.covering(target) {
            let first = first_on(entry.subject.to_string().into());
            for held in self
                .unreviewed
                .range(&first..)
                .take_while(|held| held.on == first.on)
            {
                identities.extend(target.beneficiary(&entry.name, &held.who));
            }
        }
        identities
    }
}

/// Sorts before every grant on `on`.
fn first_on(on: Arc<str>) -> Unreviewed {
    Unreviewed {
        on,
        who: Who::Domain(Domain::fold("")),
    }
}

fn a_selector_may_give(policy: &Policy, id: &CalendarId, identity: &Identity, by: Giver) -> bool {
    let mut selectors = policy.selecting_entries().filter(|entry| {
        entry
            .selector()
            .is_some_and(|selector| selector.may_cover(id))
    });
    selectors.any(|entry| match by {
        Giver::Entry => false,
        Giver::Selector => entry.names(identity),
        Giver::Manager => entry.manager_lines().next().is_some(),
    })
}

/// A proposal only wrote down what was live, so once it is merged its lines count as applied.
fn with_merged_proposal(record: &Arc<CalendarRecord>, desired: &Desired) -> Arc<CalendarRecord> {
    let mut merged = record.clone();
    for (identity, role) in &record.proposed {
        if desired
            .grants
            .get(identity)
            .map_or(Role::None, |grant| grant.role)
            == *role
        {
            let merged = Arc::make_mut(&mut merged);
            merged.proposed.remove(identity);
            let before = merged
                .rules
                .remove(identity)
                .map_or(*role, |given| given.before);
            if *role > Role::None {
                merged
                    .rules
                    .insert(identity.clone(), Given::new(*role, before, Giver::Entry));
            }
        }
    }
    merged
}
