//! What Google holds.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::{Address, CalendarId, LiveRole, Principal, Who};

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
        self.odd_id
            .as_deref()
            .map_or_else(|| self.who.rule_id(), Into::into)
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
        let Principal::Address(address) = principal else {
            return None;
        };
        if address.as_str() == self.id.as_str() {
            Some(Protection::OwnRule)
        } else if Some(address) == self.data_owner.as_ref() {
            Some(Protection::DataOwner)
        } else {
            (*address == self.reader).then_some(Protection::Actor)
        }
    }

    /// Every rule but the calendar's own, which no report shows.
    pub fn shares(&self) -> impl Iterator<Item = &Rule> {
        let own = Who::User(self.id.address());
        self.rules.iter().filter(move |rule| rule.who != own)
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
        self.exactly(who).or_else(|| {
            let address = who.address()?;
            [Who::User, Who::Group]
                .iter()
                .find_map(|kind| self.0.get(&kind(address.clone())))
        })
    }

    /// Gives the rule that was there.
    pub fn replace(&mut self, who: &Who, rule: Option<Rule>) -> Option<Rule> {
        match rule.filter(|rule| rule.role != LiveRole::ABSENT) {
            Some(rule) => self.0.insert(who.clone(), rule),
            None => self.0.remove(who),
        }
    }

    /// Those whose rule is new, or has been written to.
    pub fn changed_since(&self, earlier: &Self) -> impl Iterator<Item = &Who> {
        self.0
            .iter()
            .filter(|(who, rule)| earlier.0.get(who) != Some(rule))
            .map(|(who, _)| who)
    }
}
