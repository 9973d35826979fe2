//! Applies one calendar's changes: one at a time, in an order that never leaves a gap.

use std::time::Duration;

use jiff::Timestamp;

use super::Run;
use super::write::{Writes, role_of};
use crate::google::{ApiError, Fault};
use crate::model::{Address, Code, LiveRole, Role, Rule, Rules, Warning, Who};
use crate::plan::{CalendarPlan, Change, Outcome, RequestedBy, Step};
use crate::support::problem::Problem;

/// A calendar that was read longer ago than this is read again.
const FRESH_FOR: Duration = Duration::from_secs(60);

/// The order of the writes.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Phase {
    AskedForNarrowing,
    /// First among grants, so that it is known whether they failed before an alias lowers an owner.
    OwnerGrants,
    Grants,
    Transfer,
    OtherNarrowing,
    OwnersNarrowing,
    /// Last, because the acting account may itself be an owner through one of these.
    SharedOwnersNarrowing,
    Subscriptions,
}

pub fn phase(change: &Change) -> Phase {
    match change.step {
        Step::Transfer { .. } => Phase::Transfer,
        Step::Subscribe { .. } => Phase::Subscriptions,
        _ if change.grants_owner() => Phase::OwnerGrants,
        _ if change.is_grant() => Phase::Grants,
        _ if change.narrows_owner() && matches!(change.who, Who::User(_)) => Phase::OwnersNarrowing,
        _ if change.narrows_owner() => Phase::SharedOwnersNarrowing,
        _ if change.is_asked_for_narrowing() => Phase::AskedForNarrowing,
        _ => Phase::OtherNarrowing,
    }
}

struct Applier<'a> {
    run: &'a Run<'a>,
    writes: Writes<'a>,
    plan: &'a mut CalendarPlan,
    /// Someone whose grant of `owner` went to another address and was taken back there.
    lost_owner: Option<Who>,
}

pub async fn apply(run: &Run<'_>, plan: &mut CalendarPlan) {
    let is_fresh = |at: &Timestamp| Timestamp::now().duration_since(*at).unsigned_abs() < FRESH_FOR;
    let fresh = plan
        .seen
        .take()
        .filter(|seen| is_fresh(&seen.at))
        .map(|seen| Rules::new(seen.rules));
    let must_read = fresh.is_none();
    let writes = Writes::new(run, plan, fresh.unwrap_or_default());
    let mut applier = Applier {
        run,
        writes,
        plan,
        lost_owner: None,
    };
    if must_read
        && !run.is_halted()
        && let Err(error) = applier.read_again().await
    {
        let (outcome, note) = applier.failure(&error);
        applier.settle_the_rest(
            outcome,
            note.map(|why| format!("cannot read the calendar again: {why}")),
        );
    }
    let changes = &applier.plan.changes;
    let mut order: Vec<_> = (0..changes.len())
        .filter(|index| changes[*index].result.is_none())
        .collect();
    order.sort_by_key(|index| phase(&changes[*index]));
    for index in order {
        let change = applier.plan.changes[index].clone();
        let (outcome, note) = match applier.obstacle(&change) {
            Some(obstacle) => obstacle,
            None => match applier.make(&change).await {
                Ok(()) => (Outcome::Done, None),
                Err(error) => applier.failure(&error),
            },
        };
        applier.plan.changes[index].settle(outcome, note);
    }
}

