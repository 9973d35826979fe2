//! What Google holds.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Address, CalendarId, LiveRole, Principal, Role, Who};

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

/// Why Google refuses every change to a rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protection {
    OwnRule,
    Actor,
    DataOwner,
}

/// A calendar that was read to its last page.
#[derive(Clone, Debug)]
pub struct LiveCalendar {
    pub id: CalendarId,
    /// Without deleted rules.
    pub rules: Vec<Rule>,
    /// The address of the account that read it.
    pub reader: Address,
    pub title: Option<Arc<str>>,
    /// `None` also when nobody asked.
    pub data_owner: Option<Address>,
}

impl LiveCalendar {
    pub fn protection(&self, principal: &Principal) -> Option<Protection> {
        let address = principal.address()?;
        if address.as_str() == self.id.as_str() {
            Some(Protection::OwnRule)
        } else if Some(address) == self.data_owner.as_ref() {
            Some(Protection::DataOwner)
        } else if *address == self.reader {
            Some(Protection::Actor)
        } else {
            None
        }
    }

    /// Every rule but the calendar's own, which no report shows.
    pub fn shares(&self) -> impl Iterator<Item = &Rule> {
        let own = Who::User(self.id.address());
        self.rules.iter().filter(move |rule| rule.who != own)
    }

    /// The role in the reader's own rule, if they have one.
    pub fn readers_role(&self) -> Option<Role> {
        let reader = Who::User(self.reader.clone());
        let own = self.rules.iter().find(|rule| rule.who == reader)?;
        own.role.known()
    }
}

/// What came of reading a calendar.
#[derive(Clone, Debug)]
pub enum Reading {
    Read(LiveCalendar),
    Skipped(String),
    Failed(String),
}

impl Reading {
    pub fn live(&self) -> Option<&LiveCalendar> {
        match self {
            Self::Read(live) => Some(live),
            Self::Skipped(_) | Self::Failed(_) => None,
        }
    }
}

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

    /// The rule of `who`, as a user or as a group.
    pub fn get(&self, who: &Who) -> Option<&Rule> {
        if let Some(rule) = self.exactly(who) {
            return Some(rule);
        }
        let address = who.address()?;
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
