//! Stays up: sweeps every calendar now and then, and rereads one as soon as Google says it changed.

mod channels;
mod event;
mod metrics;
mod pass;
mod receiver;
mod state;

use std::collections::HashSet;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::sync::Mutex as AsyncMutex;
use tokio::time::{Instant, MissedTickBehavior, sleep, sleep_until};
use url::Url;

pub use event::{EventKind, WatchEvent};

use crate::google::{Client, RoleChange};
use crate::live::Directory;
use crate::model::{CalendarId, Glob, Limits};
use crate::run::Overrides;
use crate::support::lock;
use crate::support::text::count;
use channels::Channels;
use metrics::Metrics;
use receiver::Inbox;
use state::WatchState;

/// Long enough to merge the notifications of one edit, short enough not to be felt.
const BURST: Duration = Duration::from_millis(100);
const MAX_PASSES: usize = 32;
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
    memory: Mutex<WatchState>,
    /// When this interval began, and what has been done in it or is being done.
    spent: Mutex<(Instant, Limits)>,
    /// The calendars that a pass is writing to.
    writing: Mutex<HashSet<CalendarId>>,
    /// Held while writing to a journal that was named, which takes one run at a time.
    journal: AsyncMutex<()>,
}

/// Runs until a stop is requested.
pub async fn watch(client: &Client, options: &Options, emit: &dyn Fn(WatchEvent)) -> Result<()> {
    let (inbox, metrics) = (
        Arc::new(Inbox::default()),
        Arc::new(Mutex::new(Metrics::new(options.interval))),
    );
    let (mut servers, mut place) = (tokio::task::JoinSet::new(), String::new());
    if let Some(address) = options.listen {
        let listener = tokio::net::TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot listen on {address}"))?;
        place = format!(", listening on {}", listener.local_addr()?);
        servers.spawn(receiver::serve(listener, inbox.clone(), metrics.clone()));
    }
    let interval = jiff::SignedDuration::try_from(options.interval)?;
    emit(WatchEvent::new(
        EventKind::Started,
        format!("sweeping every {interval:#}{place}"),
    ));
    let reader = client.reader();
    let watcher = Watcher {
        channels: options
            .address
            .as_ref()
            .map(|address| Channels::new(reader, address, inbox.clone())),
        directory: AsyncMutex::default(),
        memory: Mutex::default(),
        spent: Mutex::new((Instant::now(), Limits::ZERO)),
        writing: Mutex::default(),
        journal: AsyncMutex::default(),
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
    emit(WatchEvent::new(
        EventKind::Stopped,
        format!("on a signal{left}"),
    ));
    Ok(())
}

impl Watcher<'_> {
    /// Gives `false` if a stop was requested instead.
    async fn rest(&self, until: impl Future) -> bool {
        self.client
            .reader()
            .stop()
            .unless_requested(until)
            .await
            .is_some()
    }

    fn publish(&self, events: Vec<WatchEvent>) {
        if self.client.reader().stop().is_requested()
            && events.iter().all(|e| e.event == EventKind::Error)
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
            let pause = pause.map_or(self.options.interval.min(RETRY_SWEEP), |()| {
                self.options.interval
            });
            if !self.rest(sleep_until(began + pause)).await {
                return;
            }
        }
    }

    /// Passes run side by side, so that a calendar that is slow to answer holds up no other.
    async fn pushes(&self) {
        let (mut passes, mut busy) = (FuturesUnordered::new(), HashSet::new());
        let mut tick = tokio::time::interval(BURST);
        tick.set_missed_tick_behavior(MissedTickBehavior::Delay);
        while !(self.client.reader().stop().is_requested() && passes.is_empty()) {
            tokio::select! {
                Some(calendars) = passes.next() => busy = &busy - &calendars,
                _ = tick.tick() => if passes.len() < MAX_PASSES {
                    let batches = self.next_batches(&mut busy).into_iter();
                    passes.extend(batches.map(|batch| self.push_or_retry(batch)));
                }
            }
        }
    }

    /// The calendars that wait for a pass and are not in one. A few get a pass each; many share
    /// them, since each pass reads the policy.
    fn next_batches(&self, busy: &mut HashSet<CalendarId>) -> Vec<HashSet<CalendarId>> {
        if self.client.reader().stop().is_requested() {
            return Vec::new();
        }
        self.inbox.mark(lock(&self.memory).take_due_retries());
        let calendars = Vec::from_iter(self.inbox.take(|id| !busy.contains(id)));
        busy.extend(calendars.iter().cloned());
        let batches = calendars.chunks(calendars.len().div_ceil(MAX_PASSES / 4).max(1));
        batches
            .map(|batch| batch.iter().cloned().collect())
            .collect()
    }

    async fn push_or_retry(&self, calendars: HashSet<CalendarId>) -> HashSet<CalendarId> {
        if let Err(error) = self.push(&calendars).await {
            self.fail(&error);
            self.rest(sleep(RETRY_PUSH)).await;
            self.inbox.mark(calendars.iter().cloned());
        }
        calendars
    }

    async fn renewals(&self) {
        let Some(channels) = &self.channels else {
            return;
        };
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
}
