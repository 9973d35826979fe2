//! One write, seen through to a known end: journalled first, and never blindly repeated.

use std::sync::Arc;

use super::Run;
use super::journal::{Intent, Stored};
use crate::google::{ApiError, Fault, Reader};
use crate::model::{Actor, Address, CalendarId, LiveRole, Principal, Role, Rule, Rules, Who};
use crate::plan::{CalendarPlan, Step};
use crate::support::lock;
use crate::support::problem::Problem;

/// How often a rule may turn out to be as planned after Google has said that it is not.
const MAX_CONFLICTS: u32 = 3;

pub fn role_of(rule: Option<&Rule>) -> LiveRole {
    rule.map_or(LiveRole::ABSENT, |rule| rule.role.clone())
}

/// What a write came to, as far as is known.
#[derive(PartialEq)]
enum Effect {
    /// Nothing that we sent has changed anything.
    None,
    /// Something that we sent was served, or may have been.
    Possible,
}

/// The writes to one calendar.
pub struct Writes<'a> {
    run: &'a Run<'a>,
    id: CalendarId,
    name: Arc<str>,
    actor: Actor,
    pub rules: Rules,
    /// The role that the last write replaced.
    pub replaced: LiveRole,
}

impl<'a> Writes<'a> {
    pub fn new(run: &'a Run, plan: &CalendarPlan, rules: Rules) -> Self {
        let (id, name, actor) = (plan.id.clone(), plan.name.clone(), plan.acts_as.clone());
        Self {
            run,
            id,
            name,
            actor,
            rules,
            replaced: LiveRole::ABSENT,
        }
    }

