//! Applies one calendar's changes: its rules one at a time, in an order that never leaves a gap.

use std::time::Duration;

use futures_util::{StreamExt, stream};
use jiff::Timestamp;
use tracing::debug;

use super::shared::SharedRun;
use super::verified::Persistence;
use super::write::Writes;
use crate::core::model::{Actor, Code, Notice, Principal, Rules, actor_name};
use crate::core::plan::{
    CalendarReport, Change, Heading, Hold, Outcome, Prerequisites, Progress, RequestedBy, Step,
    Turn, Verdict, Wave, Work, progress_of, write_order,
};
use crate::google::{ApiError, Fault};
use crate::support::problem::Problem;

/// A calendar that was read longer ago than this is read again.
const FRESH_FOR: Duration = Duration::from_secs(60);

pub struct Applier<'a> {
    pub(super) run: &'a SharedRun<'a>,
    pub(super) heading: &'a Heading,
    pub(super) work: &'a Work,
    pub(super) prerequisites: Prerequisites<'a>,
    order: Vec<Turn>,
    pub(super) writes: Writes<'a>,
    /// When the rules in `writes` were read; `None` before the first wave.
    read_at: Option<Timestamp>,
    /// For each change; `None` while it is pending.
    outcomes: Vec<Option<Outcome>>,
    /// Grants of `owner` that went to another address and were taken back there.
    pub(super) lost_owner_grants: Vec<&'a Change>,
    pub(super) warnings: Vec<Notice>,
    pub(super) misdirected: Vec<Principal>,
    uncertain: Vec<usize>,
}

/// How one change's turn went.
enum Attempt {
    Halted,
    Barred(String),
    Sent(Result<(), ApiError>),
}

