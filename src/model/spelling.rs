//! One person, several spellings.

use std::collections::HashMap;

use super::{Address, Principal, Who};

/// Another address → the main one.
pub type Aliases = HashMap<Address, Address>;

/// What two lines or rules share if they are about the same person, group or domain.
///
/// Google has one account for a Gmail address under any dots, so those are folded here. Aliases
/// must have been resolved beforehand.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Identity(Principal);

impl Identity {
    pub fn of(who: &Who) -> Self {
        match who.principal() {
            Principal::Address(address) => Self::of_address(&address),
            other => Self(other),
        }
    }

    pub fn of_address(address: &Address) -> Self {
        Self(Principal::Address(address.canonical()))
    }

    pub fn is(&self, address: &Address) -> bool {
        self.0.address() == Some(&address.canonical())
    }
}

/// A live rule's who as Google lists it, and by its main address.
#[derive(Clone, Debug)]
pub struct Spelt<'a> {
    pub listed: &'a Who,
    pub main: Who,
}

impl<'a> Spelt<'a> {
    pub fn new(listed: &'a Who, aliases: &Aliases) -> Self {
        let main = listed.map_address(|address| aliases.get(address).unwrap_or(address).clone());
        Self { listed, main }
    }

    /// For a who of a line, whose aliases the policy has resolved.
    pub fn as_is(who: &'a Who) -> Self {
        Self {
            listed: who,
            main: who.clone(),
        }
    }

    pub fn identity(&self) -> Identity {
        Identity::of(&self.main)
    }
}
