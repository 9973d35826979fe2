//! One write, seen through to a known end: journalled first, and never blindly repeated.

use tracing::debug;

use super::shared::SharedRun;
use crate::formats::journal::{Intent, Stored};
use crate::google::{ApiError, Fault, Reader};
use crate::model::{Actor, Address, CalendarId, LiveRole, Principal, Role, Rule, Rules, Who};
use crate::plan::{Change, Heading, RuleEdit, Step, Transfer};
use crate::support::problem::Problem;

/// How often a rule may turn out to be as planned after Google has said that it is not.
const MAX_CONFLICTS: u32 = 3;

pub fn role_of(rule: Option<&Rule>) -> LiveRole {
    rule.map_or(LiveRole::ABSENT, |rule| rule.role.clone())
}

/// Whether Google is asked to email the person.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mail {
    Send,
    None,
}

/// What our own requests have come to, as far as is known.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Effect {
    /// Nothing that we sent has changed anything.
    None,
    /// Something that we sent was served, or may have been.
    Possible,
}

/// A write to one rule, as it stands between attempts.
struct RuleWrite {
    who: Who,
    current: Option<Rule>,
    to: Role,
    mail: Mail,
    effect: Effect,
}

/// What a look at a rule found.
struct Sighting {
    rule: Option<Rule>,
    others_have_moved: bool,
}

/// The writes to one calendar.
pub struct Writes<'a> {
    run: &'a SharedRun<'a>,
    name: &'a std::sync::Arc<str>,
    id: &'a CalendarId,
    actor: &'a Actor,
    pub rules: Rules,
    /// The role that the last write replaced.
    pub replaced: LiveRole,
}

