//! What the ledger remembers of one calendar.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::calendar::Actor;
use super::grant::Grant;
use super::identity::Identity;
use super::role::Role;

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// The kind of line that gave a rule.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Giver {
    /// The calendar's own entry, with its teams and templates.
    Entry,
    Selector,
    Manager,
}

impl Giver {
    pub fn of(grant: &Grant) -> Self {
        match &*grant.origin {
            origin if origin.is_manager => Self::Manager,
            origin if origin.is_own => Self::Entry,
            _ => Self::Selector,
        }
    }
}

/// A rule that a line gave.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Given {
    pub role: Role,
    /// What it was until a line gave it.
    #[serde(default, skip_serializing_if = "is_default")]
    pub before: Role,
    pub by: Giver,
    #[serde(default, skip_serializing_if = "is_default")]
    pub at_least: bool,
    #[serde(default, skip_serializing_if = "is_default")]
    pub until: Option<Date>,
    /// A run was about to make it, and has not said how that went.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unsure: bool,
    /// A run was about to change or remove it, and has not said how that went.
    #[serde(default, skip_serializing_if = "is_default")]
    pub changing: bool,
    /// `subscribe: on_grant` has yet to put the calendar in someone's list.
    #[serde(default, skip_serializing_if = "is_default")]
    pub owes_subscription: bool,
}

impl Given {
    /// A plain role, with no dates.
    pub fn new(role: Role, before: Role, by: Giver) -> Self {
        Self {
            role,
            before,
            by,
            at_least: false,
            until: None,
            unsure: false,
            changing: false,
            owes_subscription: false,
        }
    }

    pub fn by_line(grant: &Grant, before: Role) -> Self {
        Self {
            at_least: grant.at_least,
            until: grant.until,
            ..Self::new(grant.role, before, Giver::of(grant))
        }
    }

    /// Whether a rule that now has `live` can be this one.
    pub fn accounts_for(&self, live: Role) -> bool {
        live > Role::None
            && (!self.unsure || live == self.role)
            && (!self.at_least || live <= self.role)
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default)]
pub struct CalendarRecord {
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub rules: BTreeMap<Identity, Given>,
    /// Grants that are held since the first ledger, because an owner may have withdrawn them.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub held: BTreeMap<Identity, Role>,
    /// The live roles that calacl's open proposal writes into the policy.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub proposed: BTreeMap<Identity, Role>,
    /// Its entry's own `act_as`, which is needed after that entry has gone.
    #[serde(skip_serializing_if = "is_default")]
    pub acts_as: Actor,
    /// The last run left something undone here.
    #[serde(skip_serializing_if = "is_default")]
    pub unfinished: bool,
}

/// What holds for all the calendars of one run.
#[derive(Debug, Clone, Copy, Default)]
pub struct Recall {
    /// There is a ledger, so a line that it lacks has not been applied yet.
    pub exists: bool,
    /// No run has been through every calendar yet, and nobody is there to ask.
    pub holds_first_grants: bool,
    /// The checkout is older than the ledger, and may simply lack a line.
    pub holds_withdrawals: bool,
    /// Hand edits are put back on `report` calendars too.
    pub restores: bool,
}

/// The ledger's word on one calendar, in one run.
#[derive(Debug, Clone, Default)]
pub struct Memory {
    pub recall: Recall,
    pub record: Option<Arc<CalendarRecord>>,
    pub has_own_entry: bool,
    /// Whose lines a selector still has, but cannot apply here for now.
    pub dormant: Vec<Identity>,
    /// Whose grants no reviewer was shown.
    pub unreviewed: Vec<Identity>,
    /// The heirs that no reviewer was shown.
    pub unreviewed_heirs: Vec<Identity>,
}

impl Memory {
    pub fn given(&self, identity: &Identity) -> Option<&Given> {
        self.record.as_ref()?.rules.get(identity)
    }

    /// Whether a line is known to have given this very role.
    pub fn has_applied(&self, identity: &Identity, role: Role) -> bool {
        self.given(identity)
            .is_some_and(|given| given.role == role && !given.unsure && !given.changing)
    }

    /// Whether any rule here is to be taken back, unless a line gives it.
    pub fn has_rules_at_stake(&self) -> bool {
        self.record
            .as_ref()
            .is_some_and(|record| record.rules.len() > self.dormant.len())
    }
}
