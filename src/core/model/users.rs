//! The organisation's users: all of them, or the few whom a run has asked for.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::Address;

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
    /// It stays through a rename.
    pub id: Option<Arc<str>>,
    /// Aliases that an admin can give to someone else.
    pub aliases: Vec<Address>,
    /// Aliases that come from a domain alias.
    pub fixed_aliases: Vec<Address>,
    pub state: AccountState,
    pub org_unit: String,
    /// As it was typed into the Directory.
    pub manager: Option<Box<str>>,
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
            id: None,
            aliases: Vec::new(),
            fixed_aliases: Vec::new(),
            state: AccountState::Active,
            org_unit: "/".into(),
            manager: None,
            is_guest: false,
            is_super_admin: None,
        }
    }

    /// Whether calacl can act as them.
    pub fn can_sign_in(&self) -> bool {
        self.state.is_active() && !self.is_guest
    }

    pub fn all_aliases(&self) -> impl Iterator<Item = &Address> {
        self.aliases.iter().chain(&self.fixed_aliases)
    }

    /// Their main address and every alias.
    pub fn addresses(&self) -> impl Iterator<Item = &Address> {
        self.all_aliases().chain([&self.address])
    }
}

/// Every user of the organisation, or those who were asked for by address.
#[derive(Debug, Default)]
pub struct Users {
    /// `None` if these are all the users.
    asked: Option<BTreeSet<Address>>,
    all: Vec<User>,
    by_address: HashMap<Address, usize>,
    /// By [`folded_unit`], so that the units under one come right after it.
    by_unit: BTreeMap<String, Vec<usize>>,
    /// Those of the main addresses.
    domains: HashSet<Box<str>>,
}

/// An organisational unit's path. With its final slash, `/Staff` does not take `/Staffing`.
pub(super) fn folded_unit(path: &str) -> String {
    format!("{}/", path.trim_end_matches('/').to_lowercase())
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
        let mut by_unit: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (index, user) in all.iter().enumerate() {
            by_unit
                .entry(folded_unit(&user.org_unit))
                .or_default()
                .push(index);
        }
        let domains = all
            .iter()
            .map(|user| user.address.domain().into())
            .collect();
        Self {
            asked: None,
            all,
            by_address,
            by_unit,
            domains,
        }
    }

    /// Those who were `found` by asking for each of some addresses.
    pub fn sample(found: Vec<User>, asked: BTreeSet<Address>) -> Self {
        let by_address =
            BTreeMap::from_iter(found.into_iter().map(|user| (user.address.clone(), user)));
        Self {
            asked: Some(asked),
            ..Self::new(by_address.into_values().collect())
        }
    }

    /// `None` if these are all the users.
    pub fn asked(&self) -> Option<&BTreeSet<Address>> {
        self.asked.as_ref()
    }

    /// Whether [`Self::find`] can be believed of this address.
    pub fn has_answer_for(&self, address: &Address) -> bool {
        self.by_address.contains_key(address)
            || self.asked().is_none_or(|asked| asked.contains(address))
    }

    pub fn iter(&self) -> std::slice::Iter<'_, User> {
        self.all.iter()
    }

    /// Everyone in `unit` or in a unit under it.
    pub fn within(&self, unit: &str) -> impl Iterator<Item = &User> {
        let unit = folded_unit(unit);
        let units = self.by_unit.range(unit.clone()..);
        let under = units.take_while(move |(path, _)| path.starts_with(&unit));
        under
            .flat_map(|(_, users)| users)
            .map(|index| &self.all[*index])
    }

    /// Whether the Directory would have this address, if it were a user's.
    pub fn has_domain_of(&self, address: &Address) -> bool {
        self.domains.contains(address.domain())
    }

    /// The user who has this as their main address or as an alias.
    pub fn find(&self, address: &Address) -> Option<&User> {
        self.by_address.get(address).map(|index| &self.all[*index])
    }
}
