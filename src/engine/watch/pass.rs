//! One pass over all calendars or a few: plan, confirm, report and repair.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::event::{EventKind, WatchEvent};
use super::options::Options;
use super::repair::PolicyGuard;
use super::watcher::Watcher;
use crate::core::model::{CalendarId, CalendarKind, Target};
use crate::core::observed::{Depth, Direction, Observed, Scope};
use crate::core::plan::{Change, Decided, Plan, Purpose, decide};
use crate::core::policy::{DatedPolicy, Focus, PeopleFilter};
use crate::engine::ledger::Keeper;
use crate::engine::observe::{Observer, observe};
use crate::engine::server::server_of;
use crate::engine::{self, load};
use crate::google::{Client, Permit};
use crate::support::lock;
use crate::support::text::count;

/// How often a pass reads its calendars again because their users have moved meanwhile.
const MAX_LOOKS: usize = 4;

/// How a pass ended, if it did not fail.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Finished,
    /// The policy changed, so the pass must be made again.
    Overtaken,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Breadth {
    Sweep,
    Few,
}

fn scope_of(calendars: HashSet<CalendarId>, depth: Depth) -> Scope {
    Scope {
        focus: Some(Focus {
            calendars,
            people: PeopleFilter::Differing,
        }),
        depth,
        ..Scope::default()
    }
}

