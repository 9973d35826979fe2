//! One person, several spellings: the one place that says who an address is, and who is ours.

use std::collections::{HashMap, HashSet};
use std::fmt;
use std::sync::Arc;

use super::address::{Address, Domain};
use super::census::Manager;
use super::role::Role;
use super::who::{Principal, Risk, Who};
use crate::support::text::serde_as_text;

/// Another address → the main one.
pub type Aliases = HashMap<Address, Address>;

/// What the Directory says, as far as it changes the meaning of a policy.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct DirectoryFacts {
    /// Of users and of groups.
    pub aliases: Aliases,
    /// Those aliases of active users that an admin can have moved there from someone else.
    pub reassignable: HashSet<Address>,
    /// The users, guests apart, whose main address is outside `settings.domains`.
    pub users_elsewhere: HashSet<Address>,
    /// The addresses that the policy writes with no prefix, and what each is.
    pub bare: HashMap<Address, Who>,
    /// The addresses in lines that have left the account which the ledger knows them by.
    pub moved: HashMap<Address, Moved>,
    /// The same for the items of `revoked`.
    pub revoked_moved: HashMap<Address, Moved>,
    /// Each user's, if the policy asks and the Directory has been read.
    pub managers: Option<HashMap<Address, Manager>>,
}

/// What has become of the account that once had an address.
#[derive(Debug, Clone, PartialEq)]
pub enum Moved {
    /// It has this main address now.
    Renamed(Address),
    /// It is gone, and another account or a group has the address.
    PassedOn,
    Deleted,
}

/// What two lines or rules share if they are about the same person, group or domain.
///
/// Google has one account for a Gmail address under any dots, so those are folded here. Aliases
/// must have been resolved beforehand.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

    pub fn address(&self) -> Option<&Address> {
        self.0.address()
    }

    pub fn is(&self, address: &Address) -> bool {
        self.0.address() == Some(&address.canonical())
    }
}

impl fmt::Display for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Principal::Address(address) => address.fmt(f),
            Principal::Domain(domain) => write!(f, "domain:{domain}"),
            Principal::Public => f.write_str("public"),
            Principal::Unknown(text) => f.write_str(text),
        }
    }
}

serde_as_text!(Identity, |text: &str| Ok(Identity::of(
    &match text.split_once(':') {
        Some((kind, value)) => Who::from_scope(kind, value),
        None if text == "public" => Who::Public,
        None => Who::User(Address::fold(text)),
    }
)));

/// A who as it is written, and what it stands for.
#[derive(Debug, Clone)]
pub struct Spelt<'a> {
    pub listed: &'a Who,
    pub main: Who,
    /// It is a user, a group or a domain that is not the organisation's.
    pub is_outside: bool,
}

impl Spelt<'_> {
    pub fn identity(&self) -> Identity {
        Identity::of(&self.main)
    }

    /// An outsider, or the public.
    pub fn is_external(&self) -> bool {
        self.is_outside || self.main == Who::Public
    }

    /// What is risky about their holding `role`, without looking into groups.
    pub fn risks(&self, role: Option<Role>) -> Vec<Risk> {
        let mut risks = Vec::new();
        if self.main == Who::Public {
            risks.push(Risk::Public);
        }
        if self.is_outside {
            risks.push(Risk::External);
        }
        if role == Some(Role::Owner) {
            risks.push(Risk::Owner);
        }
        risks
    }
}

/// Resolves the addresses of lines and of live rules.
#[derive(Debug, Clone, Default)]
pub struct Identities {
    pub domains: Vec<Domain>,
    pub facts: Arc<DirectoryFacts>,
    /// `settings.aliases`, each leading straight to the end of its chain. They hold only for lines.
    pub written: Aliases,
    /// The Directory's aliases that do not stand for whoever has them now.
    pub kept_apart: HashSet<Address>,
}