fn is_fresh(read_at: Timestamp) -> bool {
    Timestamp::now().duration_since(read_at).unsigned_abs() < FRESH_FOR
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
            order: write_order(&work.changes, |index| verdicts[index] == Verdict::Make),
            writes: Writes::new(run, heading),
            read_at: None,
            outcomes: verdicts.iter().map(Verdict::outcome).collect(),
            lost_owner_grants: Vec::new(),
            warnings: Vec::new(),
            misdirected: Vec::new(),
            uncertain: Vec::new(),
        }
    }

    pub fn actor(&self) -> &Actor {
        &self.heading.acts_as
    }

    pub fn has_narrowing_to_do(&self) -> bool {
        let mut changes = self.work.changes.iter().zip(&self.outcomes);
        changes.any(|(change, outcome)| outcome.is_none() && change.is_narrowing())
    }

    fn pending_by(&self, wave: Wave) -> impl Iterator<Item = usize> {
        let due = self.order.iter().filter(move |turn| turn.wave <= wave);
        due.map(|turn| turn.index)
            .filter(|index| self.outcomes[*index].is_none())
    }

    pub fn has_work_by(&self, wave: Wave) -> bool {
        self.pending_by(wave).next().is_some()
    }

    /// Makes the changes of this wave, after any that an earlier one had to put off.
    pub async fn apply(&mut self, wave: Wave) {
        self.learn_rules().await;
        self.writes.persistence = if wave == Wave::Revoked {
            Persistence::Brief
        } else {
            Persistence::Full
        };
        let mut subscriptions = Vec::new();
        for index in Vec::from_iter(self.pending_by(wave)) {
            let change = &self.work.changes[index];
            let attempt = match (&change.step, self.barred(change)) {
                (Step::Subscribe { .. }, _) => {
                    subscriptions.push(index);
                    continue;
                }
                (_, Some(attempt)) => attempt,
                (Step::Rule(edit), None) => Attempt::Sent(self.edit_rule(change, edit).await),
                (Step::Transfer(transfer), None) => Attempt::Sent(self.transfer(transfer).await),
            };
            self.settle(index, attempt);
        }
        // Each writes to its person's list and not to the calendar, so they go side by side.
        let attempts = stream::iter(subscriptions)
            .map(async |index| (index, self.subscribe(index).await))
            .buffer_unordered(self.run.writer.writes_in_flight());
        for (index, attempt) in attempts.collect::<Vec<_>>().await {
            self.settle(index, attempt);
        }
        if !self.has_work_by(Wave::Rest) {
            self.writes.rules = Rules::default();
        }
    }

    async fn subscribe(&self, index: usize) -> Attempt {
        let _turn = self.run.subscribing.acquire().await;
        let change = &self.work.changes[index];
        if let Some(attempt) = self.barred(change) {
            return attempt;
        }
        let made = self.writes.subscribe(change).await;
        if let Err(error) = &made {
            self.run.halt_if_fatal(error);
        }
        Attempt::Sent(made)
    }

    pub fn into_report(self) -> CalendarReport {
        let settled = |outcome: Option<Outcome>| outcome.unwrap_or(Outcome::NotAttempted(None));
        CalendarReport {
            outcomes: self.outcomes.into_iter().map(settled).collect(),
            warnings: self.warnings,
            misdirected: self.misdirected,
            uncertain: self.uncertain,
        }
    }

    /// Takes the rules from the plan if they are fresh, and otherwise from Google.
    async fn learn_rules(&mut self) {
        if self.read_at.is_none()
            && let Some(seen) = &self.work.seen
        {
            self.writes.rules = Rules::new(seen.rules.to_vec());
            self.read_at = Some(seen.at);
        }
        if self.read_at.is_some_and(is_fresh) {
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
                error.problem = Problem::new(format!("cannot read the calendar again: {error}"));
            }

            self.settle_the_rest(&self.failure(&error));
        }
    }

    /// Marks what is already in effect as done. A change whose rule has moved fails alone; but a
    /// saved plan was reviewed as a whole, so there all the calendar's other changes are held.
    async fn read_again(&mut self) -> Result<(), ApiError> {
        let is_saved_plan = self.read_at.is_none() && self.work.seen.is_none();
        self.read_at = Some(Timestamp::now());
        self.writes.read_all().await?;
        let data_owner = match self.work.transfer() {
            Some(_) => self.writes.data_owner().await?,
            None => None,
        };
        let mut first_move = None;
        let changes = self.work.changes.iter().zip(&mut self.outcomes);
        for (change, outcome) in changes {
            if outcome.is_some() {
                continue;
            }
            match progress_of(change, &self.writes.rules, data_owner.as_ref()) {
                Progress::AsPlanned => {}
                Progress::InEffect => *outcome = Some(Outcome::Done),
                Progress::Moved(how) if is_saved_plan => first_move = first_move.or(Some(how)),
                Progress::Moved(how) => {
                    let why = format!("someone else has changed it meanwhile: {how}; plan again");
                    *outcome = Some(Outcome::Failed(why));
                }
            }
        }
        if let Some(how) = first_move {
            let message = format!("the plan is stale here: {how}; make a new plan");
            self.warnings.push(Notice::new(Code::Stale, message));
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

    fn barred(&self, change: &Change) -> Option<Attempt> {
        if self.run.is_halted() {
            return Some(Attempt::Halted);
        }
        self.obstacle(change).map(Attempt::Barred)
    }

    fn settle(&mut self, index: usize, attempt: Attempt) {
        self.outcomes[index] = self.outcome_of(index, attempt);
    }

    /// `None` if it is put off until the next wave.
    fn outcome_of(&mut self, index: usize, attempt: Attempt) -> Option<Outcome> {
        let change = &self.work.changes[index];
        let error = match attempt {
            Attempt::Halted => return Some(Outcome::NotAttempted(None)),
            Attempt::Barred(why) => {
                debug!("{}: {change} is not attempted: {why}", self.heading.name);

                return Some(Outcome::NotAttempted(Some(why)));
            }
            Attempt::Sent(Ok(())) => return Some(Outcome::Done),
            Attempt::Sent(Err(error)) => error,
        };

        if error.fault == Fault::Uncertain {
            self.uncertain.push(index);
        }
        if error.fault == Fault::Uncertain && self.writes.persistence == Persistence::Brief {
            debug!(
                "{}: {change} is put off, so that other removals need not wait",
                self.heading.name
            );
            return None;
        }
        Some(self.failure(&self.naming_the_actor(change, error)))
    }

    /// A bare "Forbidden" is no use without knowing to whom it was said.
    fn naming_the_actor(&self, change: &Change, mut error: ApiError) -> ApiError {
        let actor = match (&change.step, change.who.address()) {
            (Step::Subscribe { .. }, Some(person)) => person.as_str(),
            _ => actor_name(self.actor()),
        };
        if error.refusal.is_some() && !error.is_fatal() {
            error.problem.message += &format!(", acting as {actor}");
        }
        error
    }

    fn is_done(&self, index: usize) -> bool {
        self.outcomes[index] == Some(Outcome::Done)
    }

    /// Whether the grant of `owner` at `index` has left someone an owner.
    pub(super) fn has_made_an_owner(&self, index: usize) -> bool {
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
}