impl Watcher<'_> {
    /// The policy on disk. It is compiled only if it is not the one that is known.
    fn load(&self) -> Result<Arc<DatedPolicy>> {
        let known = lock(&self.state).dated.clone();
        let policy = match known {
            Some(known) if load::is_current(&self.options.policy, &known) => Ok(known),
            Some(known) => load::policy(&self.options.policy, None)
                .and_then(|new| Ok(new.with_facts(known.inputs.facts.clone())?)),
            None => load::policy(&self.options.policy, None),
        };
        let mut state = lock(&self.state);
        state.dated = policy.as_ref().ok().cloned().or(state.dated.take());
        lock(&self.metrics).policy_is_valid = policy.is_ok();
        policy.context("nothing is written until this is mended")
    }

    /// Read afresh for each pass, since `apply` and other passes write it too.
    fn ledger(&self, dated: &DatedPolicy) -> Keeper {
        let Options {
            policy,
            ledger,
            sandbox,
            ..
        } = self.options;
        Keeper::for_checkout(policy, ledger.as_deref(), sandbox.clone(), dated).unattended()
    }

    fn may_repair(&self, change: &Change) -> bool {
        matches!(self.client, Client::Writing(_))
            && (self.options.repairs == Direction::Both || change.is_narrowing())
    }

    /// Reads a few calendars, and asks the Directory afresh about each person whose rule differs.
    async fn look_at(
        &self,
        dated: Arc<DatedPolicy>,
        calendars: HashSet<CalendarId>,
        keeper: &Keeper,
        subscribes: bool,
    ) -> Result<Observed> {
        let depth = if subscribes {
            Depth::Repair
        } else {
            Depth::Rules
        };
        for _ in 0..MAX_LOOKS {
            let scope = keeper.inform(scope_of(calendars.clone(), depth));
            let observed = observe(self.client.reader(), dated.clone(), scope).await?;
            if !self.has_anyone_moved(&observed, keeper).await? {
                self.keep_facts(&observed.dated);
                return Ok(observed);
            }
        }
        bail!("the Directory keeps changing during a pass, which will be repeated")
    }

    /// Units, groups and managers are read before the rules. So a rule that seems wrong may have
    /// been set, rightly, for a move that came between the two.
    async fn has_anyone_moved(&self, observed: &Observed, keeper: &Keeper) -> Result<bool> {
        let policy = &observed.dated.policy;
        if !(policy.selects(CalendarKind::Person) || policy.uses_managers)
            || !observed.doubts.reasons.is_empty()
        {
            return Ok(false);
        }
        let mut before = HashMap::new();
        for (each, plan) in observed.calendars.iter().zip(decide(observed).calendars) {
            let id = &each.target.calendar.id;
            if id.kind() == CalendarKind::Person
                && plan.changes().iter().any(|change| self.may_repair(change))
            {
                before.insert(id.clone(), &each.target);
            }
        }
        if before.is_empty() {
            return Ok(false);
        }
        let scope = keeper.inform(scope_of(before.keys().cloned().collect(), Depth::Rules));
        let (observer, located) =
            Observer::locate(self.client.reader(), observed.dated.clone(), scope).await?;
        let now = HashMap::<_, _>::from_iter(
            located
                .targets
                .iter()
                .map(|target| (&target.calendar.id, target)),
        );
        let [old, new] =
            [&observed.dated, &observer.dated].map(|dated| dated.inputs.facts.managers.as_ref());
        let has_moved = |(id, target): (&CalendarId, &&Target)| {
            let [old, new] = [old, new].map(|managers| managers?.get(&id.address()));
            old != new || now.get(id).is_none_or(|now| now.entries != target.entries)
        };
        Ok(!located.doubts.reasons.is_empty() || before.iter().any(has_moved))
    }

    fn keep_facts(&self, dated: &Arc<DatedPolicy>) {
        if let Some(known) = lock(&self.state)
            .dated
            .as_mut()
            .filter(|known| known.is_same_as(dated))
        {
            *known = dated.clone();
        }
    }

    pub async fn sweep(&self) -> Result<Ending> {
        let scope = Scope {
            only: self.options.only.clone(),

            depth: Depth::Repair,
            ..Scope::default()
        };
        let dated = self.load()?;
        let mut keeper = self.ledger(&dated);
        let (observer, located) =
            Observer::locate(self.client.reader(), dated, keeper.inform(scope)).await?;
        if let Some(channels) = self
            .channels
            .as_ref()
            .filter(|_| located.doubts.reasons.is_empty())
        {
            // Before the reading, so that no change can fall between the two.
            let failures = channels.follow(&located.targets).await;
            self.note_channels(channels, failures).await;
        }
        let observed = observer.look(located).await?;
        self.keep_facts(&observed.dated);
        keeper.learn(&observed);
        let mut decided = decide(&observed);
        self.publish(|findings| findings.policy_warnings(&observed.notices));
        if observed.dated.policy.follows_directory() && observed.doubts.reasons.is_empty() {
            self.confirm(&mut decided, &observed, &keeper).await?;
        }
        let plan = decided.into_plan(
            &observed,
            server_of(self.client.reader()),
            Purpose::Applying,
        );
        let summary = plan.summary();
        let message = format!(
            "{}, {} in error, {} of drift",
            count(summary.calendars, "calendar"),
            summary.errors,
            count(plan.changes().count(), "change")
        );
        lock(&self.state).findings.begin_sweep(&plan);
        self.publish(|findings| findings.drift_in(&plan, Direction::Both));
        let ending = self
            .settle(plan, observed.dated.clone(), &mut keeper, Breadth::Sweep)
            .await?;
        observed.refuse_doubts()?;
        if ending == Ending::Finished {
            lock(&self.metrics).swept(&summary);
            self.publish(|_| vec![WatchEvent::new(EventKind::Swept, message)]);
        }
        Ok(ending)
    }

    /// A sweep can take minutes, so its listings are too old to write from.
    async fn confirm(
        &self,
        decided: &mut Decided,
        swept: &Observed,
        keeper: &Keeper,
    ) -> Result<()> {
        let to_repair = decided
            .calendars
            .iter()
            .filter(|each| each.changes().iter().any(|change| self.may_repair(change)));
        let ids: HashSet<_> = to_repair.map(|each| each.heading.id.clone()).collect();
        if !ids.is_empty() {
            decided
                .calendars
                .retain(|each| !ids.contains(&each.heading.id));
            decided.calendars.extend(
                decide(&self.look_at(swept.dated.clone(), ids, keeper, true).await?).calendars,
            );
        }
        Ok(())
    }

    pub async fn push(&self, calendars: &HashSet<CalendarId>) -> Result<Ending> {
        let direction = self.options.repairs;
        let dated = self.load()?;
        let mut keeper = self.ledger(&dated);
        let observed = self
            .look_at(
                dated,
                calendars.clone(),
                &keeper,
                direction == Direction::Both,
            )
            .await?;
        let plan = engine::conclude(
            self.client.reader(),
            &observed,
            &mut keeper,
            Purpose::Applying,
        )
        .await?;
        self.publish(|findings| findings.drift_in(&plan, direction));
        let ending = self
            .settle(plan, observed.dated.clone(), &mut keeper, Breadth::Few)
            .await?;
        observed.refuse_doubts()?;
        Ok(ending)
    }

    /// Repairs what may be repaired, and sees that what failed is tried again.
    async fn settle(
        &self,
        plan: Plan,
        planned_from: Arc<DatedPolicy>,
        keeper: &mut Keeper,
        breadth: Breadth,
    ) -> Result<Ending> {
        let passed = plan.ids();
        let mut failed = HashSet::new();
        if let Client::Writing(writer) = self.client {
            let guard = PolicyGuard::new(self.options.policy.clone(), planned_from);
            if guard.check().is_err() {
                return Ok(Ending::Overtaken);
            }
            let plan = self.repairs_in(plan);
            if breadth == Breadth::Sweep {
                lock(&self.state).budget.judge_sweep(&plan);
            }
            if plan.has_changes() {
                let report = self.repair(writer, plan, keeper, guard.clone()).await?;

                self.publish(|findings| findings.results(&report));
                failed = lock(&self.state).findings.failed_repairs(&report);
            } else {
                keeper.save().await?;
            }
            if guard.has_changed() {
                return Ok(Ending::Overtaken);
            }
        }
        lock(&self.state)
            .findings
            .schedule_retries(&passed, &failed);
        Ok(Ending::Finished)
    }

    fn repairs_in(&self, plan: Plan) -> Plan {
        let state = lock(&self.state);
        let plan = plan.narrowed(|mut calendar| {
            let id = calendar.heading.id.clone();
            calendar
                .retain(|change| self.may_repair(change) && !state.findings.is_stuck(&id, change));
            Some(calendar)
        });
        self.options.overrides.applied_to(plan)
    }
}