impl Identities {
    /// For where there is no policy, and no Directory.
    pub fn of_domains(domains: &[Domain]) -> Self {
        Self {
            domains: domains.to_vec(),
            ..Self::default()
        }
    }

    /// By `settings.aliases` alone, which is all that is known offline.
    pub fn as_written<'a>(&'a self, typed: &'a Address) -> &'a Address {
        self.written.get(typed).unwrap_or(typed)
    }

    /// The main address behind a live rule's.
    pub fn of_rule<'a>(&'a self, listed: &'a Address) -> &'a Address {
        // A line that was written for an earlier account is not about the alias's holder.
        let has_passed_on = || self.facts.moved.get(listed) == Some(&Moved::PassedOn);
        match self.facts.aliases.get(listed) {
            Some(main) if !self.kept_apart.contains(listed) && !has_passed_on() => main,
            Some(_) | None => listed,
        }
    }

    /// The main address behind one that the policy or a flag gives.
    pub fn of_line<'a>(&'a self, typed: &'a Address) -> &'a Address {
        let written = self.as_written(typed);
        match self.facts.moved.get(written) {
            Some(Moved::Renamed(main)) => main,
            Some(Moved::PassedOn) => written,
            Some(Moved::Deleted) | None => self.of_rule(written),
        }
    }

    /// Whom an item of `revoked` is about. `None` if its address is now a newcomer's own.
    pub fn of_revoked<'a>(&'a self, typed: &'a Address) -> Option<&'a Address> {
        let written = self.as_written(typed);
        match self.facts.revoked_moved.get(written) {
            Some(Moved::Renamed(main)) => Some(main),
            Some(Moved::PassedOn) => self.facts.aliases.contains_key(written).then_some(written),
            Some(Moved::Deleted) | None => Some(self.of_rule(written)),
        }
    }

    /// Every alias, with its main address.
    pub fn aliases(&self) -> impl Iterator<Item = (&Address, &Address)> {
        let all = self.facts.aliases.keys().chain(self.written.keys());
        all.map(|alias| (alias, self.of_rule(self.as_written(alias))))
    }

    pub fn is_internal(&self, address: &Address) -> bool {
        let main = self.of_rule(address);
        main.is_in(&self.domains) || self.facts.users_elsewhere.contains(main)
    }

    pub fn spelt<'w>(&self, listed: &'w Who) -> Spelt<'w> {
        let is_outside = match listed {
            Who::User(address) | Who::Group(address) => !self.is_internal(address),
            Who::Domain(domain) => !self.domains.contains(domain),
            Who::Public | Who::Unknown(_) => false,
        };
        let main = listed.map_address(|address| self.of_rule(address).clone());
        Spelt {
            listed,
            main,
            is_outside,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::who;

    fn identities() -> Identities {
        let address = Address::fold;
        let mut facts = DirectoryFacts::default();
        facts
            .aliases
            .insert(address("ana@old.test"), address("ana@example.com"));
        facts.users_elsewhere.insert(address("dee@sub.example.com"));
        Identities {
            facts: facts.into(),
            written: [(address("boss@example.com"), address("ana@old.test"))].into(),
            ..Identities::of_domains(&[Domain::fold("example.com")])
        }
    }

    #[test]
    fn the_policys_own_aliases_hold_for_lines_and_not_for_rules() {
        let boss = Address::fold("boss@example.com");
        assert_eq!(identities().of_line(&boss).as_str(), "ana@example.com");
        assert_eq!(identities().of_rule(&boss), &boss);
    }

    #[test]
    fn internal_is_the_domains_and_the_directorys_users() {
        for (name, is_outside) in [
            ("ana@old.test", false),
            ("dee@sub.example.com", false),
            ("kim@sub.example.com", true),
            ("domain:sub.example.com", true),
            ("public", false),
        ] {
            assert_eq!(
                identities().spelt(&who(name)).is_outside,
                is_outside,
                "{name}"
            );
        }
        assert!(Identities::default().spelt(&who("ana")).is_outside);
    }
}
