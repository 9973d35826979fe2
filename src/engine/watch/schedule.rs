//! When passes run: sweeps by the clock, and small ones as notifications come.

use std::collections::HashSet;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::StreamExt;
use futures_util::stream::FuturesUnordered;
use tokio::net::TcpListener;
use tokio::task::JoinSet;
use tokio::time::{Instant, MissedTickBehavior, sleep, sleep_until};

use super::event::{EventKind, WatchEvent};
use super::options::Options;
use super::pass::Ending;
use super::receiver;
use super::watcher::Watcher;
use crate::core::model::CalendarId;
use crate::google::Client;
use crate::support::lock;
use crate::support::text::count;

/// Long enough to merge the notifications of one edit, short enough not to be felt.
const BURST: Duration = Duration::from_millis(100);
const MAX_PASSES: usize = 32;
const MAX_NEW_PASSES: usize = MAX_PASSES / 4;
const RETRY_SWEEP: Duration = Duration::from_secs(30);
const RETRY_PUSH: Duration = Duration::from_secs(2);

/// Runs until a stop is requested.
pub async fn watch(client: &Client, options: &Options, emit: &dyn Fn(WatchEvent)) -> Result<()> {
    let watcher = Watcher::new(client, options, emit);
    let interval = jiff::SignedDuration::try_from(options.interval)?;
    let mut started = format!("sweeping every {interval:#}");
    let mut servers = JoinSet::new();
    if let Some(address) = options.listen {
        let listener = TcpListener::bind(address)
            .await
            .with_context(|| format!("cannot listen on {address}"))?;
        started += &format!(", listening on {}", listener.local_addr()?);
        servers.spawn(receiver::serve(
            listener,
            watcher.inbox.clone(),
            watcher.metrics.clone(),
        ));
    }
    emit(WatchEvent::new(EventKind::Started, started));

    tokio::join!(watcher.sweeps(), watcher.pushes(), watcher.renewals());

    client.reader().stop().withdraw();
    let mut stopped = "on a signal".to_owned();
    if let Some(channels) = &watcher.channels {
        let left = channels.close().await;
        if left > 0 {
            stopped += &format!("; {} will expire by themselves", count(left, "channel"));
        }
    }
    emit(WatchEvent::new(EventKind::Stopped, stopped));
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

    async fn sweeps(&self) {
        loop {
            let began = Instant::now();
            let pause = match self.sweep().await {
                Ok(Ending::Finished) => self.options.interval,
                Ok(Ending::Overtaken) => BURST,
                Err(error) => {
                    self.fail(&error);
                    self.options.interval.min(RETRY_SWEEP)
                }
            };
            if !self.rest(sleep_until(began + pause)).await {
                return;
            }
        }
    }

    /// Passes run side by side, so that a calendar that is slow to answer holds up no other.
    async fn pushes(&self) {
        let mut passes = FuturesUnordered::new();
        let mut busy = HashSet::new();
        let mut tick = tokio::time::interval(BURST);
        tick.set_missed_tick_behavior(MissedTickBehavior::Delay);
        while !(self.is_stopping() && passes.is_empty()) {
            tokio::select! {
                Some(finished) = passes.next() => busy = &busy - &finished,
                _ = tick.tick() => if passes.len() < MAX_PASSES && !self.is_stopping() {
                    for batch in self.next_batches(&mut busy) {
                        passes.push(self.push_or_retry(batch));
                    }
                }
            }
        }
    }

    /// The calendars that wait for a pass and are not in one. A few get a pass each; many share
    /// them, since each pass reads the policy.
    fn next_batches(&self, busy: &mut HashSet<CalendarId>) -> Vec<HashSet<CalendarId>> {
        self.inbox
            .mark(lock(&self.state).findings.take_due_retries());
        let calendars = Vec::from_iter(self.inbox.take(|id| !busy.contains(id)));
        busy.extend(calendars.iter().cloned());
        let batches = calendars.chunks(calendars.len().div_ceil(MAX_NEW_PASSES).max(1));
        batches
            .map(|batch| batch.iter().cloned().collect())
            .collect()
    }

    async fn push_or_retry(&self, calendars: HashSet<CalendarId>) -> HashSet<CalendarId> {
        match self.push(&calendars).await {
            Ok(Ending::Finished) => return calendars,
            Ok(Ending::Overtaken) => {}
            Err(error) => {
                self.fail(&error);
                self.rest(sleep(RETRY_PUSH)).await;
            }
        }
        self.inbox.mark(calendars.iter().cloned());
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
}
