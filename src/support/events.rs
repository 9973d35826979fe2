//! What a run says about itself while it works.

use std::sync::Arc;
use std::time::Duration;

/// Something that a progress bar or a log may want to show. Holds no secret.
pub enum Event<'a> {
    /// A stage of `total` steps begins.
    Began {
        stage: &'a str,
        total: usize,
    },
    Stepped,
    Ended,
    /// One HTTP request is over.
    Request {
        method: &'a str,
        url: &'a str,
        outcome: &'a str,
        quota_units: u32,
        took: Duration,
    },
    /// A call waits so as to stay under a quota.
    WaitingForQuota(Duration),
    /// A call failed and will be tried again.
    Retrying {
        why: &'a str,
        after: Duration,
    },
}

/// Receives a run's events.
pub type Listener = Arc<dyn Fn(Event<'_>) + Send + Sync>;
