//! Sends a write to one rule until it is known what came of it. It is never blindly repeated.

use tokio::sync::Mutex;
use tracing::debug;

use crate::core::model::{LiveRole, Role, Rule, Rules, Who};
use crate::core::plan::Heading;
use crate::google::{ApiError, Fault, Reader, RoleChange, Writer};
use crate::support::problem::Problem;

/// How often a rule may turn out to be as planned after Google has said that it is not.
const MAX_CONFLICTS: u32 = 3;
/// How often a brief write is sent.
const BRIEF_ATTEMPTS: u32 = 2;
/// After this many 500s in a row, a patch is tried once as an update.
const PATCH_FAILURES: u32 = 2;

pub fn role_of(rule: Option<&Rule>) -> LiveRole {
    rule.map_or(LiveRole::ABSENT, |rule| rule.role.clone())
}

/// Whether Google is asked to email the person.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mail {
    Send,
    None,
}

/// How long a write that keeps failing is tried.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Persistence {
    /// A moment only, because others are waiting and it will have another turn.
    Brief,
    /// For `--retry-for`.
    Full,
}

/// What our own requests have come to, as far as is known.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    /// Nothing that we sent has changed anything.
    None,
    /// Google answered with errors of its own, and the rule was then seen unchanged.
    Unlikely,
    /// Something that we sent was served, or may have been.
    Possible,
}

/// A write to one rule, as it stands between attempts.
pub struct RuleWrite<'a> {
    pub writer: &'a Writer,
    pub calendar: &'a Heading,
    /// All the calendar's rules, as last known.
    pub known: &'a Rules,
    pub who: Who,
    pub current: Option<Rule>,
    pub to: Role,
    pub mail: Mail,
    pub role_change: RoleChange,
    pub effect: Effect,
}

/// What a look at a rule found.
struct Sighting {
    rule: Option<Rule>,
    others_have_moved: bool,
}

/// How the attempts so far went.
#[derive(Default)]
struct Tally {
    attempts: u32,
    conflicts: u32,
    /// Answers of 500 in a row.
    internal_errors: u32,
    has_lost_an_answer: bool,
    has_tried_an_update: bool,
}

/// A [`RuleWrite`] under way.
struct Sending<'a, 'w> {
    write: &'a mut RuleWrite<'w>,
    persistence: Persistence,
    planned: LiveRole,
    tally: Tally,
}

impl RuleWrite<'_> {
    fn reader(&self) -> &Reader {
        self.writer.reader()
    }

    /// Sends the write, and after any doubt looks at the rule before sending it again: a blind
    /// repeat could mail someone twice, or overwrite what someone else has just done.
    pub async fn write_verified(
        &mut self,
        persistence: Persistence,
    ) -> Result<Option<Rule>, ApiError> {
        let retries = self.writer.retries();
        // The two steps take turns with it, so the lock is never waited for.
        let sending = Mutex::new(Sending {
            planned: role_of(self.current.as_ref()),
            write: self,
            persistence,
            tally: Tally::default(),
        });
        let send = || async { sending.lock().await.send().await };
        let look = || async { sending.lock().await.look().await };
        retries.resend_unless_landed(send, look).await
    }

    /// Whether there is a choice between a patch and an update.
    fn changes_a_role(&self) -> bool {
        self.current.is_some() && self.to != Role::None
    }

    async fn send(&self, how: RoleChange) -> Result<Option<Rule>, ApiError> {
        let Heading { id, acts_as, .. } = self.calendar;
        let mail = self.mail == Mail::Send;
        let Some(rule) = &self.current else {
            let inserted = self
                .writer
                .insert(acts_as, id, &self.who, self.to, mail)
                .await;
            return inserted
                .map(Some)
                .map_err(|error| explain_insert(&self.who, error));
        };
        if self.to == Role::None {
            self.writer.delete(acts_as, id, rule).await?;
            return Ok(None);
        }
        self.writer
            .change(acts_as, id, rule, (self.to, how), mail)
            .await
            .map(Some)
    }

    /// Google says that the rule is not the one that was read: it has changed, or is gone.
    fn is_conflict(&self, error: &ApiError) -> bool {
        self.current.is_some() && matches!(error.fault, Fault::Changed | Fault::NotFound)
    }

    async fn look(&self) -> Result<Sighting, ApiError> {
        let Heading { id, acts_as, .. } = self.calendar;
        let alone = |rule| Sighting {
            rule,
            others_have_moved: false,
        };
        let existed = self.current.is_some();
        let rule_id = self
            .current
            .as_ref()
            .map_or_else(|| self.who.rule_id(), Rule::id);
        match self.reader().rule(acts_as, id, &rule_id).await {
            Ok(rule) if rule.role != LiveRole::ABSENT => return Ok(alone(Some(rule))),
            Ok(_) if existed => return Ok(alone(None)),
            Err(error) if error.fault != Fault::NotFound => return Err(error),
            // "Not found" is also what losing access to the whole calendar looks like, and an
            // insert may be there under another id. Only a listing can tell.
            Ok(_) | Err(_) => {}
        }
        let now = Rules::new(self.reader().rules(acts_as, id).await?);
        let rule = if existed {
            now.exactly(&self.who)
        } else {
            now.get(&self.who)
        };
        Ok(Sighting {
            rule: rule.cloned(),
            others_have_moved: now.changed_since(self.known).next().is_some(),
        })
    }
}

