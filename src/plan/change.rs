//! One change, and how it is spelt in JSON.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::model::{Address, Domain, LiveRole, Risk, Role, Rule, Rules, Source, Who};

/// What is done.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Step {
    Insert {
        to: Role,
    },
    Patch {
        from: LiveRole,
        to: Role,
    },
    Delete {
        from: LiveRole,
    },
    Transfer {
        from: Address,
        to: Address,
    },
    /// `via` is the rule that gives the person access.
    Subscribe {
        via: Who,
    },
}

impl Step {
    /// The step that takes a rule from one role to another, if they differ.
    pub fn between(from: LiveRole, to: Role) -> Option<Self> {
        match to {
            _ if from.is(to) => None,
            _ if from == LiveRole::ABSENT => Some(Self::Insert { to }),
            Role::None => Some(Self::Delete { from }),
            _ => Some(Self::Patch { from, to }),
        }
    }

    pub fn action(&self) -> &'static str {
        match self {
            Self::Insert { .. } => "insert",
            Self::Patch { .. } => "patch",
            Self::Delete { .. } => "delete",
            Self::Transfer { .. } => "transfer",
            Self::Subscribe { .. } => "subscribe",
        }
    }

    /// The roles before and after, if this is a write to a rule.
    pub fn roles(&self) -> Option<(LiveRole, Role)> {
        match self {
            Self::Insert { to } => Some((LiveRole::ABSENT, *to)),
            Self::Patch { from, to } => Some((from.clone(), *to)),
            Self::Delete { from } => Some((from.clone(), Role::None)),
            Self::Transfer { .. } | Self::Subscribe { .. } => None,
        }
    }

    /// `from` and `to` as users read them.
    pub fn ends(&self) -> (Option<String>, Option<String>) {
        match self {
            Self::Insert { to } => (None, Some(to.to_string())),
            Self::Patch { from, to } => (Some(from.to_string()), Some(to.to_string())),
            Self::Delete { from } => (Some(from.to_string()), None),
            Self::Transfer { from, to } => (Some(from.to_string()), Some(to.to_string())),
            Self::Subscribe { .. } => (None, None),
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
}

/// Why a change is needed now, judged against the policy before a pull request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Cause {
    Policy,
    Expiry,
    Drift,
}

/// What became of a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Done,
    Failed,
    Held,
    NotAttempted,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(into = "Record", try_from = "Record")]
pub struct Change {
    pub who: Who,
    pub step: Step,
    pub basis: RequestedBy,
    pub risks: Vec<Risk>,
    pub source: Option<Source>,
    pub reason: Option<Arc<str>>,
    pub cause: Option<Cause>,
    pub result: Option<Outcome>,
    /// Why it failed, or why it was not attempted.
    pub note: Option<String>,
}

impl Change {
    pub fn new(
        who: Who,
        step: Step,
        basis: RequestedBy,
        source: Option<Source>,
        domains: &[Domain],
    ) -> Self {
        let (risks, reason, cause, result, note) = Default::default();
        let mut change = Self {
            who,
            step,
            basis,
            risks,
            source,
            reason,
            cause,
            result,
            note,
        };
        change.risks = match &change.step {
            Step::Transfer { .. } => change.who.risks(Some(Role::Owner), domains),
            step if change.is_grant() => change.who.risks(step.roles().map(|(_, to)| to), domains),
            _ => Vec::new(),
        };
        change
    }

    /// An insert or a raise. Leaving a role that we do not know may be one, so it counts.
    pub fn is_grant(&self) -> bool {
        let raises = |(from, to): (LiveRole, Role)| to > from.known().unwrap_or(Role::None);
        self.step.roles().is_some_and(raises)
    }

    /// A delete or a lowering.
    pub fn is_narrowing(&self) -> bool {
        self.step.roles().is_some() && !self.is_grant()
    }

    /// Narrowing that a line or `revoked` asks for by name, which no brake counts.
    pub fn is_asked_for_narrowing(&self) -> bool {
        self.is_narrowing() && matches!(self.basis, RequestedBy::Line | RequestedBy::Revoked)
    }

    pub fn grants_owner(&self) -> bool {
        self.step.roles().is_some_and(|(_, to)| to == Role::Owner)
    }

    pub fn narrows_owner(&self) -> bool {
        self.step
            .roles()
            .is_some_and(|(from, _)| from.is(Role::Owner))
    }

    /// Narrowing that must wait until the calendar's new owners are in place.
    pub fn waits_for_new_owners(&self) -> bool {
        self.narrows_owner() && self.basis != RequestedBy::Revoked
    }

    /// The rule that this is about. All but inserts were planned from one exact rule.
    pub fn rule_in<'r>(&self, rules: &'r Rules) -> Option<&'r Rule> {
        if matches!(self.step, Step::Insert { .. }) {
            rules.get(&self.who)
        } else {
            rules.exactly(&self.who)
        }
    }

    pub fn settle(&mut self, outcome: Outcome, note: Option<String>) {
        (self.result, self.note) = (Some(outcome), note);
    }
}

/// A change as JSON has it.
#[derive(Serialize, Deserialize)]
struct Record {
    action: String,
    who: Who,
    from: Option<String>,
    to: Option<String>,
    risks: Vec<Risk>,
    source: Option<Source>,
    reason: Option<Arc<str>>,
    basis: RequestedBy,
    #[serde(skip_serializing_if = "Option::is_none")]
    via: Option<Who>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<Cause>,
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<Outcome>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    note: Option<String>,
}

impl From<Change> for Record {
    fn from(change: Change) -> Self {
        let Change {
            who,
            step,
            basis,
            risks,
            source,
            reason,
            cause,
            result,
            note,
        } = change;
        let (action, (from, to)) = (step.action().to_owned(), step.ends());
        let via = if let Step::Subscribe { via } = step {
            Some(via)
        } else {
            None
        };
        let (error, note) = if result == Some(Outcome::Failed) {
            (note, None)
        } else {
            (None, note)
        };
        Self {
            action,
            who,
            from,
            to,
            risks,
            source,
            reason,
            basis,
            via,
            cause,
            result,
            error,
            note,
        }
    }
}

impl TryFrom<Record> for Change {
    type Error = String;

    /// Results are dropped: a plan that is read back has not been applied by this run.
    fn try_from(record: Record) -> Result<Self, String> {
        let Record {
            action,
            who,
            from,
            to,
            risks,
            source,
            reason,
            basis,
            via,
            cause,
            ..
        } = record;
        let step = match (action.as_str(), from, to) {
            ("subscribe", None, None) => via.map(|via| Step::Subscribe { via }),
            ("transfer", Some(from), Some(to)) => Some(Step::Transfer {
                from: Address::fold(&from),
                to: Address::fold(&to),
            }),
            (_, from, to) => {
                let from = from.map_or(LiveRole::ABSENT, |from| LiveRole::from_google(&from));
                let to = to.map_or(Some(Role::None), |to| LiveRole::from_google(&to).known());
                to.and_then(|to| Step::between(from, to))
                    .filter(|step| step.action() == action)
            }
        };
        let step = step.ok_or_else(|| format!("the change for {who} is not a whole `{action}`"))?;
        Ok(Self {
            who,
            step,
            basis,
            risks,
            source,
            reason,
            cause,
            result: None,
            note: None,
        })
    }
}
