//! Applies one calendar's changes: one at a time, in an order that never leaves a gap.

use std::time::Duration;

use jiff::Timestamp;
use tracing::debug;

use super::shared::SharedRun;
use super::write::{Mail, Writes, role_of};
use crate::google::{ApiError, Fault};
use crate::model::{Actor, Code, LiveRole, Principal, Role, Rule, Rules, Warning, Who};
use crate::plan::{
    Action, CalendarReport, Change, Heading, Hold, Outcome, Prerequisites, Progress, RequestedBy,
    RuleEdit, Seen, Step, Transfer, Verdict, Work, progress_of, write_order,
};
use crate::support::problem::Problem;

/// A calendar that was read longer ago than this is read again.
const FRESH_FOR: Duration = Duration::from_secs(60);

pub struct Applier<'a> {
    run: &'a SharedRun<'a>,
    heading: &'a Heading,
    work: &'a Work,
    prerequisites: Prerequisites<'a>,
    writes: Writes<'a>,
    /// For each change; `None` while it is pending.
    outcomes: Vec<Option<Outcome>>,
    /// Grants of `owner` that went to another address and were taken back there.
    lost_owner_grants: Vec<&'a Change>,
    warnings: Vec<Warning>,
    misdirected: Vec<Principal>,
}

fn is_fresh(seen: &Seen) -> bool {
    Timestamp::now().duration_since(seen.at).unsigned_abs() < FRESH_FOR
}

fn refused(message: String) -> ApiError {
    ApiError::new(Fault::Refused, Problem::new(message))
}

impl<'a> Applier<'a> {
    pub fn new(
        run: &'a SharedRun<'a>,
        heading: &'a Heading,
        work: &'a Work,
        verdicts: &[Verdict],
    ) -> Self {
        Self {
            run,
            heading,
            work,
            prerequisites: Prerequisites::among(&work.changes),
            writes: Writes::new(run, heading),
            outcomes: verdicts.iter().map(Verdict::outcome).collect(),
            lost_owner_grants: Vec::new(),
            warnings: Vec::new(),
            misdirected: Vec::new(),
        }
    }

    pub fn actor(&self) -> &Actor {
        &self.heading.acts_as
    }

    pub fn has_narrowing_to_do(&self) -> bool {
        let mut changes = self.work.changes.iter().zip(&self.outcomes);
        changes.any(|(change, outcome)| outcome.is_none() && change.is_narrowing())
    }

    pub async fn apply(&mut self) {
        self.learn_rules().await;
        for index in write_order(&self.work.changes) {
            if self.outcomes[index].is_none() {
                let outcome = self.attempt(&self.work.changes[index]).await;
                self.outcomes[index] = Some(outcome);
            }
        }
        self.writes.rules = Rules::default();
    }

    pub fn into_report(self) -> CalendarReport {
        let settled = |outcome: Option<Outcome>| outcome.unwrap_or(Outcome::NotAttempted(None));
        CalendarReport {
            outcomes: self.outcomes.into_iter().map(settled).collect(),
            warnings: self.warnings,
            misdirected: self.misdirected,
        }
    }

    /// Takes the rules from the plan if they are fresh, and otherwise from Google.
    async fn learn_rules(&mut self) {
        if let Some(seen) = self.work.seen.as_ref().filter(|seen| is_fresh(seen)) {
            self.writes.rules = Rules::new(seen.rules.clone());
            return;
        }
        if self.run.is_halted() {
            return;
        }
        debug!(
            "{}: reading it again, since the plan is not fresh",
            self.heading.name
        );
        if let Err(mut error) = self.read_again().await {
            if !error.is_fatal() {
                error = refused(format!("cannot read the calendar again: {error}"));
            }
            self.settle_the_rest(&self.failure(&error));
        }
    }

    /// Marks what is already in effect as done, and holds the rest if anything else has moved.
    async fn read_again(&mut self) -> Result<(), ApiError> {
        self.writes.read_all().await?;
        let data_owner = match self.work.transfer() {
            Some(_) => self.writes.data_owner().await?,
            None => None,
        };
        let mut first_move = None;
        for (change, outcome) in self.work.changes.iter().zip(&mut self.outcomes) {
            if outcome.is_some() {
                continue;
            }
            match progress_of(change, &self.writes.rules, data_owner.as_ref()) {
                Progress::AsPlanned => {}
                Progress::InEffect => *outcome = Some(Outcome::Done),
                Progress::Moved(how) => first_move = first_move.or(Some(how)),
            }
        }
        if let Some(how) = first_move {
            let message = format!("the plan is stale here: {how}; make a new plan");
            self.warnings.push(Warning::new(Code::Stale, message));
            self.settle_the_rest(&Outcome::Held(Hold::Stale));
        }
        Ok(())
    }