impl Sending<'_, '_> {
    /// Sends the write, and again at once if Google said that the rule had changed and it has not.
    async fn send(&mut self) -> Result<Option<Rule>, ApiError> {
        loop {
            let error = match self.attempt().await {
                Ok(stored) => {
                    self.write.effect = Effect::Possible;
                    return Ok(stored);
                }
                Err(error) => error,
            };
            let RuleWrite { calendar, who, .. } = &self.write;
            debug!("{}: the write of {who} met: {error}", calendar.name);
            if error.fault == Fault::Uncertain {
                self.write.effect = Effect::Possible;
                if self.persistence == Persistence::Brief && self.tally.attempts >= BRIEF_ATTEMPTS {
                    return Err(error.into_final());
                }
            }
            if !self.write.is_conflict(&error) {
                return Err(error);
            }
            if let Some(stored) = self.look().await? {
                return Ok(stored);
            }
            self.tally.conflicts += 1;
            if self.tally.conflicts > MAX_CONFLICTS {
                return Err(error);
            }
        }
    }

    async fn attempt(&mut self) -> Result<Option<Rule>, ApiError> {
        let mut how = self.write.role_change;
        if self.is_due_an_update() {
            self.tally.has_tried_an_update = true;
            how = RoleChange::Update;
        }
        let mut sent = self.write.send(how).await;
        // An update names the address, which Google may refuse if it is an old one. A patch does not.
        let is_invalid = matches!(&sent, Err(error) if error.status() == Some(400));
        if how == RoleChange::Update && self.write.changes_a_role() && is_invalid {
            sent = self.write.send(RoleChange::Patch).await;
        }
        self.tally.count(sent.as_ref().err());
        sent
    }

    /// Gives what is stored if the write has landed, and `None` if it may be sent again.
    async fn look(&mut self) -> Result<Option<Option<Rule>>, ApiError> {
        let write = &mut *self.write;
        let sighting = write.look().await?;
        let role = role_of(sighting.rule.as_ref());
        debug!(
            "{}: {} is found to be {role}",
            write.calendar.name, write.who
        );
        if role.is(write.to) {
            return Ok(Some(sighting.rule));
        }
        if role != self.planned {
            // The caller reports a capped role, as it would had the answer come.
            if write.effect != Effect::None && was_capped(&self.planned, &role, write.to) {
                return Ok(Some(sighting.rule));
            }
            return Err(changed_by_someone_else(&role));
        }
        // The lost insert may have landed on another address, an alias's, and mailed it.
        if sighting.others_have_moved {
            write.mail = Mail::None;
        } else if !self.tally.has_lost_an_answer {
            write.effect = write.effect.min(Effect::Unlikely);
        }
        write.current = sighting.rule;
        Ok(None)
    }

    /// Google has been seen to answer 500 to every patch of a rule that it will update.
    fn is_due_an_update(&self) -> bool {
        self.write.changes_a_role()
            && self.write.role_change == RoleChange::Patch
            && !self.tally.has_tried_an_update
            && self.tally.internal_errors >= PATCH_FAILURES
    }
}

impl Tally {
    fn count(&mut self, error: Option<&ApiError>) {
        self.attempts += 1;
        let Some(error) = error else { return };
        self.has_lost_an_answer |= error.fault == Fault::Uncertain && error.status().is_none();
        self.internal_errors = if error.status() == Some(500) {
            self.internal_errors + 1
        } else {
            0
        };
    }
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
