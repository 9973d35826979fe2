//! What is known of the organisation's users, groups, rooms and calendar lists.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::users::{AccountState, User, Users};
use super::{Address, CalendarId, Domain};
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
    /// Why some of the organisation's own people may be missing from these, the members of `group`.
    pub fn gap(&self, group: &Address, domains: &[Domain]) -> Option<&'a Problem> {
        for (unlisted, failure) in &self.unlisted {
            let is_ours = unlisted.domain() == group.domain() || unlisted.is_in(domains);
            // Another organisation's group is always refused, and Google does not expand it either.
            if is_ours || !failure.is_refusal {
                return Some(&failure.problem);
            }
        }
        None
    }
}

/// A calendar's title and data owner.
#[derive(Clone, Debug)]
pub struct CalendarDetails {
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub data_owner: Option<Address>,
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

/// One immutable view of all that has been listed. What is absent has not been asked for.
#[derive(Clone, Debug, Default)]
pub struct Directory {
    pub users: Option<Arc<Users>>,
    pub rooms: Option<Arc<[Room]>>,
    pub groups: BTreeMap<Address, Arc<GroupListing>>,
    pub lists: BTreeMap<Address, Arc<CalendarList>>,
}

impl Directory {
    pub fn user(&self, address: &Address) -> Option<&User> {
        self.users.as_ref()?.find(address)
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
