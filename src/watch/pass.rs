//! One pass over all calendars or a few: read the policy, plan, report and repair.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};
use tokio::time::Instant;

use super::{EventKind, WatchEvent, Watcher};
use crate::google::{Client, Writer};
use crate::live::Directory;
use crate::model::{CalendarId, Limits};
use crate::plan::{Approved, Outcome, Plan};
use crate::policy::Policy;
use crate::run::{self, Coverage, PlanFilter};
use crate::support::lock;
use crate::support::text::count;

/// What the brakes count of the changes that have this result.
fn cost(plan: &Plan, result: Option<Outcome>) -> Limits {
    Limits::ZERO.plus(
        plan.changes()
            .map(|(_, change)| change)
            .filter(|change| change.result == result),
    )
}

impl Watcher<'_> {
    fn load(&self) -> Result<Arc<Policy>> {
        let policy = Policy::load(&self.options.policy, None);
        lock(&self.metrics).policy_is_valid = policy.is_ok();
        policy
            .map(Arc::new)
            .context("nothing is written until this is mended")
    }

    async fn cover(&self, directory: &mut Directory) -> Result<Coverage> {
        let policy = self.load()?;
        let fresh = run::directory_for(&policy);
        if fresh.admin != directory.admin {
            *directory = fresh;
        }
        let kinds = run::kinds_for(&policy, &self.options.only);
        let mut coverage = run::cover(self.client.reader(), directory, policy, &kinds).await?;
        coverage.keep_only(&self.options.only)?;
        Ok(coverage)
    }

    async fn plan(&self, coverage: &Coverage, directory: &mut Directory) -> Result<Plan> {
        run::plan_covered(
            self.client.reader(),
            directory,
            coverage,
            &HashMap::new(),
            &PlanFilter::default(),
        )
        .await
    }

    pub(super) async fn sweep(&self) -> Result<()> {
        let mut directory = Directory::default();
        let coverage = self.cover(&mut directory).await?;
        *self.directory.lock().await = directory.clone();
        if let Some(channels) = &self.channels {
            // Before the reading, so that no change can fall between the two.
            let failures = channels.follow(&coverage.targets).await;
            self.note_channels(channels, failures).await;
        }
        let plan = self.plan(&coverage, &mut directory).await?;
        lock(&self.memory).begin_sweep(&plan);
        let (summary, drift) = (plan.summary, count(plan.changes().count(), "change"));
        self.settle(plan, &coverage.policy).await?;
        lock(&self.metrics).swept(&summary);
        let message = format!(
            "{}, {} in error, {drift} of drift",
            count(summary.calendars, "calendar"),
            summary.errors
        );
        self.publish(vec![WatchEvent::new(EventKind::Swept, message)]);
        Ok(())
    }

    pub(super) async fn push(&self, calendars: &HashSet<CalendarId>) -> Result<()> {
        let mut coverage = self.cover(&mut *self.directory.lock().await).await?;
        coverage
            .targets
            .retain(|target| calendars.contains(&target.id));
        let plan = self
            .plan(&coverage, &mut run::directory_for(&coverage.policy))
            .await?;
        self.settle(plan, &coverage.policy).await
    }

    /// Reports what is new in `plan`, and repairs what may be repaired.
    async fn settle(&self, mut plan: Plan, planned_from: &Policy) -> Result<()> {
        let events = lock(&self.memory).findings(&plan);
        self.publish(events);
        if let Client::Writing(writer) = self.client {
            lock(&self.memory).leave_out_the_stuck(&mut plan);
            PlanFilter {
                narrow_only: !self.options.widen,
                ..PlanFilter::default()
            }
            .cut(&mut plan)?;
            if plan.has_changes() {
                plan = self.repair(writer, plan, planned_from).await?;
            }
        }
        lock(&self.memory).schedule_retries(&plan);
        Ok(())
    }

    async fn repair(&self, writer: &Writer, mut plan: Plan, planned_from: &Policy) -> Result<Plan> {
        let _turn = if self.options.journal.is_some() {
            Some(self.journal.lock().await)
        } else {
            None
        };
        // A sweep can take minutes, and must not undo what a newer policy has asked for.
        ensure!(
            self.load()?.is_same_as(planned_from),
            "the policy changed during a pass, which will be repeated"
        );
        let claimed = self.claim(&mut plan);
        self.options.overrides.set(&mut plan);
        let (approved, interval) = self.approve(plan);
        let reserved = cost(approved.plan(), None);
        let journal = self
            .options
            .journal
            .as_deref()
            .filter(|_| approved.pending() > 0);
        let applied = run::execute(writer, approved, journal, self.options.role_change).await;

        lock(&self.writing).retain(|calendar| !claimed.contains(calendar));
        let done = applied.as_ref().map_or(Limits::ZERO, |applied| {
            cost(&applied.plan, Some(Outcome::Done))
        });
        self.spend(interval, done, reserved);
        let applied = applied?;
        let events = lock(&self.memory).results(&applied);
        self.publish(events);
        Ok(applied.plan)
    }

    /// One pass at a time writes to a calendar. The others leave it for a later one.
    fn claim(&self, plan: &mut Plan) -> HashSet<CalendarId> {
        let mut claimed = HashSet::new();
        for calendar in plan
            .calendars
            .iter_mut()
            .filter(|calendar| !calendar.changes.is_empty())
        {
            if lock(&self.writing).insert(calendar.id.clone()) {
                claimed.insert(calendar.id.clone());
            } else {
                calendar.changes.clear();
                lock(&self.memory).retry_soon(&calendar.id);
            }
        }
        claimed
    }

    /// Counts the approved changes as done for now, so that passes side by side share one budget.
    fn approve(&self, plan: Plan) -> (Approved, Instant) {
        let (interval, spent) = {
            let mut budget = lock(&self.spent);
            if budget.0.elapsed() >= self.options.interval {
                *budget = (Instant::now(), Limits::ZERO);
            }
            *budget
        };
        let approved = run::approve(plan, None, spent);
        self.spend(interval, cost(approved.plan(), None), Limits::ZERO);
        (approved, interval)
    }

    fn spend(&self, interval: Instant, more: Limits, less: Limits) {
        let (began, spent) = &mut *lock(&self.spent);
        if *began == interval {
            spent.removals = spent.removals + more.removals - less.removals;
            spent.grants = spent.grants + more.grants - less.grants;
            spent.transfers = spent.transfers + more.transfers - less.transfers;
        }
    }
}
