//! What a client is made from.

use std::time::Duration;

use url::Url;

use crate::google::auth::{Breadth, Credential};
use crate::support::events::Listener;
use crate::support::stop::Stop;

/// Where to connect, as whom, and how hard to push.
pub struct Connection {
    pub credential: Credential,
    pub api_url: Option<Url>,
    pub tuning: Tuning,
    pub listener: Listener,
    pub stop: Stop,
}

/// The adjustable part of a [`Connection`].
#[derive(Clone, Debug)]
pub struct Tuning {
    pub breadth: Breadth,
    /// Calendars in flight; `None` leaves it to the kind of work.
    pub concurrency: Option<usize>,
    /// Quota units a minute; `None` is Google's default, or no limit in a sandbox.
    pub project_quota: Option<u32>,
    pub user_quota: Option<u32>,
    /// How long one call is retried.
    pub retry_for: Duration,
    /// The time limit of one attempt.
    pub timeout: Duration,
}

impl Default for Tuning {
    fn default() -> Self {
        Self {
            breadth: Breadth::Narrow,
            concurrency: None,
            project_quota: None,
            user_quota: None,
            retry_for: Duration::from_secs(180),
            timeout: Duration::from_secs(30),
        }
    }
}