    fn reader(&self) -> &'a Reader {
        self.run.writer.reader()
    }

    pub fn is_out_of_shares(&self) -> bool {
        lock(&self.run.out_of_shares).contains(&self.actor)
    }

    pub async fn read_all(&mut self) -> Result<(), ApiError> {
        self.rules = Rules::new(self.reader().rules(&self.actor, &self.id).await?);
        Ok(())
    }

    pub async fn data_owner(&self) -> Result<Option<Address>, ApiError> {
        Ok(self
            .reader()
            .calendar(&self.actor, &self.id)
            .await?
            .data_owner)
    }

    async fn intend(&self, who: &Who, step: &Step) -> Result<u64, ApiError> {
        let (from, to) = step.ends();
        let (calendar, name, acts_as) = (self.id.clone(), self.name.clone(), self.actor.clone());
        let intent = Intent {
            calendar,
            name,
            acts_as,
            action: step.action().into(),
            who: who.clone(),
            from,
            to,
        };
        self.run
            .journal
            .intend(intent)
            .await
            .map_err(|problem| ApiError::new(Fault::Setup, problem))
    }

    /// Closes a failed write's journal entry, unless it may have been made after all.
    fn failed(&self, entry: u64, effect: &Effect, error: ApiError) -> ApiError {
        if *effect == Effect::None {
            self.run
                .journal
                .not_made(entry, error.problem.message.clone());
            return error;
        }
        if error.is_fatal() {
            self.run.halt(error.problem.clone());
        }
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
        mail: bool,
    ) -> Result<Option<Rule>, ApiError> {
        let who = current.as_ref().map_or(who, |rule| &rule.who).clone();
        let Some(step) = Step::between(role_of(current.as_ref()), to) else {
            return Ok(current);
        };
        let entry = self.intend(&who, &step).await?;
        let mut effect = Effect::None;
        let stored = match self
            .write_verified(&who, current, to, mail, &mut effect)
            .await
        {
            Ok(stored) => stored,
            Err(error) if error.fault == Fault::SharingLimit => {
                lock(&self.run.out_of_shares).insert(self.actor.clone());
                return Err(self.failed(entry, &effect, error));
            }
            Err(error) => return Err(self.failed(entry, &effect, error)),
        };
        let landed_on = stored.as_ref().map_or(who, |rule| rule.who.clone());
        self.replaced = role_of(self.rules.replace(&landed_on, stored.clone()).as_ref());
        let role = role_of(stored.as_ref());
        match effect {
            Effect::None => self
                .run
                .journal
                .not_made(entry, "someone else made the same change".into()),
            Effect::Possible => self.run.journal.made(
                entry,
                Some(Stored {
                    who: landed_on,
                    role,
                    earlier: self.replaced.clone(),
                }),
            ),
        }
        Ok(stored)
    }

    /// Undoes the last write, which landed on `stored`.
    pub async fn take_back(&mut self, stored: &Rule) -> Result<(), ApiError> {
        let earlier = self.replaced.known().unwrap_or(Role::None);
        self.set(&stored.who, Some(stored.clone()), earlier, false)
            .await
            .map(drop)
    }

    async fn send(
        &self,
        who: &Who,
        current: Option<&Rule>,
        to: Role,
        mail: bool,
    ) -> Result<Option<Rule>, ApiError> {
        let (writer, actor, id) = (self.run.writer, &self.actor, &self.id);
        match current {
            None => writer
                .insert(actor, id, who, to, mail)
                .await
                .map(Some)
                .map_err(|error| explain_insert(who, error)),
            Some(rule) if to == Role::None => writer.delete(actor, id, rule).await.map(|()| None),
            Some(rule) => writer
                .change(actor, id, rule, (to, self.run.role_change), mail)
                .await
                .map(Some),
        }
    }

    /// Sends the write, and after any doubt looks at the rule before sending it again.
    async fn write_verified(
        &self,
        who: &Who,
        mut current: Option<Rule>,
        to: Role,
        mut mail: bool,
        effect: &mut Effect,
    ) -> Result<Option<Rule>, ApiError> {
        let planned = role_of(current.as_ref());
        let (mut patience, mut conflicts) = (self.reader().retry_budget(), 0);
        loop {
            let error = match self.send(who, current.as_ref(), to, mail).await {
                Ok(stored) => {
                    *effect = Effect::Possible;
                    return Ok(stored);
                }
                Err(error) => error,
            };
            let waited = match error.fault {
                Fault::Uncertain => {
                    *effect = Effect::Possible;
                    // Waiting first also lets a slow write land before it is looked for.
                    self.reader().back_off(&mut patience, &error).await
                }
                Fault::Changed | Fault::NotFound if current.is_some() => {
                    conflicts += 1;
                    if conflicts > MAX_CONFLICTS {
                        Err(error)
                    } else {
                        Ok(())
                    }
                }
                _ => return Err(error),
            };
            let (now, others_moved) = self.look(who, current.as_ref()).await?;
            match role_of(now.as_ref()) {
                role if role.is(to) => return Ok(now),
                role if role == planned => waited?,
                // Short of what a lost write asked for: the admin's cap, which the caller reports.
                LiveRole::Known(role)
                    if *effect == Effect::Possible
                        && (planned.known()..Some(to)).contains(&Some(role)) =>
                {
                    return Ok(now);
                }
                role => {
                    let message =
                        format!("someone else has made it {role} meanwhile, so it is left alone");
                    return Err(ApiError::new(
                        Fault::Changed,
                        Problem::new(message).hint("plan again"),
                    ));
                }
            }
            // The lost insert may have landed on another address, an alias's, and mailed it.
            mail &= !others_moved;
            current = now;
        }
    }

    /// The rule now, and whether any other rule has changed.
    async fn look(
        &self,
        who: &Who,
        known: Option<&Rule>,
    ) -> Result<(Option<Rule>, bool), ApiError> {
        let id = known.map_or_else(|| who.rule_id(), Rule::id);
        match self.reader().rule(&self.actor, &self.id, &id).await {
            Ok(rule) if rule.role != LiveRole::ABSENT => return Ok((Some(rule), false)),
            Ok(_) if known.is_some() => return Ok((None, false)),
            Err(error) if error.fault != Fault::NotFound => return Err(error),
            // "Not found" is also what losing access to the whole calendar looks like.
            _ => {}
        }
        let now = Rules::new(self.reader().rules(&self.actor, &self.id).await?);
        let others_moved = now.changed_since(&self.rules).next().is_some();
        Ok((
            if known.is_some() {
                now.exactly(who)
            } else {
                now.get(who)
            }
            .cloned(),
            others_moved,
        ))
    }

    /// The rules that are not as last known; none if that cannot be found out.
    pub async fn moved(&self) -> Vec<Principal> {
        let now = Rules::new(
            self.reader()
                .rules(&self.actor, &self.id)
                .await
                .unwrap_or_default(),
        );
        now.changed_since(&self.rules).map(Who::principal).collect()
    }

    pub async fn transfer(&self, from: &Address, to: &Address) -> Result<(), ApiError> {
        let step = Step::Transfer {
            from: from.clone(),
            to: to.clone(),
        };
        let entry = self.intend(&Who::User(to.clone()), &step).await?;
        let (mut patience, mut effect) = (self.reader().retry_budget(), Effect::None);
        let insist = async {
            while let Err(mut error) = self.run.writer.transfer(&self.actor, &self.id, to).await {
                if error.fault == Fault::Refused {
                    let needs = "a transfer needs an admin with the Manage Calendars privilege, and \
                                 a new owner in the same organisation";
                    error.problem.hints = vec![needs.into()];
                }
                if error.fault != Fault::Uncertain {
                    return Err(error);
                }
                effect = Effect::Possible;
                self.reader().back_off(&mut patience, &error).await?;
                match self.data_owner().await? {
                    Some(owner) if owner == *to => break,
                    Some(owner) if owner == *from => {}
                    _ => return Err(error),
                }
            }
            Ok(())
        };
        insist
            .await
            .map_err(|error| self.failed(entry, &effect, error))?;
        self.run.journal.made(entry, None);
        Ok(())
    }

    pub async fn subscribe(&self, user: &Address) -> Result<(), ApiError> {
        // Inserting a calendar that is there would undo the user's own choice to hide it.
        if self.reader().is_subscribed(user, &self.id).await? {
            return Ok(());
        }
        let who = Who::User(user.clone());
        let entry = self
            .intend(&who, &Step::Subscribe { via: who.clone() })
            .await?;
        let result = self.run.writer.subscribe(user, &self.id).await;
        result.map_err(|error| self.failed(entry, &Effect::None, error))?;
        self.run.journal.made(entry, None);
        Ok(())
    }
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
