//! One pass over all calendars or a few: read the policy, plan, report and repair.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, ensure};
use tokio::sync::Mutex as AsyncMutex;

use super::budget::Budget;
use super::channels::Channels;
use super::event::{EventKind, WatchEvent};
use super::metrics::Metrics;
use super::options::Options;
use super::receiver::Inbox;
use super::state::WatchState;
use crate::google::{Client, Writer};
use crate::live::DirectoryCache;
use crate::load;
use crate::model::CalendarId;
use crate::plan::{Plan, Report};
use crate::policy::DatedPolicy;
use crate::run::{self, ApplyOptions, JournalTo, PlanFilter, Targets};
use crate::support::lock;
use crate::support::text::count;

pub struct Watcher<'a> {
    pub client: &'a Client,
    pub options: &'a Options,
    pub inbox: Arc<Inbox>,
    pub metrics: Arc<Mutex<Metrics>>,
    pub channels: Option<Channels<'a>>,
    pub state: Mutex<WatchState>,
    emit: &'a dyn Fn(WatchEvent),
    /// The last sweep's listings, so that a notification costs no call to the Directory.
    directory: Mutex<Arc<DirectoryCache>>,
    budget: Budget,
    /// The calendars that a pass is writing to.
    writing: Mutex<HashSet<CalendarId>>,
    /// Held while writing to a journal that was named, which takes one run at a time.
    journal: AsyncMutex<()>,
}

impl<'a> Watcher<'a> {
    pub fn new(client: &'a Client, options: &'a Options, emit: &'a dyn Fn(WatchEvent)) -> Self {
        let inbox = Arc::new(Inbox::default());
        let channels = |address| Channels::new(client.reader(), address, inbox.clone());
        Self {
            client,
            options,
            channels: options.address.as_ref().map(channels),
            inbox,
            metrics: Arc::new(Mutex::new(Metrics::new(options.interval))),
            state: Mutex::default(),
            emit,
            directory: Mutex::default(),
            budget: Budget::new(options.interval),
            writing: Mutex::default(),
            journal: AsyncMutex::default(),
        }
    }

    pub fn is_stopping(&self) -> bool {
        self.client.reader().stop().is_requested()
    }

    fn publish(&self, events: Vec<WatchEvent>) {
        // Calls that a stop cuts short fail, which is no news.
        if self.is_stopping() && events.iter().all(|event| event.event == EventKind::Error) {
            return;
        }
        lock(&self.metrics).observe(&events, &lock(&self.state));
        for event in events {
            (self.emit)(event);
        }
    }

    pub fn fail(&self, error: &anyhow::Error) {
        lock(&self.metrics).errors += 1;
        let events = lock(&self.state).failure(error);
        self.publish(events);
    }

    pub async fn note_channels(&self, channels: &Channels<'_>, failures: Vec<String>) {
        let open = channels.count().await;
        lock(&self.metrics).channels = open;
        let events = lock(&self.state).channel_failures(failures);
        self.publish(events);
    }

    fn load(&self) -> Result<Arc<DatedPolicy>> {
        let policy = load::policy(&self.options.policy, None);
        lock(&self.metrics).policy_is_valid = policy.is_ok();
        policy.context("nothing is written until this is mended")
    }

    async fn targets(
        &self,
        directory: &DirectoryCache,
        dated: Arc<DatedPolicy>,
    ) -> Result<Targets> {
        run::resolve_targets(self.client.reader(), directory, dated, &self.options.only).await
    }

