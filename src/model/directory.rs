//! What is known of the organisation's users, groups, rooms and calendar lists.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::{Address, CalendarId, Domain};
use crate::support::problem::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AccountState {
    Active,
    Suspended,
    Archived,
}

impl AccountState {
    pub fn is_active(self) -> bool {
        self == Self::Active
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Suspended => "suspended",
            Self::Archived => "archived",
        }
    }
}

#[derive(Clone, Debug)]
pub struct User {
    pub address: Address,
    /// Aliases that an admin can give to someone else.
    pub aliases: Vec<Address>,
    /// Aliases that come from a domain alias.
    pub fixed_aliases: Vec<Address>,
    pub state: AccountState,
    pub org_unit: String,
    /// An outsider with a limited account, which has no Calendar.
    pub is_guest: bool,
    /// `None` if the Directory does not say.
    pub is_super_admin: Option<bool>,
}

impl User {
    #[cfg(test)]
    pub fn plain() -> Self {
        Self {
            address: Address::fold("someone@example.com"),
            aliases: Vec::new(),
            fixed_aliases: Vec::new(),
            state: AccountState::Active,
            org_unit: "/".into(),
            is_guest: false,
            is_super_admin: None,
        }
    }

    pub fn all_aliases(&self) -> impl Iterator<Item = &Address> {
        self.aliases.iter().chain(&self.fixed_aliases)
    }

    /// Their main address and every alias.
    pub fn addresses(&self) -> impl Iterator<Item = &Address> {
        self.all_aliases().chain([&self.address])
    }
}

/// Every user of the organisation.
#[derive(Debug, Default)]
pub struct Users {
    all: Vec<User>,
    by_address: HashMap<Address, usize>,
    /// Those of the main addresses.
    domains: HashSet<Box<str>>,
}

impl Users {
    pub fn new(all: Vec<User>) -> Self {
        let mut by_address = HashMap::with_capacity(all.len());
        // Main addresses go in last, so that no alias can hide one.
        for (index, user) in all.iter().enumerate() {
            by_address.extend(user.all_aliases().map(|alias| (alias.clone(), index)));
        }
        for (index, user) in all.iter().enumerate() {
            by_address.insert(user.address.clone(), index);
        }
        let domains = all
            .iter()
            .map(|user| user.address.domain().into())
            .collect();
        Self {
            all,
            by_address,
            domains,
        }
    }

    /// These users, after asking again for the `asked` addresses has given `fresh`.
    #[must_use]
    pub fn replacing(&self, asked: &BTreeSet<Address>, fresh: impl Iterator<Item = User>) -> Self {
        let fresh: BTreeMap<_, _> = fresh.map(|user| (user.address.clone(), user)).collect();
        let mut all = Vec::with_capacity(self.all.len());
        for user in &self.all {
            if !asked.contains(&user.address) && !fresh.contains_key(&user.address) {
                let mut user = user.clone();
                user.aliases.retain(|alias| !asked.contains(alias));
                all.push(user);
            }
        }
        all.extend(fresh.into_values());
        Self::new(all)
    }

    pub fn iter(&self) -> std::slice::Iter<'_, User> {
        self.all.iter()
    }

    /// Whether the Directory would have this address, if it were a user's.
    pub fn has_domain_of(&self, address: &Address) -> bool {
        self.domains.contains(address.domain())
    }

    /// Those who can be acted as.
    pub fn active(&self) -> impl Iterator<Item = &User> {
        self.iter()
            .filter(|user| user.state.is_active() && !user.is_guest)
    }

    /// The user who has this as their main address or as an alias.
    pub fn find(&self, address: &Address) -> Option<&User> {
        self.by_address.get(address).map(|index| &self.all[*index])
    }
}

#[derive(Clone, Debug)]
pub struct Room {
    pub id: CalendarId,
    pub name: Option<Arc<str>>,
    pub building: Option<String>,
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
