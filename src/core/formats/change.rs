//! One change, and what became of it.

use std::sync::Arc;

use anyhow::{Context, Result};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::core::access::Reach;
use crate::core::model::{Address, Given, Giver, LiveRole, Risk, Role, Source, Who};
use crate::core::plan::{
    Action, Authorship, Cause, Change, Hold, Outcome, RequestedBy, RuleEdit, Step, Transfer,
};

#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum ResultWord {
    Done,
    Failed,
    Held,
    NotAttempted,
}

#[derive(Serialize, Deserialize)]
pub struct ChangeRecord {
    action: Action,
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
    hold: Option<Hold>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ledger: Option<Given>,
    #[serde(skip_serializing_if = "Option::is_none")]
    cause: Option<Cause>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reach: Option<Arc<Reach>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    changed_by: Option<Address>,
    #[serde(skip_serializing_if = "Option::is_none")]
    changed_at: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<ResultWord>,
    #[serde(skip_serializing_if = "Option::is_none")]
    error: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    note: Option<String>,
}

impl ChangeRecord {
    pub fn new(change: &Change, outcome: Option<&Outcome>) -> Self {
        let mut record = Self {
            action: change.action(),
            who: change.who.clone(),
            from: change.step.before(),
            to: change.step.after(),
            risks: change.risks.clone(),
            source: change.source.clone(),
            reason: change.reason.clone(),
            basis: change.requested_by,
            via: match &change.step {
                Step::Subscribe { via } => Some(via.clone()),
                Step::Rule(_) | Step::Transfer(_) => None,
            },
            hold: change.hold.clone(),
            ledger: change.given.clone(),
            cause: change.cause,
            reach: change.reach.clone(),
            changed_by: change.changed.as_ref().map(|changed| changed.by.clone()),
            changed_at: change.changed.as_ref().map(|changed| changed.at),
            result: None,
            error: None,
            note: None,
        };
        match outcome {
            None => {}
            Some(Outcome::Done) => record.result = Some(ResultWord::Done),
            Some(Outcome::Held(_)) => record.result = Some(ResultWord::Held),
            Some(Outcome::Failed(why)) => {
                record.result = Some(ResultWord::Failed);
                record.error = Some(why.clone());
            }
            Some(Outcome::NotAttempted(why)) => {
                record.result = Some(ResultWord::NotAttempted);
                record.note.clone_from(why);
            }
        }
        record
    }

    /// The result is dropped: a change that is read back has not been applied by this run.
    pub(super) fn into_change(self) -> Result<Change> {
        let step = self.step().with_context(|| {
            format!(
                "the change for {} is not a whole `{}`",
                self.who, self.action
            )
        })?;
        let to = self
            .to
            .as_deref()
            .and_then(|role| Role::parse(role).ok())
            .filter(|_| self.basis == RequestedBy::Line);
        // A plan that was saved before there was a ledger does not say which kind of line it was.
        let before = role_or_absent(self.from.as_deref())
            .known()
            .unwrap_or(Role::Owner);
        let given = self
            .ledger
            .or(to.map(|role| Given::new(role, before, Giver::Selector)));
        Ok(Change {
            given,
            is_urgent: self.action == Action::Delete
                && matches!(self.basis, RequestedBy::Line | RequestedBy::Revoked),
            who: self.who,
            step,
            requested_by: self.basis,
            risks: self.risks,
            source: self.source,
            reason: self.reason,
            hold: self.hold,
            cause: self.cause,
            reach: self.reach,
            changed: authorship(self.changed_by, self.changed_at),
        })
    }

    fn step(&self) -> Option<Step> {
        let step = match self.action {
            Action::Insert | Action::Patch | Action::Delete => {
                let to: Role = role_or_absent(self.to.as_deref()).known()?;
                Step::Rule(RuleEdit::between(role_or_absent(self.from.as_deref()), to)?)
            }
            Action::Transfer => Step::Transfer(Transfer {
                from: Address::fold(self.from.as_deref()?),
                to: Address::fold(self.to.as_deref()?),
            }),
            Action::Subscribe => Step::Subscribe {
                via: self.via.clone()?,
            },
        };
        if step.action() == self.action {
            Some(step)
        } else {
            None
        }
    }
}

pub(super) fn authorship(by: Option<Address>, at: Option<Timestamp>) -> Option<Arc<Authorship>> {
    Some(Arc::new(Authorship { by: by?, at: at? }))
}

pub fn role_or_absent(text: Option<&str>) -> LiveRole {
    text.map_or(LiveRole::ABSENT, LiveRole::from_google)
}