    pub async fn sweep(&self) -> Result<()> {
        let dated = self.load()?;
        let directory = Arc::new(DirectoryCache::new(dated.policy.admin()));
        let targets = self.targets(&directory, dated).await?;
        *lock(&self.directory) = directory.clone();
        if let Some(channels) = &self.channels {
            // Before the reading, so that no change can fall between the two.
            let failures = channels.follow(&targets.calendars).await;
            self.note_channels(channels, failures).await;
        }
        let plan = run::plan_targets(self.client.reader(), &directory, &targets).await?;
        lock(&self.state).begin_sweep(&plan);
        let summary = plan.summary();
        let message = format!(
            "{}, {} in error, {} of drift",
            count(summary.calendars, "calendar"),
            summary.errors,
            count(plan.changes().count(), "change")
        );
        self.settle(plan, &targets.dated).await?;
        lock(&self.metrics).swept(&summary);
        self.publish(vec![WatchEvent::new(EventKind::Swept, message)]);
        Ok(())
    }

    pub async fn push(&self, calendars: &HashSet<CalendarId>) -> Result<()> {
        let dated = self.load()?;
        let admin = dated.policy.admin();

        let mut known = lock(&self.directory).clone();
        if *known.admin() != admin {
            known = Arc::new(DirectoryCache::new(admin.clone()));
            *lock(&self.directory) = known.clone();
        }
        known.forget_failures();
        let mut targets = self.targets(&known, dated).await?;
        targets
            .calendars
            .retain(|target| calendars.contains(&target.calendar.id));
        // People's lists are read afresh.
        let fresh = DirectoryCache::new(admin);
        let plan = run::plan_targets(self.client.reader(), &fresh, &targets).await?;
        self.settle(plan, &targets.dated).await
    }

    /// Reports what is new in `plan`, and repairs what may be repaired.
    async fn settle(&self, plan: Plan, planned_from: &DatedPolicy) -> Result<()> {
        let events = lock(&self.state).findings(&plan);
        self.publish(events);
        let passed: Vec<_> = plan
            .calendars()
            .iter()
            .map(|each| each.heading.id.clone())
            .collect();
        let mut failed = HashSet::new();
        if let Client::Writing(writer) = self.client {
            let filter = PlanFilter {
                direction: self.options.repairs,
                ..PlanFilter::default()
            };
            let plan = filter.cut(lock(&self.state).without_the_stuck(plan))?;
            if plan.has_changes() {
                let report = self.repair(writer, plan, planned_from).await?;
                let events = lock(&self.state).results(&report);
                self.publish(events);
                failed = lock(&self.state).failed_repairs(&report);
            }
        }
        lock(&self.state).schedule_retries(&passed, &failed);
        Ok(())
    }

    async fn repair(
        &self,
        writer: &Writer,
        plan: Plan,
        planned_from: &DatedPolicy,
    ) -> Result<Report> {
        let mut journal = JournalTo::NewFile;
        let mut _turn = None;
        if let Some(path) = &self.options.journal {
            journal = JournalTo::IfWriting(path);
            _turn = Some(self.journal.lock().await);
        }
        // A sweep can take minutes, and must not undo what a newer policy has asked for.
        ensure!(
            self.load()?.is_same_as(planned_from),
            "the policy changed during a pass, which will be repeated"
        );
        let mut claimed = HashSet::new();
        let plan = self.claim(plan, &mut claimed);
        let options = ApplyOptions {
            overrides: self.options.overrides,
            expect: None,
            journal,
            role_change: self.options.role_change,
        };
        let reservation = self.budget.reservation();
        let report = run::apply(writer, plan, &options, &reservation).await;
        lock(&self.writing).retain(|calendar| !claimed.contains(calendar));
        reservation.settle(report.as_ref().ok());
        report
    }

    /// One pass at a time writes to a calendar. The others leave it for a later one.
    fn claim(&self, plan: Plan, claimed: &mut HashSet<CalendarId>) -> Plan {
        plan.narrowed(|calendar| {
            let id = &calendar.heading.id;
            if calendar.changes().is_empty() {
                return None;
            }
            if !lock(&self.writing).insert(id.clone()) {
                lock(&self.state).retry_soon(id);
                return None;
            }
            claimed.insert(id.clone());
            Some(calendar)
        })
    }
}
