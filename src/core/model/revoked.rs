//! The people who must have no rule anywhere.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::identity::Identities;
use super::{Address, Source, Who};

#[derive(Debug, Clone, Default)]
pub struct Revoked {
    /// By main address.
    people: BTreeMap<Address, Source>,
    /// Every spelling of each, in its canonical form, and their main address.
    spellings: HashMap<Address, Address>,
    /// By main address.
    reasons: HashMap<Address, Arc<str>>,
    /// Who takes over each leaver's calendars, by main address. The leaver's day may be yet to come.
    heirs: BTreeMap<Address, (Address, Source)>,
}

impl Revoked {
    /// Each alias that leads to one of `people` is revoked with them.
    pub fn new(people: BTreeMap<Address, Source>, identities: &Identities) -> Self {
        let mut spellings = HashMap::new();
        for address in people.keys() {
            spellings
                .entry(address.canonical())
                .or_insert_with(|| address.clone());
        }
        for (alias, main) in identities.aliases() {
            if let Some(person) = spellings.get(&main.canonical()).cloned() {
                spellings.entry(alias.canonical()).or_insert(person);
            }
        }
        Self {
            people,
            spellings,
            ..Self::default()
        }
    }

    #[must_use]
    pub fn with(
        self,
        reasons: HashMap<Address, Arc<str>>,
        heirs: BTreeMap<Address, (Address, Source)>,
    ) -> Self {
        Self {
            reasons,
            heirs,
            ..self
        }
    }

    /// Each leaver who has an heir, and the line that says so.
    pub fn heirs(&self) -> impl Iterator<Item = (&Address, &Source)> {
        self.heirs
            .iter()
            .map(|(leaver, (_, source))| (leaver, source))
    }

    /// Who takes over from `leaver` in the end, since an heir may leave too. A circle has no end.
    pub fn heir_of(&self, leaver: &Address) -> Option<&(Address, Source)> {
        let mut found = self.heirs.get(leaver)?;
        for _ in 0..self.heirs.len() {
            match self.heirs.get(&found.0) {
                Some(next) => found = next,
                None => return Some(found),
            }
        }
        None
    }

    pub fn reason_for(&self, address: &Address) -> Option<&Arc<str>> {
        self.reasons.get(self.spellings.get(&address.canonical())?)
    }

    /// The line that revokes whoever has this address, however it is spelt.
    pub fn line_for(&self, address: &Address) -> Option<&Source> {
        self.people.get(self.spellings.get(&address.canonical())?)
    }

    /// Whether the two are spellings of one revoked person.
    pub fn is_same(&self, first: &Who, second: &Who) -> bool {
        let person = |who: &Who| self.spellings.get(&who.address()?.canonical());
        person(first).is_some() && person(first) == person(second)
    }

    pub fn contains(&self, address: &Address) -> bool {
        self.line_for(address).is_some()
    }

    pub fn is_empty(&self) -> bool {
        self.people.is_empty()
    }

    pub fn addresses(&self) -> impl Iterator<Item = &Address> {
        self.people.keys()
    }

    pub fn lines(&self) -> impl Iterator<Item = &Source> {
        self.people.values()
    }

    pub fn has_same_people(&self, other: &Self) -> bool {
        let [mine, theirs] =
            [self, other].map(|each| each.heirs.iter().map(|(leaver, (heir, _))| (leaver, heir)));
        mine.eq(theirs)
            && self.spellings.len() == other.spellings.len()
            && self
                .spellings
                .keys()
                .all(|address| other.spellings.contains_key(address))
    }
}
