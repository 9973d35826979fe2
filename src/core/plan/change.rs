//! One change to one calendar.

use std::fmt;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::hold::Hold;
use crate::core::access::Reach;
use crate::core::model::{
    Address, Given, Identities, LiveRole, Risk, Role, Rule, Rules, Source, Who,
};

/// The call that a change takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Insert,
    Patch,
    Delete,
    Transfer,
    Subscribe,
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Insert => "insert",
            Self::Patch => "patch",
            Self::Delete => "delete",
            Self::Transfer => "transfer",
            Self::Subscribe => "subscribe",
        })
    }
}

/// A rule's role before and after, which always differ. `none` stands for no rule.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RuleEdit {
    from: LiveRole,
    to: Role,
}

impl RuleEdit {
    pub fn between(from: LiveRole, to: Role) -> Option<Self> {
        if from.is(to) {
            None
        } else {
            Some(Self { from, to })
        }
    }

    pub fn from(&self) -> &LiveRole {
        &self.from
    }

    pub fn to(&self) -> Role {
        self.to
    }

    pub fn action(&self) -> Action {
        if self.from == LiveRole::ABSENT {
            Action::Insert
        } else if self.to == Role::None {
            Action::Delete
        } else {
            Action::Patch
        }
    }

    /// An insert or a raise. Leaving a role that we do not know may be one, so it counts.
    pub fn is_grant(&self) -> bool {
        self.to > self.from.known().unwrap_or(Role::None)
    }
}

/// A change of data owner.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Transfer {
    pub from: Address,
    pub to: Address,
}

/// What is done.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Step {
    Rule(RuleEdit),
    Transfer(Transfer),
    /// Puts the calendar in a person's list. `via` is the rule that gives them access.
    Subscribe {
        via: Who,
    },
}

impl Step {
    pub fn action(&self) -> Action {
        match self {
            Self::Rule(edit) => edit.action(),
            Self::Transfer(_) => Action::Transfer,
            Self::Subscribe { .. } => Action::Subscribe,
        }
    }

    /// The role or the data owner beforehand, as users read it.
    pub fn before(&self) -> Option<String> {
        match self {
            Self::Rule(edit) if edit.from == LiveRole::ABSENT => None,
            Self::Rule(edit) => Some(edit.from.to_string()),
            Self::Transfer(transfer) => Some(transfer.from.to_string()),
            Self::Subscribe { .. } => None,
        }
    }

    /// The role or the data owner afterwards, as users read it.
    pub fn after(&self) -> Option<String> {
        match self {
            Self::Rule(edit) if edit.to == Role::None => None,
            Self::Rule(edit) => Some(edit.to.to_string()),
            Self::Transfer(transfer) => Some(transfer.to.to_string()),
            Self::Subscribe { .. } => None,
        }
    }
}

/// What asks for a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum RequestedBy {
    Line,
    Revoked,
    Unlisted,
    Guardrail,
    /// A line gave it, and none does now.
    Withdrawn,
}

/// Why a change is needed now, judged against the policy before a pull request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cause {
    Policy,
    Expiry,
    Drift,
}

/// Who gave a rule its live state, and when, by the audit log.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Authorship {
    pub by: Address,
    pub at: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Change {
    /// Whose rule it is; or the new data owner; or the person to subscribe.
    pub who: Who,
    pub step: Step,
    pub requested_by: RequestedBy,
    pub risks: Vec<Risk>,
    pub source: Option<Source>,
    pub reason: Option<Arc<str>>,
    pub cause: Option<Cause>,
    /// Whom it reaches, if it widens a group that was listed.
    pub reach: Option<Arc<Reach>>,
    /// Who made the live rule what it is.
    pub changed: Option<Arc<Authorship>>,
    /// Why it waits for a person to approve it.
    pub hold: Option<Hold>,
    /// What the ledger gets once it is made.
    pub given: Option<Given>,
    /// `revoked`, `none` or an end date asks for it, so it is made even when much else is in doubt.
    pub is_urgent: bool,
}

impl Change {
    pub fn new(
        who: Who,
        step: Step,
        requested_by: RequestedBy,
        source: Option<&Source>,
        identities: &Identities,
    ) -> Self {
        let risks = match &step {
            Step::Rule(edit) if edit.is_grant() => identities.spelt(&who).risks(Some(edit.to)),
            Step::Transfer(_) => identities.spelt(&who).risks(Some(Role::Owner)),
            Step::Rule(_) | Step::Subscribe { .. } => Vec::new(),
        };
        Self {
            who,
            step,
            requested_by,
            risks,
            source: source.cloned(),
            reason: None,
            cause: None,
            reach: None,
            changed: None,
            hold: None,
            given: None,
            is_urgent: false,
        }
    }

    pub fn action(&self) -> Action {
        self.step.action()
    }

    pub fn edit(&self) -> Option<&RuleEdit> {
        match &self.step {
            Step::Rule(edit) => Some(edit),
            Step::Transfer(_) | Step::Subscribe { .. } => None,
        }
    }

    pub fn transfer(&self) -> Option<&Transfer> {
        match &self.step {
            Step::Transfer(transfer) => Some(transfer),
            Step::Rule(_) | Step::Subscribe { .. } => None,
        }
    }

    /// The rule that it changes, or that a subscription follows from.
    pub fn rule(&self) -> &Who {
        match &self.step {
            Step::Subscribe { via } => via,
            Step::Rule(_) | Step::Transfer(_) => &self.who,
        }
    }

    pub fn is_grant(&self) -> bool {
        self.edit().is_some_and(RuleEdit::is_grant)
    }

    /// A delete or a lowering.
    pub fn is_narrowing(&self) -> bool {
        self.edit().is_some_and(|edit| !edit.is_grant())
    }

    /// Narrowing that a line or `revoked` asks for by name, which no brake counts.
    pub fn is_asked_for_narrowing(&self) -> bool {
        self.is_narrowing() && matches!(self.requested_by, RequestedBy::Line | RequestedBy::Revoked)
    }

    pub fn grants_owner(&self) -> bool {
        self.edit().is_some_and(|edit| edit.to == Role::Owner)
    }

    pub fn narrows_owner(&self) -> bool {
        self.edit().is_some_and(|edit| edit.from.is(Role::Owner))
    }

    /// The rule that this is about. All but inserts were planned from one exact rule.
    pub fn rule_in<'r>(&self, rules: &'r Rules) -> Option<&'r Rule> {
        if self.action() == Action::Insert {
            rules.get(&self.who)
        } else {
            rules.exactly(&self.who)
        }
    }
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.action(), self.who)
    }
}

pub fn new_role(change: &Change) -> Option<(&Who, Role)> {
    Some((&change.who, change.edit()?.to()))
}
