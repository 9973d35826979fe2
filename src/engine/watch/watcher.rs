//! What the passes share, and how they report.

use std::sync::{Arc, Mutex};

use tokio::sync::Mutex as AsyncMutex;

use super::channels::Channels;
use super::event::{EventKind, WatchEvent};
use super::findings::Findings;
use super::metrics::Metrics;
use super::options::Options;
use super::receiver::Inbox;
use super::state::WatchState;
use crate::google::Client;
use crate::support::lock;

pub struct Watcher<'a> {
    pub client: &'a Client,
    pub options: &'a Options,
    pub inbox: Arc<Inbox>,
    pub metrics: Arc<Mutex<Metrics>>,
    pub channels: Option<Channels<'a>>,
    pub state: Mutex<WatchState>,
    /// Held while writing to a journal that was named, which takes one run at a time.
    pub journal: AsyncMutex<()>,
    emit: &'a dyn Fn(WatchEvent),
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
            state: Mutex::new(WatchState::new(options.interval)),
            journal: AsyncMutex::default(),
            emit,
        }
    }

    pub fn is_stopping(&self) -> bool {
        self.client.reader().stop().is_requested()
    }

    /// Publishes whatever `note` finds to be news.
    pub fn publish(&self, note: impl FnOnce(&mut Findings) -> Vec<WatchEvent>) {
        let mut state = lock(&self.state);
        let events = note(&mut state.findings);
        // Calls that a stop cuts short fail, which is no news.
        if self.is_stopping() && events.iter().all(|event| event.event == EventKind::Error) {
            return;
        }
        lock(&self.metrics).observe(&events, &state.findings);
        drop(state);
        for event in events {
            (self.emit)(event);
        }
    }

    pub fn fail(&self, error: &anyhow::Error) {
        lock(&self.metrics).errors += 1;
        self.publish(|findings| findings.failure(error));
    }

    pub async fn note_channels(&self, channels: &Channels<'_>, failures: Vec<String>) {
        let open = channels.count().await;
        lock(&self.metrics).channels = open;
        self.publish(|findings| findings.channel_failures(failures));
    }
}
