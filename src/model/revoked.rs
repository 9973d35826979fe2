//! The people who must have no rule anywhere.

use std::collections::{BTreeMap, HashMap};

use super::{Address, Aliases, Source};

#[derive(Debug, Default)]
pub struct Revoked {
    /// By main address.
    people: BTreeMap<Address, Source>,
    /// Every spelling of each, in its canonical form.
    spellings: HashMap<Address, Source>,
}

impl Revoked {
    /// Each of `aliases` that leads to one of `people` is revoked with them.
    pub fn new(people: BTreeMap<Address, Source>, aliases: &Aliases) -> Self {
        let mut spellings = HashMap::new();
        for (address, source) in &people {
            spellings
                .entry(address.canonical())
                .or_insert_with(|| source.clone());
        }
        for (alias, main) in aliases {
            if let Some(source) = spellings.get(&main.canonical()).cloned() {
                spellings.entry(alias.canonical()).or_insert(source);
            }
        }
        Self { people, spellings }
    }

    /// The line that revokes whoever has this address, however it is spelt.
    pub fn line_for(&self, address: &Address) -> Option<&Source> {
        self.spellings.get(&address.canonical())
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

    /// Every spelling of each, in its canonical form and in no order.
    pub fn spellings(&self) -> impl Iterator<Item = &Address> {
        self.spellings.keys()
    }

    pub fn lines(&self) -> impl Iterator<Item = &Source> {
        self.people.values()
    }

    pub fn has_same_people(&self, other: &Self) -> bool {
        self.spellings.len() == other.spellings.len()
            && self
                .spellings
                .keys()
                .all(|address| other.spellings.contains_key(address))
    }
}
