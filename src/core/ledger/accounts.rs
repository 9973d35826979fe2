//! An address means the account that had it when the ledger first saw it.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::civil::Date;

use super::{Ledger, RevokedAccount};
use crate::core::model::{
    Address, CalendarRecord, Directory, DirectoryFacts, Identities, Identity, Moved, Users,
};
use crate::core::policy::Policy;

impl Ledger {
    /// The account that an item of `revoked` means, if the ledger knows.
    fn revoked_account(&self, address: &Address, from: Option<Date>) -> Option<&Arc<str>> {
        match self.revoked.get(address) {
            Some(known) => (from.is_none() || from == known.from).then_some(&known.id),
            None => self.accounts.get(address).filter(|_| from.is_none()),
        }
    }

    /// Whether an address that was asked for has left its account, which only a listing can find.
    pub fn misses_accounts(&self, users: &Users) -> bool {
        let has_left = |address: &Address, id: &Arc<str>| {
            users
                .find(address)
                .is_none_or(|user| user.id.as_ref().is_some_and(|theirs| theirs != id))
        };
        users.asked().into_iter().flatten().any(|address| {
            self.accounts
                .get(address)
                .is_some_and(|id| has_left(address, id))
        })
    }

    /// Adds what has become of the accounts behind the policy's addresses.
    pub fn follow_accounts(
        &self,
        facts: &mut DirectoryFacts,
        policy: &Policy,
        directory: &Directory,
    ) {
        let Some(users) = directory
            .users
            .as_ref()
            .filter(|_| policy.uses_directory && self.exists())
        else {
            return;
        };
        let by_id: HashMap<_, _> = users
            .iter()
            .filter_map(|user| Some((user.id.as_ref()?, user)))
            .collect();
        let mut follow = |address: &Address, id: &Arc<str>, is_revoked: bool| {
            let holder = users.find(address);
            let is_a_group = directory.is_group(address);
            let is_same =
                holder.is_some_and(|user| user.id.as_ref().is_none_or(|theirs| theirs == id));
            let moved = match by_id.get(id) {
                _ if is_same => None,
                Some(user) => Some(Moved::Renamed(user.address.clone())),
                None if !users.has_answer_for(address) => return,
                None if holder.is_some() || is_a_group => Some(Moved::PassedOn),
                None => Some(Moved::Deleted),
            };
            // A rename has not handed the address to anyone else.
            if is_same && is_revoked {
                facts.reassignable.remove(address);
            }
            // A rule may still have the old address.
            if let Some(Moved::Renamed(main)) = &moved
                && holder.is_none()
                && !is_a_group
                && users.has_answer_for(address)
            {
                facts.aliases.insert(address.clone(), main.clone());
            }
            let all = if is_revoked {
                &mut facts.revoked_moved
            } else {
                &mut facts.moved
            };
            all.remove(address);
            all.extend(moved.map(|moved| (address.clone(), moved)));
        };
        // Those of deleted lines too, whose rules are to be withdrawn under their new address.
        for (address, id) in &self.accounts {
            follow(address, id, false);
        }
        for (address, from) in &policy.written_revoked {
            if let Some(id) = self.revoked_account(address, *from) {
                follow(address, id, true);
            }
        }
    }

    /// Remembers the account behind each address that is new. With `forgets`, drops those that the
    /// policy no longer has.
    pub fn learn_accounts(&mut self, policy: &Policy, directory: &Directory, forgets: bool) {
        for (address, from) in &policy.written_revoked {
            let known = self.revoked_account(address, *from).cloned();
            // An active user's alias may have been a leaver's, so it says nothing of who is meant.
            let holder = directory
                .user(address)
                .filter(|user| user.address == *address || !user.state.is_active());
            let account = known
                .or_else(|| holder?.id.clone())
                .or_else(|| Some(self.revoked.get(address)?.id.clone()));
            self.revoked
                .extend(account.map(|id| (address.clone(), RevokedAccount { id, from: *from })));
        }
        for address in &policy.written_addresses {
            if let Some(id) = directory.user(address).and_then(|user| user.id.clone()) {
                self.accounts.entry(address.clone()).or_insert(id);
            }
        }
        if forgets {
            self.accounts
                .retain(|address, _| policy.written_addresses.contains(address));
            self.revoked
                .retain(|address, _| policy.written_revoked.contains_key(address));
        }
    }

    /// The same ledger with every calendar and rule under its present address.
    pub fn respelt(self: &Arc<Self>, identities: &Identities) -> Arc<Self> {
        let mut ledger = self.clone();
        let main_of = |old: &Address| match identities.facts.moved.get(old) {
            Some(Moved::Renamed(main)) => Some(main.clone()),
            Some(Moved::PassedOn) => None,
            Some(Moved::Deleted) | None => {
                Some(identities.of_rule(old).clone()).filter(|main| main != old)
            }
        };
        for (id, record) in &self.calendars {
            let new_id = main_of(&id.address()).map(|main| main.calendar());
            if new_id.is_none()
                && record
                    .rules
                    .keys()
                    .all(|identity| identity.address().and_then(main_of).is_none())
            {
                continue;
            }
            let respell = |identity: &Identity| {
                identity
                    .address()
                    .and_then(main_of)
                    .map_or(identity.clone(), |main| Identity::of_address(&main))
            };
            let rules = record
                .rules
                .iter()
                .map(|(identity, given)| (respell(identity), given.clone()))
                .collect();
            let calendars = &mut Arc::make_mut(&mut ledger).calendars;
            calendars.remove(id);
            calendars.insert(
                new_id.unwrap_or(id.clone()),
                Arc::new(CalendarRecord {
                    rules,
                    ..(**record).clone()
                }),
            );
        }
        ledger
    }
}
