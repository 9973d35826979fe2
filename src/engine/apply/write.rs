//! The writes to one calendar, each journalled before it is sent.

use super::shared::SharedRun;
use super::verified::{Effect, Mail, Persistence, RuleWrite, role_of};
use crate::core::formats::journal::{Intent, Stored};
use crate::core::model::{Actor, Address, CalendarId, LiveRole, Principal, Role, Rule, Rules, Who};
use crate::core::plan::{Change, Heading, RuleEdit, Step, Transfer};
use crate::google::{ApiError, Fault, Reader};
use crate::support::problem::Problem;

/// The writes to one calendar.
pub struct Writes<'a> {
    run: &'a SharedRun<'a>,
    heading: &'a Heading,
    id: &'a CalendarId,
    actor: &'a Actor,
    pub persistence: Persistence,
    pub rules: Rules,
    /// The role that the last write replaced.
    pub replaced: LiveRole,
    /// The change that the next writes are made for.
    pub serving: Option<&'a Change>,
}

impl<'a> Writes<'a> {
    pub fn new(run: &'a SharedRun, heading: &'a Heading) -> Self {
        Self {
            run,
            heading,
            id: &heading.id,
            actor: &heading.acts_as,
            persistence: Persistence::Full,
            rules: Rules::default(),
            replaced: LiveRole::ABSENT,
            serving: None,
        }
    }

