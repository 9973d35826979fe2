//! The HTTP server that takes Google's notifications, and serves health and metrics.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::routing::{get, post};
use hyper::server::conn::http1;
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use secrecy::{ExposeSecret, SecretString};
use tokio::net::TcpListener;
use tokio::sync::Semaphore;

use super::metrics::Metrics;
use crate::core::model::CalendarId;
use crate::support::{lock, same_secret};

// It faces the internet, and a real notification is a few short headers with no body.
const MAX_HEADER_BYTES: usize = 16 << 10;
const MAX_BODY_BYTES: u64 = 4 << 10;
const MAX_CONNECTIONS: usize = 512;
const MAX_CONNECTION_TIME: Duration = Duration::from_secs(5);
/// A failure to accept, such as having no file descriptor left, would repeat at once.
const PAUSE_AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);

/// A channel that may notify us.
struct Sender {
    token: SecretString,
    calendar: CalendarId,
}

/// The channels that may notify us, and the calendars that they have notified us about.
#[derive(Default)]
pub struct Inbox {
    senders: Mutex<HashMap<String, Sender>>,
    /// A set, so that a burst is one read and memory does not grow with notifications.
    changed: Mutex<HashSet<CalendarId>>,
}

impl Inbox {
    pub fn admit(&self, channel: &str, token: &str, calendar: &CalendarId) {
        let sender = Sender {
            token: token.into(),
            calendar: calendar.clone(),
        };
        lock(&self.senders).insert(channel.into(), sender);
    }

    pub fn dismiss(&self, channel: &str) {
        lock(&self.senders).remove(channel);
    }

    pub fn take(&self, is_wanted: impl Fn(&CalendarId) -> bool) -> HashSet<CalendarId> {
        lock(&self.changed)
            .extract_if(|calendar| is_wanted(calendar))
            .collect()
    }

    pub fn mark(&self, calendars: impl IntoIterator<Item = CalendarId>) {
        lock(&self.changed).extend(calendars);
    }

    /// The channel's calendar, if `token` is the channel's own.
    fn authenticate(&self, channel: &str, token: &str) -> Option<CalendarId> {
        let senders = lock(&self.senders);
        let sender = senders.get(channel)?;
        if !same_secret(sender.token.expose_secret(), token) {
            return None;
        }
        Some(sender.calendar.clone())
    }
}

#[derive(Clone)]
struct Shared {
    inbox: Arc<Inbox>,
    metrics: Arc<Mutex<Metrics>>,
}

/// Empty if it is missing or is not text.
fn header<'a>(headers: &'a HeaderMap, name: &str) -> &'a str {
    match headers.get(name) {
        Some(value) => value.to_str().unwrap_or_default(),
        None => "",
    }
}

async fn notified(State(shared): State<Shared>, headers: HeaderMap) -> StatusCode {
    if let Ok(length) = header(&headers, "content-length").parse::<u64>()
        && length > MAX_BODY_BYTES
    {
        return StatusCode::PAYLOAD_TOO_LARGE;
    }
    // The calendar comes from our own record of the channel, never from the request.
    let channel = header(&headers, "x-goog-channel-id");
    let token = header(&headers, "x-goog-channel-token");
    let Some(calendar) = shared.inbox.authenticate(channel, token) else {
        lock(&shared.metrics).refused_notifications += 1;
        return StatusCode::FORBIDDEN;
    };
    lock(&shared.metrics).notifications += 1;
    // `sync` only says that the channel is open.
    if header(&headers, "x-goog-resource-state") != "sync" {
        shared.inbox.mark([calendar]);
    }
    StatusCode::OK
}

async fn health(State(shared): State<Shared>) -> (StatusCode, &'static str) {
    if lock(&shared.metrics).is_healthy() {
        (StatusCode::OK, "ok\n")
    } else {
        (
            StatusCode::SERVICE_UNAVAILABLE,
            "no sweep has succeeded for too long\n",
        )
    }
}

async fn exposition(State(shared): State<Shared>) -> impl axum::response::IntoResponse {
    let format = "application/openmetrics-text; version=1.0.0; charset=utf-8";
    let text = lock(&shared.metrics).exposition();
    ([("content-type", format)], text)
}

/// Drives hyper itself, because `axum::serve` has no limit on a connection's time. No body is read.
pub async fn serve(listener: TcpListener, inbox: Arc<Inbox>, metrics: Arc<Mutex<Metrics>>) {
    let app = Router::new()
        .route("/healthz", get(health))
        .route("/metrics", get(exposition))
        .fallback(post(notified))
        .with_state(Shared { inbox, metrics });
    let permits = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    // The permit comes first, so that connections past the limit wait in the kernel's queue.
    while let Ok(permit) = permits.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(PAUSE_AFTER_FAILED_ACCEPT).await;
            continue;
        };
        let connection = http1::Builder::new()
            .keep_alive(false)
            .max_buf_size(MAX_HEADER_BYTES)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(app.clone()));
        tokio::spawn(async move {
            // A connection that breaks or dawdles is its sender's problem.
            let _ = tokio::time::timeout(MAX_CONNECTION_TIME, connection).await;
            drop(permit);
        });
    }
}
