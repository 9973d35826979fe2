//! Stays up: sweeps every calendar now and then, and rereads one as soon as Google says it changed.

mod channels;
mod event;
mod memory;
mod metrics;
mod receiver;

use std::collections::{HashMap, HashSet};
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result};
use tokio::sync::Mutex as AsyncMutex;
use tokio::time::{Instant, sleep, sleep_until};
use url::Url;

pub use event::{Happening, WatchEvent};

use crate::google::{Client, RoleChange};
use crate::live::Directory;
use crate::model::{CalendarId, Glob, Limits};
use crate::plan::{Outcome, Plan};
use crate::policy::Policy;
use crate::run::{self, Coverage, Narrowing, Overrides};
use crate::support::lock;
use crate::support::text::count;
use channels::Channels;
use memory::Memory;
use metrics::Metrics;
use receiver::Inbox;

/// Long enough to merge the notifications of one edit, short enough not to be felt.
const BURST: Duration = Duration::from_millis(100);
const RETRY_SWEEP: Duration = Duration::from_secs(30);
const RETRY_PUSH: Duration = Duration::from_secs(2);

pub struct Options {
    pub policy: PathBuf,
    pub only: Vec<Glob>,
    /// With a writing client: make grants too, not just deletes and lowerings.
    pub widen: bool,
    pub listen: Option<SocketAddr>,
    /// Where Google can reach `listen`.
    pub address: Option<Url>,
    pub interval: Duration,
    pub overrides: Overrides,
    pub journal: Option<PathBuf>,
    pub role_change: RoleChange,
}

struct Watcher<'a> {
    client: &'a Client,
    options: &'a Options,
    emit: &'a dyn Fn(WatchEvent),
    inbox: Arc<Inbox>,
    metrics: Arc<Mutex<Metrics>>,
    channels: Option<Channels<'a>>,
    /// The last sweep's listings, so that a notification costs no call to the Directory.
    directory: AsyncMutex<Directory>,
    memory: Mutex<Memory>,
    /// When this interval began and what has been done in it. Held while writing.
    spent: AsyncMutex<(Instant, Limits)>,
}

/// Runs until a stop is requested.
pub async fn watch(client: &Client, options: &Options, emit: &dyn Fn(WatchEvent)) -> Result<()> {
    let (inbox, metrics) =
        (Arc::new(Inbox::default()), Arc::new(Mutex::new(Metrics::new(options.interval))));
    let (mut servers, mut place) = (tokio::task::JoinSet::new(), String::new());
    if let Some(address) = options.listen {
        let listener = tokio::net::TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot listen on {address}"))?;
        place = format!(", listening on {}", listener.local_addr()?);
        servers.spawn(receiver::serve(listener, inbox.clone(), metrics.clone()));
    }
    let interval = jiff::SignedDuration::try_from(options.interval)?;
    emit(WatchEvent::new(Happening::Started, format!("sweeping every {interval:#}{place}")));
    let reader = client.reader();
    let watcher = Watcher {
        channels: options
            .address
            .as_ref()
            .map(|address| Channels::new(reader, address, inbox.clone())),
        directory: AsyncMutex::default(),
        memory: Mutex::default(),
        spent: AsyncMutex::new((Instant::now(), Limits::ZERO)),
        client,
        options,
        emit,
        inbox,
        metrics,
    };
    tokio::join!(watcher.sweeps(), watcher.pushes(), watcher.renewals());
    reader.stop().withdraw();
    let left = match &watcher.channels {
        Some(channels) => channels.close().await,
        None => 0,
    };
    let left = if left > 0 {
        format!("; {} will expire by themselves", count(left, "channel"))
    } else {
        String::new()
    };
    emit(WatchEvent::new(Happening::Stopped, format!("on a signal{left}")));
    Ok(())
}