    fn settle_the_rest(&mut self, outcome: &Outcome) {
        for pending in &mut self.outcomes {
            pending.get_or_insert_with(|| outcome.clone());
        }
    }

    fn failure(&self, error: &ApiError) -> Outcome {
        self.run.halt_if_fatal(error);
        if error.is_fatal() {
            // The report says once why the run stopped.
            Outcome::NotAttempted(None)
        } else {
            Outcome::Failed(error.to_string())
        }
    }

    async fn attempt(&mut self, change: &'a Change) -> Outcome {
        if self.run.is_halted() {
            return Outcome::NotAttempted(None);
        }
        if let Some(why) = self.obstacle(change) {
            debug!("{}: {change} is not attempted: {why}", self.heading.name);
            return Outcome::NotAttempted(Some(why));
        }
        let made = match &change.step {
            Step::Rule(edit) => self.edit_rule(change, edit).await,
            Step::Transfer(transfer) => self.transfer(transfer).await,
            Step::Subscribe { .. } => self.writes.subscribe(change).await,
        };
        match made {
            Ok(()) => Outcome::Done,
            Err(error) => self.failure(&error),
        }
    }

    fn is_done(&self, index: usize) -> bool {
        self.outcomes[index] == Some(Outcome::Done)
    }

    /// Whether the grant of `owner` at `index` has left someone an owner.
    fn has_made_an_owner(&self, index: usize) -> bool {
        self.is_done(index) && !self.lost_owner_grants.contains(&&self.work.changes[index])
    }

    /// Why `change` must not be tried, given how the earlier ones went.
    fn obstacle(&self, change: &Change) -> Option<String> {
        // Each further refusal may lengthen Google's lock-out.
        if change.is_grant() && self.run.is_out_of_shares(self.actor()) {
            return Some("Google's sharing limit was met".into());
        }
        // The rule only looked unlisted: an insert has just landed on it.
        if change.requested_by == RequestedBy::Unlisted
            && self.misdirected.contains(&change.who.principal())
        {
            return Some("a line names this address by an alias".into());
        }
        let is_made = |index| {
            if change.narrows_owner() {
                self.has_made_an_owner(index)
            } else {
                self.is_done(index)
            }
        };
        let wait = self.prerequisites.unmet(change, is_made)?;
        Some(wait.to_string())
    }

    async fn edit_rule(&mut self, change: &'a Change, edit: &RuleEdit) -> Result<(), ApiError> {
        let to = edit.to();
        let current = change.rule_in(&self.writes.rules).cloned();
        if is_satisfied(change, &role_of(current.as_ref()), to) {
            debug!("{}: {change} needs no write any more", self.heading.name);
            return Ok(());
        }
        let mail = if self.heading.mails(change) {
            Mail::Send
        } else {
            Mail::None
        };
        let stored = match self.writes.set(&change.who, current, to, mail).await {
            Ok(Some(stored)) => stored,
            Ok(None) => return Ok(()),
            Err(error) => {
                if error.fault == Fault::Uncertain && edit.action() == Action::Insert {
                    // It may have landed on any rule that has moved.
                    self.misdirected.extend(self.writes.moved().await);
                }
                return Err(error);
            }
        };
        let is_rewritten = stored.who.principal() != change.who.principal();
        if is_rewritten || !stored.role.is(to) {
            self.misdirected
                .extend([change.who.principal(), stored.who.principal()]);
        }
        if is_rewritten {
            self.follow_rewrite(change, &stored).await?;
        }
        compare_roles(to, &stored.role)
    }

