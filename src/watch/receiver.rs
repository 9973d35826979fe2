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
use crate::model::CalendarId;
use crate::support::{lock, same_secret};

// It faces the internet, and a real notification is a few short headers with no body.
const MAX_HEADER_BYTES: usize = 16 << 10;
const MAX_BODY_BYTES: u64 = 4 << 10;
const MAX_CONNECTIONS: usize = 512;
const MAX_TIME: Duration = Duration::from_secs(5);

/// The channels that may notify us, and the calendars that they have notified us about.
#[derive(Default)]
pub struct Inbox {
    senders: Mutex<HashMap<String, (SecretString, CalendarId)>>,
    /// A set, so that a burst is one read and memory does not grow with notifications.
    changed: Mutex<HashSet<CalendarId>>,
}

impl Inbox {
    pub fn admit(&self, channel: &str, token: &str, calendar: &CalendarId) {
        lock(&self.senders).insert(channel.into(), (token.into(), calendar.clone()));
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

    fn sender(&self, channel: &str, token: &str) -> Option<CalendarId> {
        let senders = lock(&self.senders);
        let (secret, calendar) = senders.get(channel)?;
        same_secret(secret.expose_secret(), token).then(|| calendar.clone())
    }
}

type Shared = State<(Arc<Inbox>, Arc<Mutex<Metrics>>)>;

async fn notified(State((inbox, metrics)): Shared, headers: HeaderMap) -> StatusCode {
    let header = |name| {
        headers
            .get(name)
            .and_then(|value| value.to_str().ok())
            .unwrap_or_default()
    };
    if header("content-length")
        .parse()
        .is_ok_and(|length: u64| length > MAX_BODY_BYTES)
    {
        return StatusCode::PAYLOAD_TOO_LARGE;
    }
    let Some(calendar) = inbox.sender(header("x-goog-channel-id"), header("x-goog-channel-token"))
    else {
        lock(&metrics).refused_notifications += 1;
        return StatusCode::FORBIDDEN;
    };
    lock(&metrics).notifications += 1;
    // `sync` only says that the channel is open.
    if header("x-goog-resource-state") != "sync" {
        inbox.mark([calendar]);
    }
    StatusCode::OK
}

async fn health(State((_, metrics)): Shared) -> (StatusCode, &'static str) {
    match lock(&metrics).is_healthy() {
        true => (StatusCode::OK, "ok\n"),
        false => (
            StatusCode::SERVICE_UNAVAILABLE,
            "no sweep has succeeded for too long\n",
        ),
    }
}

/// Drives hyper itself, because `axum::serve` has no limit on a connection's time. No body is read.
pub async fn serve(listener: TcpListener, inbox: Arc<Inbox>, metrics: Arc<Mutex<Metrics>>) {
    let app = Router::new()
        .route("/healthz", get(health))
        .route(
            "/metrics",
            get(async |State((_, metrics)): Shared| lock(&metrics).exposition()),
        )
        .fallback(post(notified))
        .with_state((inbox, metrics));
    let places = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    while let Ok(place) = places.clone().acquire_owned().await {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let connection = (http1::Builder::new()
            .keep_alive(false)
            .max_buf_size(MAX_HEADER_BYTES))
        .serve_connection(TokioIo::new(stream), TowerToHyperService::new(app.clone()));
        tokio::spawn(async move {
            // A connection that breaks or dawdles is its sender's problem.
            let _ = tokio::time::timeout(MAX_TIME, connection).await;
            drop(place);
        });
    }
}
