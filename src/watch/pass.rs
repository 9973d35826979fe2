//! One pass over all calendars or a few: plan, confirm, report and repair.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::confirm::Draft;
use super::event::{EventKind, WatchEvent};
use super::repair::PolicyGuard;
use super::state::Knowledge;
use super::watcher::Watcher;
use crate::google::{Client, Permit};
use crate::live::DirectoryCache;
use crate::load;
use crate::model::CalendarId;
use crate::plan::{Change, Plan};
use crate::policy::DatedPolicy;
use crate::run::{self, Direction, Targets};
use crate::support::lock;
use crate::support::text::count;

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

impl Watcher<'_> {
    /// The policy on disk. It is compiled only if it is not the one that is known.
    fn load(&self) -> Result<Arc<DatedPolicy>> {
        let known = lock(&self.state).knowledge();
        let policy = match known {
            Some(known) if load::is_current(&self.options.policy, &known.dated) => Ok(known.dated),
            Some(_) | None => load::policy(&self.options.policy, None),
        };
        lock(&self.metrics).policy_is_valid = policy.is_ok();
        policy.context("nothing is written until this is mended")
    }

    async fn resolve(
        &self,
        directory: Arc<DirectoryCache>,
        dated: Arc<DatedPolicy>,
    ) -> Result<(Knowledge, Targets)> {
        let reader = self.client.reader();
        let targets = run::resolve_targets(reader, &directory, dated, &self.options.only).await?;
        self.publish(|findings| findings.policy_warnings(&targets.warnings));
        let knowledge = lock(&self.state).learn_all(directory, &targets);
        Ok((knowledge, targets))
    }

    /// Groups and people's lists, which only subscriptions need here, are read afresh.
    pub async fn plan(
        &self,
        known: &Knowledge,
        targets: &Targets,
        direction: Direction,
    ) -> Result<Plan> {
        let directory = known.directory.with_users_only();
        run::plan_targets(self.client.reader(), &directory, targets, direction).await
    }

    fn may_repair(&self, change: &Change) -> bool {
        matches!(self.client, Client::Writing(_)) && self.options.repairs.takes(change)
    }

    pub async fn sweep(&self) -> Result<Ending> {
        let dated = self.load()?;
        let directory = Arc::new(DirectoryCache::new(dated.policy.admin()));
        let (knowledge, targets) = self.resolve(directory, dated).await?;
        if let Some(channels) = &self.channels {
            // Before the reading, so that no change can fall between the two.
            let failures = channels.follow(&targets.calendars).await;
            self.note_channels(channels, failures).await;
        }
        let reader = self.client.reader();
        let draft = Draft {
            plan: run::plan_targets(reader, &knowledge.directory, &targets, Direction::Both)
                .await?,
            targets: targets.calendars,
            knowledge,
            direction: Direction::Both,
        };
        // A sweep can take minutes, so even its own listings are old by now.
        let plan = self
            .confirm(draft, |change| self.may_repair(change))
            .await?;
        let plan = lock(&self.state).leave_hand_edits(plan, &targets.dated);
        let summary = plan.summary();
        let message = format!(
            "{}, {} in error, {} of drift",
            count(summary.calendars, "calendar"),
            summary.errors,
            count(plan.changes().count(), "change")
        );
        lock(&self.state).findings.begin_sweep(&plan);
        self.publish(|findings| findings.drift_in(&plan, Direction::Both));
        let ending = self.settle(plan, targets.dated, Breadth::Sweep).await?;
        if ending == Ending::Finished {
            lock(&self.metrics).swept(&summary);
            self.publish(|_| vec![WatchEvent::new(EventKind::Swept, message)]);
        }
        Ok(ending)
    }

    pub async fn push(&self, calendars: &HashSet<CalendarId>) -> Result<Ending> {
        let (knowledge, targets) = self.recall(calendars).await?;
        let direction = self.options.repairs;
        let draft = Draft {
            plan: self.plan(&knowledge, &targets, direction).await?,
            targets: targets.calendars,
            knowledge,
            direction,
        };
        let plan = self.confirm(draft, |_| true).await?;
        let plan = lock(&self.state).leave_hand_edits(plan, &targets.dated);
        self.publish(|findings| findings.drift_in(&plan, direction));
        self.settle(plan, targets.dated, Breadth::Few).await
    }

    /// What the policy on disk wants of these calendars, going by the last listings.
    async fn recall(&self, ids: &HashSet<CalendarId>) -> Result<(Knowledge, Targets)> {
        let dated = self.load()?;
        let recalled = lock(&self.state).recall(ids);
        let directory = match recalled {
            Some((known, calendars)) if Arc::ptr_eq(&known.dated, &dated) => {
                let targets = Targets {
                    dated,
                    calendars,
                    warnings: Vec::new(),
                };
                return Ok((known, targets));
            }
            Some((known, _)) if *known.directory.admin() == dated.policy.admin() => known.directory,
            Some(_) | None => Arc::new(DirectoryCache::new(dated.policy.admin())),
        };
        directory.forget_failures();
        let (knowledge, mut targets) = self.resolve(directory, dated).await?;
        targets
            .calendars
            .retain(|target| ids.contains(&target.calendar.id));
        Ok((knowledge, targets))
    }

    /// Repairs what may be repaired, and sees that what failed is tried again.
    async fn settle(
        &self,
        plan: Plan,
        planned_from: Arc<DatedPolicy>,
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
                let report = self.repair(writer, plan, guard.clone()).await?;
                lock(&self.state).note_applied(&report);
                self.publish(|findings| findings.results(&report));
                failed = lock(&self.state).findings.failed_repairs(&report);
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