impl Watcher<'_> {
    /// Gives `false` if a stop was requested instead.
    async fn rest(&self, until: impl Future) -> bool {
        self.client.reader().stop().unless_requested(until).await.is_some()
    }

    fn publish(&self, events: Vec<WatchEvent>) {
        if self.client.reader().stop().is_requested()
            && events.iter().all(|e| e.event == Happening::Error)
        {
            return;
        }
        lock(&self.metrics).observe(&events, &lock(&self.memory));
        events.into_iter().for_each(self.emit);
    }

    fn fail(&self, error: &anyhow::Error) {
        lock(&self.metrics).errors += 1;
        let events = lock(&self.memory).failure(error);
        self.publish(events);
    }

    async fn sweeps(&self) {
        loop {
            let began = Instant::now();
            let pause = self.sweep().await.map_err(|error| self.fail(&error));
            let pause =
                pause.map_or(self.options.interval.min(RETRY_SWEEP), |()| self.options.interval);
            if !self.rest(sleep_until(began + pause)).await {
                return;
            }
        }
    }

    async fn pushes(&self) {
        while self.rest(self.inbox.arrival()).await && self.rest(sleep(BURST)).await {
            let calendars = self.inbox.take();
            if let Err(error) = self.push(&calendars).await {
                self.fail(&error);
                self.inbox.put_back(calendars);
                self.rest(sleep(RETRY_PUSH)).await;
            }
        }
    }

    async fn renewals(&self) {
        let Some(channels) = &self.channels else { return };
        while self.rest(channels.until_due()).await {
            let failures = channels.renew().await;
            self.note_channels(channels, failures).await;
        }
    }

    async fn note_channels(&self, channels: &Channels<'_>, failures: Vec<String>) {
        let open = channels.count().await;
        lock(&self.metrics).channels = open;
        let events = lock(&self.memory).channel_failures(failures);
        self.publish(events);
    }

    fn load(&self) -> Result<Arc<Policy>> {
        let policy = Policy::load(&self.options.policy, None);
        lock(&self.metrics).policy_is_valid = policy.is_ok();
        policy.map(Arc::new).context("nothing is written until this is mended")
    }

    async fn cover(&self, policy: Arc<Policy>, directory: &mut Directory) -> Result<Coverage> {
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
            &Narrowing::default(),
        )
        .await
    }

    async fn sweep(&self) -> Result<()> {
        let mut directory = Directory::default();
        let coverage = self.cover(self.load()?, &mut directory).await?;
        *self.directory.lock().await = directory.clone();
        if let Some(channels) = &self.channels {
            // Before the reading, so that no change can fall between the two.
            let failures = channels.follow(&coverage.targets).await;
            self.note_channels(channels, failures).await;
        }
        let plan = self.plan(&coverage, &mut directory).await?;
        lock(&self.memory).begin_sweep(&plan);
        let summary = plan.summary;
        let drift = plan.changes().count();
        self.settle(plan, &coverage.policy).await?;
        lock(&self.metrics).swept(&summary);
        let message = format!(
            "{}, {} in error, {} of drift",
            count(summary.calendars, "calendar"),
            summary.errors,
            count(drift, "change")
        );
        self.publish(vec![WatchEvent::new(Happening::Swept, message)]);
        Ok(())
    }

    async fn push(&self, calendars: &HashSet<CalendarId>) -> Result<()> {
        let mut directory = self.directory.lock().await;
        let mut coverage = self.cover(self.load()?, &mut directory).await?;
        coverage.targets.retain(|target| calendars.contains(&target.id));
        // Unlike the Directory's listings, these are changed by our own repairs.
        directory.lists.clear();
        let plan = self.plan(&coverage, &mut directory).await?;
        drop(directory);
        self.settle(plan, &coverage.policy).await
    }

    /// Reports what is new in `plan`, and repairs what may be repaired.
    async fn settle(&self, mut plan: Plan, planned_from: &Policy) -> Result<()> {
        let events = lock(&self.memory).findings(&plan);
        self.publish(events);
        let Client::Writing(writer) = self.client else { return Ok(()) };
        lock(&self.memory).leave_out_the_stuck(&mut plan);
        Narrowing { narrow_only: !self.options.widen, ..Narrowing::default() }.cut(&mut plan)?;
        if !plan.has_changes() {
            return Ok(());
        }
        let (began, spent) = &mut *self.spent.lock().await;
        // A sweep can take minutes, and must not undo what a newer policy has asked for.
        anyhow::ensure!(
            self.load()?.is_same_as(planned_from),
            "the policy changed during a pass, which will be repeated"
        );
        if began.elapsed() >= self.options.interval {
            (*began, *spent) = (Instant::now(), Limits::ZERO);
        }
        self.options.overrides.set(&mut plan);
        let approved = run::approve(plan, None, *spent);
        let journal = self.options.journal.as_deref().filter(|_| approved.pending() > 0);
        let applied = run::execute(writer, approved, journal, self.options.role_change).await?;
        let done =
            applied.plan.changes().filter(|(_, change)| change.result == Some(Outcome::Done));
        *spent = spent.plus(done.map(|(_, change)| change));
        let events = lock(&self.memory).results(&applied);
        self.publish(events);
        Ok(())
    }
}
