//! What is known of the organisation's users, groups, rooms and calendar lists.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::Deserialize;

use super::address::CalendarKind;
use super::found::{CalendarDetails, Found};
use super::identity::Identities;
use super::users::{AccountState, User, Users};
use super::{Address, CalendarId};
use crate::support::problem::Problem;

#[derive(Clone, Debug)]
pub struct Room {
    pub id: CalendarId,
    pub name: Option<Arc<str>>,
    pub building: Option<String>,
    /// `None` if it was never given one.
    pub category: Option<RoomCategory>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RoomCategory {
    ConferenceRoom,
    Other,
}

/// A group's direct members.
#[derive(Clone, Debug, Default)]
pub struct Group {
    pub people: BTreeMap<Address, AccountState>,
    pub groups: BTreeSet<Address>,
    /// It contains the whole organisation.
    pub has_everyone: bool,
}

/// What the Directory said when it was asked for the members of an address.
#[derive(Debug)]
pub enum GroupListing {
    Listed(Group),
    NotAGroup,
    Unlisted(ListingFailure),
}

#[derive(Debug)]
pub struct ListingFailure {
    pub problem: Problem,
    /// The same without the group's name.
    pub cause: String,
    /// The Directory said no, as against not answering.
    pub is_refusal: bool,
}

/// Everyone in a group, through any depth of nested groups.
#[derive(Debug, Default)]
pub struct Members<'a> {
    pub people: BTreeMap<&'a Address, AccountState>,
    /// The groups nested in it.
    pub groups: BTreeSet<&'a Address>,
    pub has_everyone: bool,
    /// The groups whose members are missing here, and why. It may be the group itself.
    pub unlisted: BTreeMap<&'a Address, &'a ListingFailure>,
}

impl<'a> Members<'a> {
    pub fn has(&self, user: &User) -> bool {
        self.has_everyone
            || user
                .addresses()
                .any(|address| self.people.contains_key(address))
    }

    /// Why some of the organisation's own people may be missing from these, the members of `group`.
    pub fn gap(&self, group: &Address, identities: &Identities) -> Option<&'a Problem> {
        for (unlisted, failure) in &self.unlisted {
            let is_ours = unlisted.domain() == group.domain() || identities.is_internal(unlisted);
            // Another organisation's group is always refused, and Google does not expand it either.
            if is_ours || !failure.is_refusal {
                return Some(&failure.problem);
            }
        }
        None
    }
}

/// A calendar in one person's list.
#[derive(Clone, Debug)]
pub struct ListEntry {
    pub details: CalendarDetails,
    pub is_owner: bool,
}

/// What came of asking for one person's calendar list.
#[derive(Debug)]
pub enum CalendarList {
    Read(Vec<ListEntry>),
    /// They are suspended, or have no Calendar.
    NoCalendar,
    /// Nobody can act as this address, which may be a group's.
    NotAUser(String),
    Failed(String),
}

/// A group's main address, and its others.
#[derive(Debug, Clone, Deserialize)]
pub struct GroupAddresses {
    pub email: Address,
    #[serde(default)]
    pub aliases: Vec<Address>,
    #[serde(default, rename = "nonEditableAliases")]
    pub fixed_aliases: Vec<Address>,
}

/// What asking for an address that a listing lacks has shown.
#[derive(Debug, Clone)]
pub enum Account {
    User(Box<User>),
    Group,
    /// It gives 404 both as a user and as a group.
    Deleted,
    /// It is in a domain of which the Directory says nothing.
    Elsewhere,
    Unsure(String),
}

/// All that one run has listed. What is absent has not been asked for, or is among the failures.
#[derive(Debug, Clone, Default)]
pub struct Directory {
    pub users: Option<Arc<Users>>,
    pub rooms: BTreeMap<CalendarId, Room>,
    pub shared: BTreeMap<CalendarId, Found>,
    pub groups: BTreeMap<Address, Arc<GroupListing>>,
    /// By main address.
    pub group_addresses: BTreeMap<Address, GroupAddresses>,
    pub lists: BTreeMap<Address, Arc<CalendarList>>,
    pub accounts: BTreeMap<Address, Account>,
    /// The units that the policy names and that are not known to exist, and why.
    pub missing_units: BTreeMap<String, String>,
    /// Why the users, the rooms or the shared calendars could not be listed.
    pub failures: BTreeMap<CalendarKind, Problem>,
}

impl Directory {
    pub fn user(&self, address: &Address) -> Option<&User> {
        self.users.as_ref()?.find(address)
    }

    /// The users who are known, which in a narrow run are few.
    pub fn known_users(&self) -> impl Iterator<Item = &User> {
        self.users.iter().flat_map(|users| users.iter())
    }

    /// Every calendar of a kind that has been found.
    pub fn calendars(&self, kind: CalendarKind) -> Vec<CalendarId> {
        match kind {
            CalendarKind::Person => self
                .known_users()
                .map(|user| user.address.calendar())
                .collect(),
            CalendarKind::Room => self.rooms.keys().cloned().collect(),
            CalendarKind::Shared => self.shared.keys().cloned().collect(),
        }
    }

    pub fn found(&self, id: &CalendarId) -> Option<Found> {
        match id.kind() {
            CalendarKind::Person => self
                .user(&id.address())
                .map(Found::own)
                .filter(|own| own.id == *id),
            CalendarKind::Room => Some(Found {
                title: self.rooms.get(id)?.name.clone(),
                ..Found::new(id.clone())
            }),
            CalendarKind::Shared => self.shared.get(id).cloned(),
        }
    }

    pub fn is_group(&self, address: &Address) -> bool {
        let has_it = |group: &GroupAddresses| group.aliases.contains(address);
        matches!(self.listing(address), Some(GroupListing::Listed(_)))
            || self.group_addresses.contains_key(address)
            || (self.user(address).is_none() && self.group_addresses.values().any(has_it))
    }

    /// Everyone in `group`, or why that is not known for sure.
    pub fn all_members(
        &self,
        group: &Address,
        identities: &Identities,
    ) -> Result<Members<'_>, String> {
        let Some(members) = self.members(group) else {
            return Err(format!(
                "cannot list the members of {group}: there is no such group"
            ));
        };
        match members.gap(group, identities) {
            Some(problem) => Err(problem.in_full()),
            None => Ok(members),
        }
    }

    pub fn listing(&self, address: &Address) -> Option<&GroupListing> {
        self.groups.get(address).map(Arc::as_ref)
    }

    /// `None` if `group` is not a group, or has not been asked about.
    pub fn members<'a>(&'a self, group: &Address) -> Option<Members<'a>> {
        let (group, listing) = self.groups.get_key_value(group)?;
        if matches!(**listing, GroupListing::NotAGroup) {
            return None;
        }
        let mut members = Members::default();
        let mut waiting = vec![group];
        while let Some(address) = waiting.pop() {
            match self.listing(address) {
                Some(GroupListing::Listed(direct)) => {
                    members.has_everyone |= direct.has_everyone;
                    for (person, state) in &direct.people {
                        members.people.insert(person, *state);
                    }
                    for nested in &direct.groups {
                        // Groups may contain each other, so each is entered once.
                        if nested != group && members.groups.insert(nested) {
                            waiting.push(nested);
                        }
                    }
                }
                Some(GroupListing::Unlisted(failure)) => {
                    members.unlisted.insert(address, failure);
                }
                Some(GroupListing::NotAGroup) | None => {}
            }
        }
        Some(members)
    }

    pub fn list(&self, user: &Address) -> Option<&CalendarList> {
        self.lists.get(user).map(Arc::as_ref)
    }
}
