//! What Google holds.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;

use super::calendar::Unread;
use super::identity::{Identities, Identity};
use super::{Actor, Address, CalendarId, LiveRole, Role, Who};

/// One live rule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rule {
    pub who: Who,
    pub role: LiveRole,
    pub etag: Option<Box<str>>,
    /// Kept only when it is not [`Who::rule_id`], which saves memory on large fleets.
    odd_id: Option<Box<str>>,
}

impl Rule {
    pub fn new(id: Option<String>, who: Who, role: LiveRole, etag: Option<String>) -> Self {
        let odd_id = id.filter(|id| *id != who.rule_id()).map(Into::into);
        Self {
            who,
            role,
            etag: etag.map(Into::into),
            odd_id,
        }
    }

    /// The id exactly as Google listed it.
    pub fn id(&self) -> String {
        match &self.odd_id {
            Some(id) => id.to_string(),
            None => self.who.rule_id(),
        }
    }
}

/// Why a rule is never written. Google refuses every change to the first three.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protection {
    OwnRule,
    Actor,
    DataOwner,
    /// The admin's, where the data owner acts in their place.
    Admin,
}

/// A calendar that was read to its last page.
#[derive(Clone, Debug)]
pub struct LiveCalendar {
    /// As Google knows it, which is not the id that was asked for if that was an alias.
    pub id: CalendarId,
    /// Without deleted rules.
    pub rules: Arc<[Rule]>,
    /// Who read it, and is to write to it.
    pub actor: Actor,
    /// The address of that account.
    pub reader: Address,
    /// The Directory says that the reader is a super admin, who owns calendars with no rule.
    pub reader_is_super_admin: bool,
    /// `None` if an owner read it on the actor's behalf. It is then read again before any write.
    pub read_at: Option<Timestamp>,
    /// The admin, if they cannot manage it and its data owner acts instead.
    pub stands_in_for: Option<Address>,
    pub title: Option<Arc<str>>,
    /// `None` also when nobody asked.
    pub data_owner: Option<Address>,
}

impl LiveCalendar {
    pub fn protection(&self, person: &Identity, identities: &Identities) -> Option<Protection> {
        let is = |address: &Address| person.is(identities.of_rule(address));
        if is(&self.id.address()) {
            Some(Protection::OwnRule)
        } else if self.data_owner.as_ref().is_some_and(is) {
            Some(Protection::DataOwner)
        } else if is(&self.reader) {
            Some(Protection::Actor)
        } else if self.stands_in_for.as_ref().is_some_and(is) {
            Some(Protection::Admin)
        } else {
            None
        }
    }

    pub fn has_own_rule(&self) -> bool {
        let own = self.id.address();
        self.rules
            .iter()
            .any(|rule| Identity::of(&rule.who).is(&own))
    }

    pub fn owners(&self) -> impl Iterator<Item = &Who> {
        self.rules
            .iter()
            .filter(|rule| rule.role.is(Role::Owner))
            .map(|rule| &rule.who)
    }

    /// Every rule but the calendar's own, which no report shows.
    pub fn shares(&self) -> impl Iterator<Item = &Rule> {
        let own = Who::User(self.id.address());
        self.rules.iter().filter(move |rule| rule.who != own)
    }

    /// Whether the reader may be an owner only through the rule of `who`.
    pub fn reader_may_depend_on(&self, who: &Who) -> bool {
        let may_include_reader =
            matches!(who, Who::Group(_)) || who.includes(&Who::User(self.reader.clone()));
        may_include_reader
            && !self.reader_is_super_admin
            && self.readers_role() != Some(Role::Owner)
    }

    /// The role in the reader's own rule, if they have one.
    pub fn readers_role(&self) -> Option<Role> {
        let reader = Who::User(self.reader.clone());
        let own = self.rules.iter().find(|rule| rule.who == reader)?;
        own.role.known()
    }
}

/// What came of reading a calendar.
pub type Reading = Result<LiveCalendar, Unread>;

/// A calendar's rules by who, as last known.
#[derive(Default)]
pub struct Rules(BTreeMap<Who, Rule>);

impl Rules {
    pub fn new(rules: Vec<Rule>) -> Self {
        Self(
            rules
                .into_iter()
                .map(|rule| (rule.who.clone(), rule))
                .collect(),
        )
    }

    pub fn exactly(&self, who: &Who) -> Option<&Rule> {
        self.0.get(who)
    }

    /// The rule of `who`, as a user or as a group, or under Gmail's own spelling.
    pub fn get(&self, who: &Who) -> Option<&Rule> {
        if let Some(rule) = self.exactly(who) {
            return Some(rule);
        }
        let address = who.address()?;
        if address.is_gmail() {
            return self
                .0
                .values()
                .find(|rule| Identity::of(&rule.who).is(address));
        }
        let as_user = self.exactly(&Who::User(address.clone()));
        as_user.or_else(|| self.exactly(&Who::Group(address.clone())))
    }

    /// Gives the rule that was there.
    pub fn replace(&mut self, who: &Who, rule: Option<Rule>) -> Option<Rule> {
        match rule {
            Some(rule) if rule.role != LiveRole::ABSENT => self.0.insert(who.clone(), rule),
            Some(_) | None => self.0.remove(who),
        }
    }

    /// Those whose rule is new, or has been written to.
    pub fn changed_since(&self, earlier: &Self) -> impl Iterator<Item = &Who> {
        let changed = self
            .0
            .values()
            .filter(|rule| earlier.exactly(&rule.who) != Some(rule));
        changed.map(|rule| &rule.who)
    }
}