impl<'a> Writes<'a> {
    pub fn new(run: &'a SharedRun, heading: &'a Heading) -> Self {
        Self {
            run,
            name: &heading.name,
            id: &heading.id,
            actor: &heading.acts_as,
            rules: Rules::default(),
            replaced: LiveRole::ABSENT,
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
    async fn intend(&self, who: &Who, step: &Step) -> Result<u64, ApiError> {
        let intent = Intent {
            calendar: self.id.clone(),
            name: self.name.clone(),
            acts_as: self.actor.clone(),
            action: step.action(),
            who: who.clone(),
            from: step.before(),
            to: step.after(),
        };
        let entry = self.run.journal.intend(intent).await;
        entry.map_err(|problem| ApiError::new(Fault::Setup, problem))
    }

    /// Closes a failed write's journal entry, unless it may have been made after all.
    fn failed(&self, entry: u64, effect: Effect, error: ApiError) -> ApiError {
        if effect == Effect::None {
            self.run
                .journal
                .not_made(entry, error.problem.message.clone());
            return error;
        }
        self.run.halt_if_fatal(&error);
        let message = format!("an answer was lost, so this may or may not be in effect: {error}");
        ApiError::new(
            Fault::Uncertain,
            Problem::new(message).hint("plan again to see"),
        )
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
        let entry = self.intend(&who, &Step::Rule(edit)).await?;
        let mut write = RuleWrite {
            who,
            current,
            to,
            mail,
            effect: Effect::None,
        };
        let stored = match self.write_verified(&mut write).await {
            Ok(stored) => stored,
            Err(error) => {
                if error.fault == Fault::SharingLimit {
                    self.run.note_out_of_shares(self.actor);
                }
                return Err(self.failed(entry, write.effect, error));
            }
        };
        let landed_on = stored.as_ref().map_or(write.who, |rule| rule.who.clone());
        self.replaced = role_of(self.rules.replace(&landed_on, stored.clone()).as_ref());
        let journal = self.run.journal;
        match write.effect {
            // A rollback must not undo what was not ours.
            Effect::None => journal.not_made(entry, "someone else made the same change".into()),
            Effect::Possible => {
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

    async fn send(&self, write: &RuleWrite) -> Result<Option<Rule>, ApiError> {
        let writer = self.run.writer;
        let mail = write.mail == Mail::Send;
        let Some(rule) = &write.current else {
            let inserted = writer
                .insert(self.actor, self.id, &write.who, write.to, mail)
                .await;
            return inserted
                .map(Some)
                .map_err(|error| explain_insert(&write.who, error));
        };
        if write.to == Role::None {
            writer.delete(self.actor, self.id, rule).await?;
            return Ok(None);
        }
        let change = (write.to, self.run.role_change);
        writer
            .change(self.actor, self.id, rule, change, mail)
            .await
            .map(Some)
    }

    /// Sends the write, and after any doubt looks at the rule before sending it again: a blind
    /// repeat could mail someone twice, or overwrite what someone else has just done.
    async fn write_verified(&self, write: &mut RuleWrite) -> Result<Option<Rule>, ApiError> {
        let planned = role_of(write.current.as_ref());
        let mut budget = self.reader().retry_budget();
        let mut conflicts = 0;
        loop {
            let error = match self.send(write).await {
                Ok(stored) => {
                    write.effect = Effect::Possible;
                    return Ok(stored);
                }
                Err(error) => error,
            };
            debug!("{}: the write of {} met: {error}", self.name, write.who);
            // Giving up waits until after the look, which may yet find the write made.
            let may_retry = if error.fault == Fault::Uncertain {
                write.effect = Effect::Possible;
                // Waiting first also lets a slow write land before it is looked for.
                self.reader().back_off(&mut budget, &error).await
            } else if is_conflict(&error, write) {
                conflicts += 1;
                if conflicts > MAX_CONFLICTS {
                    Err(error)
                } else {
                    Ok(())
                }
            } else {
                return Err(error);
            };

            let sighting = self.look(write).await?;
            let role = role_of(sighting.rule.as_ref());
            debug!("{}: {} is found to be {role}", self.name, write.who);
            if role.is(write.to) {
                return Ok(sighting.rule);
            }
            if role != planned {
                // The caller reports a capped role, as it would had the answer come.
                if write.effect == Effect::Possible && was_capped(&planned, &role, write.to) {
                    return Ok(sighting.rule);
                }
                return Err(changed_by_someone_else(&role));
            }
            may_retry?;
            // The lost insert may have landed on another address, an alias's, and mailed it.
            if sighting.others_have_moved {
                write.mail = Mail::None;
            }
            write.current = sighting.rule;
        }
    }

    async fn look(&self, write: &RuleWrite) -> Result<Sighting, ApiError> {
        let alone = |rule| Sighting {
            rule,
            others_have_moved: false,
        };
        let existed = write.current.is_some();
        let id = write
            .current
            .as_ref()
            .map_or_else(|| write.who.rule_id(), Rule::id);
        match self.reader().rule(self.actor, self.id, &id).await {
            Ok(rule) if rule.role != LiveRole::ABSENT => return Ok(alone(Some(rule))),
            Ok(_) if existed => return Ok(alone(None)),
            Err(error) if error.fault != Fault::NotFound => return Err(error),
            // "Not found" is also what losing access to the whole calendar looks like, and an
            // insert may be there under another id. Only a listing can tell.
            Ok(_) | Err(_) => {}
        }
        let now = self.list().await?;
        let rule = if existed {
            now.exactly(&write.who)
        } else {
            now.get(&write.who)
        };
        Ok(Sighting {
            rule: rule.cloned(),
            others_have_moved: now.changed_since(&self.rules).next().is_some(),
        })
    }

    /// The rules that are not as last known; none if that cannot be found out.
    pub async fn moved(&self) -> Vec<Principal> {
        let now = self.list().await.unwrap_or_default();
        now.changed_since(&self.rules).map(Who::principal).collect()
    }

    pub async fn transfer(&self, transfer: &Transfer) -> Result<(), ApiError> {
        let heir = Who::User(transfer.to.clone());
        let entry = self
            .intend(&heir, &Step::Transfer(transfer.clone()))
            .await?;
        let mut effect = Effect::None;
        if let Err(error) = self.transfer_verified(transfer, &mut effect).await {
            return Err(self.failed(entry, effect, error));
        }
        self.run.journal.made(entry, None);
        Ok(())
    }

    /// Sends the transfer, and after a lost answer asks who the data owner is before trying again.
    async fn transfer_verified(
        &self,
        Transfer { from, to }: &Transfer,
        effect: &mut Effect,
    ) -> Result<(), ApiError> {
        let mut budget = self.reader().retry_budget();
        while let Err(error) = self.run.writer.transfer(self.actor, self.id, to).await {
            if error.fault != Fault::Uncertain {
                return Err(explain_transfer(error));
            }
            *effect = Effect::Possible;
            self.reader().back_off(&mut budget, &error).await?;
            let owner = self.data_owner().await?;
            if owner.as_ref() == Some(to) {
                break;
            }
            if owner.as_ref() != Some(from) {
                return Err(error);
            }
        }
        Ok(())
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
        let entry = self.intend(&change.who, &change.step).await?;
        if let Err(error) = self.run.writer.subscribe(user, self.id).await {
            self.run
                .journal
                .not_made(entry, error.problem.message.clone());
            return Err(error);
        }
        self.run.journal.made(entry, None);
        Ok(())
    }
}

/// Google says that the rule is not the one that was read: it has changed, or is gone.
fn is_conflict(error: &ApiError, write: &RuleWrite) -> bool {
    write.current.is_some() && matches!(error.fault, Fault::Changed | Fault::NotFound)
}

/// A raise that stopped short of what was requested, as under the admin's cap on sharing.
fn was_capped(planned: &LiveRole, stored: &LiveRole, requested: Role) -> bool {
    let Some(stored) = stored.known() else {
        return false;
    };
    stored < requested && planned.known().is_none_or(|planned| planned <= stored)
}

fn changed_by_someone_else(role: &LiveRole) -> ApiError {
    let message = format!("someone else has made it {role} meanwhile, so it is left alone");
    ApiError::new(Fault::Changed, Problem::new(message).hint("plan again"))
}

fn explain_insert(who: &Who, mut error: ApiError) -> ApiError {
    if error.fault == Fault::NotFound {
        error.problem.hints.push(match who {
            Who::Domain(domain) => format!(
                "Google does not accept the domain {domain}; check its spelling and the admin's \
                 sharing settings, or share with people or a group"
            ),
            _ => "the calendar is gone, or the acting account has lost its access".into(),
        });
    }
    error
}

fn explain_transfer(mut error: ApiError) -> ApiError {
    if error.fault == Fault::Refused {
        let needs = "a transfer needs an admin with the Manage Calendars privilege, and a new \
                     owner in the same organisation";
        error.problem.hints = vec![needs.into()];
    }
    error
}