    /// Google stored `stored` when it was sent the change's who: an alias.
    async fn follow_rewrite(&mut self, change: &'a Change, stored: &Rule) -> Result<(), ApiError> {
        // Nothing may make a calendar public by accident.
        if stored.who.scope().1.is_none() {
            self.writes.take_back(stored).await?;
            let who = &change.who;
            return Err(refused(format!(
                "Google took {who} for the public, so that was undone"
            )));
        }
        self.warnings.push(rewrite_warning(change, &stored.who));
        if let Some(missing) = self.owner_that_a_rewrite_must_wait_for(change, stored) {
            self.writes.take_back(stored).await?;
            return Err(refused(format!(
                "it lowered the owner {} while {missing} is not one, so it was undone",
                stored.who
            )));
        }
        self.restore_named_role(&stored.who).await?;
        let role_now = role_of(self.writes.rules.get(&stored.who));
        if change.grants_owner() && !role_now.is(Role::Owner) {
            self.lost_owner_grants.push(change);
        }
        Ok(())
    }

    /// A write that lands on an owner lowers them, which must wait as a planned lowering would.
    fn owner_that_a_rewrite_must_wait_for(
        &self,
        change: &Change,
        stored: &Rule,
    ) -> Option<&'a Who> {
        let is_revoked = stored
            .who
            .address()
            .is_some_and(|address| self.run.is_revoked(address));
        let has_lowered_an_owner = self.writes.replaced.is(Role::Owner) && !change.grants_owner();
        if is_revoked || !has_lowered_an_owner {
            return None;
        }
        self.prerequisites
            .missing_owner(|index| self.has_made_an_owner(index))
    }

    /// Puts a rule that was written as a side effect to the role of its own line or of `revoked`.
    async fn restore_named_role(&mut self, who: &Who) -> Result<(), ApiError> {
        let Some(address) = who.address() else {
            return Ok(());
        };
        let role = if self.run.is_revoked(address) {
            Role::None
        } else if let Some(named) = self.work.named.get(address) {
            *named
        } else {
            return Ok(());
        };
        let current = self.writes.rules.get(who).cloned();
        match self.writes.set(who, current, role, Mail::None).await {
            Ok(Some(restored)) => compare_roles(role, &restored.role),
            Ok(None) => Ok(()),
            Err(mut error) => {
                self.run.halt_if_fatal(&error);
                // Never fatal from here on: the first write was made, and must be reported.
                error.fault = Fault::Refused;
                error.problem.message = format!(
                    "{who} was changed too and is not yet {role}: {}",
                    error.problem
                );
                Err(error)
            }
        }
    }

    /// What a transfer does to the two people's rules is not documented, so they are read again.
    async fn transfer(&mut self, transfer: &Transfer) -> Result<(), ApiError> {
        self.writes.transfer(transfer).await?;
        self.writes.read_all().await.map_err(|error| {
            refused(format!(
                "the transfer was made, but the calendar could not be read again: {error}"
            ))
        })?;
        let outgoing = Who::User(transfer.from.clone());
        let has_own_change = self
            .work
            .changes
            .iter()
            .any(|change| change.who == outgoing);
        let is_protected = self.actor().as_ref() == Some(&transfer.from);
        if has_own_change || is_protected {
            return Ok(());
        }
        self.restore_named_role(&outgoing).await
    }
}

/// An alias or a transfer may have done this already, or taken the rule lower than its cap.
fn is_satisfied(change: &Change, role: &LiveRole, to: Role) -> bool {
    let is_cap = change.requested_by == RequestedBy::Guardrail;
    role.is(to) || (is_cap && role.known().is_some_and(|role| role < to))
}

fn rewrite_warning(change: &Change, stored: &Who) -> Warning {
    let message = match (change.who.scope().1, stored.address()) {
        (Some(typed), Some(real)) => format!(
            "Google stores {typed} as {real}: write `{real}` in this line, or add \
             `{typed}: {real}` to `settings.aliases`"
        ),
        _ => format!(
            "Google stores {} as {stored}: write that in this line",
            change.who
        ),
    };
    Warning::new(Code::AliasRewritten, message).at(&change.source)
}

fn compare_roles(asked: Role, stored: &LiveRole) -> Result<(), ApiError> {
    if stored.is(asked) {
        return Ok(());
    }
    let mut problem = Problem::new(format!("Google stored {stored} instead of {asked}"));
    if stored.known().is_some_and(|role| role < asked) {
        problem = problem.hint(
            "the admin's cap on sharing limits it: raise the cap in the Admin console (Apps, \
             Calendar, Sharing settings), or lower the line",
        );
    }
    Err(ApiError::new(Fault::Refused, problem))
}