    fn reader(&self) -> &'a Reader {
        self.run.writer.reader()
    }

    async fn list(&self) -> Result<Rules, ApiError> {
        Ok(Rules::new(self.reader().rules(self.actor, self.id).await?))
    }

    pub async fn read_all(&mut self) -> Result<(), ApiError> {
        self.rules = self.list().await?;
        Ok(())
    }

    pub async fn data_owner(&self) -> Result<Option<Address>, ApiError> {
        Ok(self
            .reader()
            .calendar(self.actor, self.id)
            .await?
            .data_owner)
    }

    /// Returns once the journal has it on disk. A write that could not be undone is never sent.
    async fn intend(&self, who: &Who, step: &Step, why: Option<&Change>) -> Result<u64, ApiError> {
        let intent = Intent {
            calendar: self.id.clone(),
            name: self.heading.name.clone(),
            acts_as: self.actor.clone(),
            action: step.action(),
            who: who.clone(),
            from: step.before(),
            to: step.after(),
            source: why.and_then(|change| change.source.clone()),
            reason: why.and_then(|change| change.reason.clone()),
            basis: why.map(|change| change.requested_by),
        };
        let entry = self.run.journal.intend(intent).await;
        entry.map_err(|problem| ApiError::new(Fault::Setup, problem))
    }

    /// Closes a failed write's journal entry, unless it may have been made after all.
    fn failed(&self, entry: u64, effect: Effect, error: ApiError) -> ApiError {
        match effect {
            Effect::None => {
                self.run
                    .journal
                    .not_made(entry, error.problem.message.clone());
                error
            }
            // The entry stays open all the same, since a server that failed may yet finish its work.
            Effect::Unlikely => error,
            Effect::Possible => {
                self.run.halt_if_fatal(&error);
                let message =
                    format!("an answer was lost, so this may or may not be in effect: {error}");
                ApiError::new(
                    Fault::Uncertain,
                    Problem::new(message).hint("plan again to see"),
                )
            }
        }
    }

    /// Takes the rule of `who` from `current` to `to`. Gives the rule as Google stored it.
    pub async fn set(
        &mut self,
        who: &Who,
        current: Option<Rule>,
        to: Role,
        mail: Mail,
    ) -> Result<Option<Rule>, ApiError> {
        let Some(edit) = RuleEdit::between(role_of(current.as_ref()), to) else {
            return Ok(current);
        };
        let who = current.as_ref().map_or(who, |rule| &rule.who).clone();
        let entry = self.intend(&who, &Step::Rule(edit), self.serving).await?;
        let mut write = RuleWrite {
            writer: self.run.writer,
            calendar: self.heading,
            known: &self.rules,
            who,
            current,
            to,
            mail,
            role_change: self.run.role_change,
            effect: Effect::None,
        };
        let written = write.write_verified(self.persistence).await;
        let RuleWrite { who, effect, .. } = write;
        let stored = match written {
            Ok(stored) => stored,
            Err(error) => {
                if error.fault == Fault::SharingLimit {
                    self.run.note_out_of_shares(self.actor);
                }
                return Err(self.failed(entry, effect, error));
            }
        };
        let landed_on = stored.as_ref().map_or(who, |rule| rule.who.clone());
        self.replaced = role_of(self.rules.replace(&landed_on, stored.clone()).as_ref());
        let journal = self.run.journal;
        match effect {
            // A rollback must not undo what was not ours.
            Effect::None => journal.not_made(entry, "someone else made the same change".into()),
            Effect::Unlikely | Effect::Possible => {
                let stored = Stored {
                    who: landed_on,
                    role: role_of(stored.as_ref()),
                    earlier: self.replaced.clone(),
                };
                journal.made(entry, Some(stored));
            }
        }
        Ok(stored)
    }

    /// Undoes the last write, which landed on `stored`.
    pub async fn take_back(&mut self, stored: &Rule) -> Result<(), ApiError> {
        let earlier = self.replaced.known().unwrap_or(Role::None);
        self.set(&stored.who, Some(stored.clone()), earlier, Mail::None)
            .await?;
        Ok(())
    }

    /// The rules that are not as last known; none if that cannot be found out.
    pub async fn moved(&self) -> Vec<Principal> {
        let now = self.list().await.unwrap_or_default();
        now.changed_since(&self.rules).map(Who::principal).collect()
    }

    pub async fn transfer(&self, transfer: &Transfer) -> Result<(), ApiError> {
        let heir = Who::User(transfer.to.clone());
        let entry = self
            .intend(&heir, &Step::Transfer(transfer.clone()), self.serving)
            .await?;
        let writer = self.run.writer;
        let mut effect = Effect::None;
        let send = || writer.transfer(self.actor, self.id, &transfer.to);
        let look = || {
            effect = Effect::Possible;
            self.look_for_transfer(transfer)
        };
        if let Err(error) = writer.retries().resend_unless_landed(send, look).await {
            return Err(self.failed(entry, effect, explain_transfer(error)));
        }
        self.run.journal.made(entry, None);
        Ok(())
    }

    async fn look_for_transfer(&self, transfer: &Transfer) -> Result<Option<()>, ApiError> {
        match self.data_owner().await? {
            Some(owner) if owner == transfer.to => Ok(Some(())),
            Some(owner) if owner == transfer.from => Ok(None),
            _ => {
                let problem = Problem::new("someone else has changed the data owner meanwhile");
                Err(ApiError::new(Fault::Changed, problem))
            }
        }
    }

    pub async fn subscribe(&self, change: &Change) -> Result<(), ApiError> {
        let Some(user) = change.who.address() else {
            let problem = Problem::new(format!("{} has no calendar list", change.who));
            return Err(ApiError::new(Fault::Refused, problem));
        };
        // Inserting a calendar that is there would undo the user's own choice to hide it.
        if self.reader().is_subscribed(user, self.id).await? {
            return Ok(());
        }
        let entry = self.intend(&change.who, &change.step, Some(change)).await?;
        let writer = self.run.writer;
        let mut effect = Effect::None;
        let send = || writer.subscribe(user, self.id);
        let look = || {
            effect = Effect::Unlikely;
            async {
                Ok(self
                    .reader()
                    .is_subscribed(user, self.id)
                    .await?
                    .then_some(()))
            }
        };
        if let Err(error) = writer.retries().resend_unless_landed(send, look).await {
            return Err(self.failed(entry, effect, error));
        }
        self.run.journal.made(entry, None);
        Ok(())
    }
}

fn explain_transfer(mut error: ApiError) -> ApiError {
    if error.fault == Fault::Refused {
        let needs = "a transfer needs an admin with the Manage Calendars privilege, and a new \
                     owner in the same organisation";
        error.problem.hints = vec![needs.into()];
    }
    error
}
