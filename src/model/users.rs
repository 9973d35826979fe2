//! The organisation's users: all of them, or the few whom a run has asked for.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Mutex;

use super::{Address, CalendarKind};
use crate::support::lock;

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
            aliases: Vec::new(),
            fixed_aliases: Vec::new(),
            state: AccountState::Active,
            org_unit: "/".into(),
            manager: None,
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

/// The questions that a few users could not answer. What rests on the answers must be done again.
#[derive(Debug, Default)]
pub struct Lacking {
    pub addresses: BTreeSet<Address>,
    /// Only a whole listing will do.
    pub everyone: bool,
}

#[derive(Debug)]
struct Sample {
    asked: BTreeSet<Address>,
    lacking: Mutex<Lacking>,
}

/// Every user of the organisation, or a sample that notes each question it cannot answer.
#[derive(Debug, Default)]
pub struct Users {
    sample: Option<Sample>,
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
            sample: None,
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
        let lacking = Mutex::default();
        Self {
            sample: Some(Sample { asked, lacking }),
            ..Self::new(by_address.into_values().collect())
        }
    }

    /// `None` if these are all the users.
    pub fn asked(&self) -> Option<&BTreeSet<Address>> {
        Some(&self.sample.as_ref()?.asked)
    }

    /// What they could not answer since the last time.
    pub fn take_lacking(&self) -> Lacking {
        let take = |sample: &Sample| std::mem::take(&mut *lock(&sample.lacking));
        self.sample.as_ref().map(take).unwrap_or_default()
    }

    fn lack_everyone(&self) {
        if let Some(sample) = &self.sample {
            lock(&sample.lacking).everyone = true;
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

    /// For a question about the whole organisation.
    pub fn iter(&self) -> std::slice::Iter<'_, User> {
        self.lack_everyone();
        self.known()
    }

    /// Everyone in `unit` or in a unit under it.
    pub fn within(&self, unit: &str) -> impl Iterator<Item = &User> {
        self.lack_everyone();
        let unit = folded_unit(unit);
        let units = self.by_unit.range(unit.clone()..);
        let under = units.take_while(move |(path, _)| path.starts_with(&unit));
        under
            .flat_map(|(_, users)| users)
            .map(|index| &self.all[*index])
    }

    /// Those who happen to be here.
    pub fn known(&self) -> std::slice::Iter<'_, User> {
        self.all.iter()
    }

    /// Whether the Directory would have this address, if it were a user's.
    pub fn has_domain_of(&self, address: &Address) -> bool {
        let has_it = self.domains.contains(address.domain());
        if !has_it {
            self.lack_everyone();
        }
        has_it
    }

    /// Those who can be acted as.
    pub fn active(&self) -> impl Iterator<Item = &User> {
        self.iter()
            .filter(|user| user.state.is_active() && !user.is_guest)
    }

    /// The user who has this as their main address or as an alias.
    pub fn find(&self, address: &Address) -> Option<&User> {
        let found = self.by_address.get(address).map(|index| &self.all[*index]);
        if let Some(sample) = &self.sample
            && found.is_none()
            && !sample.asked.contains(address)
            && address.calendar().kind() == CalendarKind::Person
        {
            lock(&sample.lacking).addresses.insert(address.clone());
        }
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_unit_takes_those_under_it_and_none_that_only_begin_alike() {
        let units = ["/", "/Staff", "/Staff-old", "/staff/IT", "/Staffing"];
        let in_unit = |unit: &str| User {
            org_unit: unit.into(),
            ..User::plain()
        };
        let users = Users::new(units.map(in_unit).into());
        let within = |unit| Vec::from_iter(users.within(unit).map(|user| &user.org_unit));
        assert_eq!(within("/STAFF/"), ["/Staff", "/staff/IT"]);
        assert_eq!(within("/").len(), 5);
        assert!(within("/Sta").is_empty());
    }

    #[test]
    fn a_sample_notes_what_it_cannot_answer_and_a_listing_never_does() {
        let [someone, nobody, other] = ["someone", "nobody", "other"]
            .map(|name| Address::fold(&format!("{name}@example.com")));
        let sample = Users::sample(
            vec![User::plain()],
            BTreeSet::from([someone.clone(), nobody.clone()]),
        );
        assert!(sample.find(&someone).is_some() && sample.find(&nobody).is_none());
        assert!(sample.has_domain_of(&other) && sample.find(&other).is_none());
        let lacking = sample.take_lacking();
        assert_eq!(
            (lacking.addresses, lacking.everyone),
            (BTreeSet::from([other.clone()]), false)
        );
        assert_eq!(sample.active().count(), 1);
        assert!(sample.take_lacking().everyone);

        let listing = Users::new(vec![User::plain()]);
        assert!(listing.find(&other).is_none() && listing.active().count() == 1);
        let lacking = listing.take_lacking();
        assert!(lacking.addresses.is_empty() && !lacking.everyone);
    }
}