impl Applier<'_> {
    fn settle_the_rest(&mut self, outcome: Outcome, note: Option<String>) {
        let pending = self
            .plan
            .changes
            .iter_mut()
            .filter(|change| change.result.is_none());
        pending.for_each(|change| change.settle(outcome, note.clone()));
    }

    fn failure(&self, error: &ApiError) -> (Outcome, Option<String>) {
        if error.is_fatal() {
            self.run.halt(error.problem.clone());
            return (Outcome::NotAttempted, None);
        }
        (Outcome::Failed, Some(error.to_string()))
    }

    /// Marks what is already in effect as done, and holds the rest if anything else has moved.
    async fn read_again(&mut self) -> Result<(), ApiError> {
        self.writes.read_all().await?;
        let data_owner = if self.plan.outgoing_owner().is_some() {
            self.writes.data_owner().await?
        } else {
            None
        };
        if let Some(now) = self.plan.catch_up(&self.writes.rules, data_owner.as_ref()) {
            self.plan.warn(
                Code::Stale,
                format!("the plan is stale here: {now}; make a new plan"),
            );
            self.settle_the_rest(Outcome::Held, None);
        }
        Ok(())
    }

    fn unmade(&self, pick: impl Fn(&Change) -> bool) -> Option<&Who> {
        let mut changes = self.plan.changes.iter();
        changes
            .find(|change| change.result != Some(Outcome::Done) && pick(change))
            .map(|change| &change.who)
    }

    /// Someone who should be an owner by now and is not.
    fn missing_owner(&self) -> Option<&Who> {
        self.unmade(Change::grants_owner)
            .or(self.lost_owner.as_ref())
    }

    /// Why `change` must not be tried, given how the earlier ones went.
    fn obstacle(&self, change: &Change) -> Option<(Outcome, Option<String>)> {
        let why = match &change.step {
            _ if self.run.is_halted() => return Some((Outcome::NotAttempted, None)),
            Step::Subscribe { via } => {
                let is_grant = |other: &Change| {
                    matches!(other.step, Step::Insert { .. })
                        && other.who.principal() == via.principal()
                };
                format!("{} was not given access", self.unmade(is_grant)?)
            }
            _ if change.is_grant() && self.writes.is_out_of_shares() => {
                "Google's sharing limit was met".into()
            }
            _ if change.basis == RequestedBy::Unlisted
                && self.plan.misdirected.contains(&change.who.principal()) =>
            {
                "a line names this address by an alias".into()
            }
            _ if !change.narrows_owner() => return None,
            _ => {
                let is_their_transfer = |other: &Change| match &other.step {
                    Step::Transfer { from, .. } => change.who.address() == Some(from),
                    _ => false,
                };
                match (self.unmade(is_their_transfer), self.missing_owner()) {
                    (Some(_), _) => "they are still the data owner".into(),
                    (_, Some(who)) if change.waits_for_new_owners() => {
                        format!("{who} was not made owner")
                    }
                    _ => return None,
                }
            }
        };
        Some((Outcome::NotAttempted, Some(why)))
    }

    async fn make(&mut self, change: &Change) -> Result<(), ApiError> {
        let to = match (&change.step, change.who.address()) {
            (Step::Transfer { from, to }, _) => return self.transfer(from, to).await,
            (Step::Subscribe { .. }, Some(user)) => return self.writes.subscribe(user).await,
            (step, _) => step.roles().map_or(Role::None, |(_, to)| to),
        };
        let current = change.rule_in(&self.writes.rules).cloned();
        let role = role_of(current.as_ref());
        // An alias or a transfer may have done this already, or taken the rule lower still.
        let is_under_cap =
            change.basis == RequestedBy::Guardrail && role.known().is_some_and(|role| role < to);
        if role.is(to) || is_under_cap {
            return Ok(());
        }
        let written = self
            .writes
            .set(&change.who, current, to, self.plan.mails(change))
            .await;
        let is_in_doubt = written
            .as_ref()
            .is_err_and(|error| error.fault == Fault::Uncertain);
        if is_in_doubt && matches!(change.step, Step::Insert { .. }) {
            // It may have landed on any rule that has moved.
            self.plan.misdirected.extend(self.writes.moved().await);
        }
        let Some(stored) = written? else {
            return Ok(());
        };
        let is_rewritten = stored.who.principal() != change.who.principal();
        if is_rewritten || !stored.role.is(to) {
            self.plan
                .misdirected
                .extend([change.who.principal(), stored.who.principal()]);
        }
        if is_rewritten {
            self.follow_rewrite(change, &stored).await?;
        }
        compare_roles(to, &stored.role)
    }

    /// Google stored `stored` when it was sent the change's who: an alias.
    async fn follow_rewrite(&mut self, change: &Change, stored: &Rule) -> Result<(), ApiError> {
        let (typed, real) = (change.who.scope(), stored.who.scope());
        let message = match (typed.1, real.1) {
            (Some(typed), Some(real)) if stored.who.address().is_some() => format!(
                "Google stores {typed} as {real}: write `{real}` in this line, or add \
                 `{typed}: {real}` to `settings.aliases`"
            ),
            (_, Some(_)) => {
                format!(
                    "Google stores {} as {}: write that in this line",
                    change.who, stored.who
                )
            }
            (_, None) => {
                self.writes.take_back(stored).await?;
                let message = format!(
                    "Google took {} for the public, so that was undone",
                    change.who
                );
                return Err(ApiError::new(Fault::Refused, Problem::new(message)));
            }
        };
        self.plan
            .warnings
            .push(Warning::new(Code::AliasRewritten, message).at(&change.source));
        let is_revoked = stored
            .who
            .address()
            .is_some_and(|address| self.run.revoked.contains(address));
        let has_lowered_an_owner =
            self.writes.replaced.is(Role::Owner) && !change.grants_owner() && !is_revoked;
        if let Some(who) = self.missing_owner().filter(|_| has_lowered_an_owner) {
            let message = format!(
                "it lowered the owner {} while {who} is not one, so it was undone",
                stored.who
            );
            self.writes.take_back(stored).await?;
            return Err(ApiError::new(Fault::Refused, Problem::new(message)));
        }
        self.restore_named_role(&stored.who).await?;
        if change.grants_owner()
            && !self
                .writes
                .rules
                .get(&stored.who)
                .is_some_and(|rule| rule.role.is(Role::Owner))
        {
            self.lost_owner = Some(change.who.clone());
        }
        Ok(())
    }

    /// Puts a rule that was written as a side effect to the role of its own line or of `revoked`.
    async fn restore_named_role(&mut self, who: &Who) -> Result<(), ApiError> {
        let Some(address) = who.address() else {
            return Ok(());
        };
        let revoked = self.run.revoked.contains(address).then_some(&Role::None);
        let Some(&role) = revoked.or(self.plan.named.get(address)) else {
            return Ok(());
        };
        let current = self.writes.rules.get(who).cloned();
        let restored = self
            .writes
            .set(who, current, role, false)
            .await
            .map_err(|mut error| {
                if error.is_fatal() {
                    self.run.halt(error.problem.clone());
                }
                error.problem.message = format!(
                    "{who} was changed too and is not yet {role}: {}",
                    error.problem
                );
                ApiError {
                    fault: Fault::Refused,
                    ..error
                }
            })?;
        restored.map_or(Ok(()), |rule| compare_roles(role, &rule.role))
    }

    /// What a transfer does to the two people's rules is not documented, so they are read again.
    async fn transfer(&mut self, from: &Address, to: &Address) -> Result<(), ApiError> {
        self.writes.transfer(from, to).await?;
        self.writes.read_all().await.map_err(|error| {
            let message =
                format!("the transfer was made, but the calendar could not be read again: {error}");
            ApiError::new(Fault::Refused, Problem::new(message))
        })?;
        let outgoing = Who::User(from.clone());
        if self
            .plan
            .changes
            .iter()
            .any(|change| change.who == outgoing)
            || self.plan.acts_as.as_ref() == Some(from)
        {
            return Ok(());
        }
        self.restore_named_role(&outgoing).await
    }
}

fn compare_roles(asked: Role, stored: &LiveRole) -> Result<(), ApiError> {
    let problem = Problem::new(format!("Google stored {stored} instead of {asked}"));
    let problem = match stored.known() {
        Some(role) if role == asked => return Ok(()),
        Some(role) if role < asked => problem.hint(
            "the admin's cap on sharing limits it: raise the cap in the Admin console (Apps, \
             Calendar, Sharing settings), or lower the line",
        ),
        _ => problem,
    };
    Err(ApiError::new(Fault::Refused, problem))
}
