//! How long to wait before trying again, and when to give up.

use std::time::Duration;

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};
use tokio::time::Instant;

const MAX_WAIT: Duration = Duration::from_secs(32);

/// Waits that double from a quarter of a second, each with up to as much again of jitter.
pub fn backoff() -> ExponentialBackoff {
    ExponentialBuilder::new()
        .with_min_delay(Duration::from_millis(250))
        .with_max_delay(MAX_WAIT / 2)
        .with_jitter()
        .without_max_times()
        .build()
}

/// The time that one call may spend on retries. It starts to run out at the first failure.
pub struct RetryBudget {
    allowed: Duration,
    first_failure: Option<Instant>,
    waits: ExponentialBackoff,
}

impl RetryBudget {
    pub fn new(allowed: Duration) -> Self {
        Self {
            allowed,
            first_failure: None,
            waits: backoff(),
        }
    }

    /// One that is running out already, so that an attempt that timed out is not made again.
    pub fn from_now(allowed: Duration) -> Self {
        Self {
            first_failure: Some(Instant::now()),
            ..Self::new(allowed)
        }
    }

    pub fn is_untouched(&self) -> bool {
        self.first_failure.is_none()
    }

    /// Notes a failure. Gives the time left, up to `at_most`, or `None` if that is too little for
    /// `retry_after`.
    pub fn left(&mut self, at_most: Duration, retry_after: Option<Duration>) -> Option<Duration> {
        let first_failure = self.first_failure.get_or_insert_with(Instant::now);
        let left = self
            .allowed
            .checked_sub(first_failure.elapsed())?
            .min(at_most);
        if retry_after.unwrap_or_default() >= left {
            return None;
        }
        Some(left)
    }

    /// Notes a failure. Gives the wait before the next attempt, or `None` to give up.
    pub fn next_wait(
        &mut self,
        at_most: Duration,
        retry_after: Option<Duration>,
    ) -> Option<Duration> {
        let left = self.left(at_most, retry_after)?;
        let wait = self.waits.next()?.max(retry_after.unwrap_or_default());
        Some(wait.min(left))
    }
}
