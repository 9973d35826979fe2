//! The one way to try a call again.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};

use super::breaker::Breaker;
use super::events::{Event, Listener};
use super::lock;
use super::problem::{ErrorKind, Problem};
use super::stop::Stop;
use super::text::seconds;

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

/// What may be done about a failed attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FailureKind {
    /// It was not served, or does no harm when it is served twice.
    Retryable,
    /// A write may have been made, so it must be looked for before it is sent again.
    Uncertain,
    Final,
}

/// A client's error, as the policy sees it.
pub trait Failure {
    fn kind(&self) -> FailureKind;
    fn problem(&self) -> &Problem;
    /// How long the server asked us to wait.
    fn retry_after(&self) -> Option<Duration>;
    /// The final error of a call that ran out of time or was interrupted.
    fn gave_up(problem: Problem) -> Self;
}

/// One call's waits. Its time starts to run out at its first failure.
struct RetryBudget {
    first_failure: Option<Instant>,
    waits: ExponentialBackoff,
}

impl Default for RetryBudget {
    fn default() -> Self {
        Self {
            first_failure: None,
            waits: backoff(),
        }
    }
}

/// Retries the calls that share one breaker.
pub struct RetryPolicy {
    retry_for: Duration,
    /// How the time limit is named to someone whose call has met it.
    limit_name: String,
    breaker: Mutex<Breaker>,
    listener: Listener,
    stop: Stop,
}

impl RetryPolicy {
    pub fn new(retry_for: Duration, listener: Listener, stop: Stop) -> Self {
        let limit = jiff::SignedDuration::try_from(retry_for).unwrap_or_default();
        Self {
            retry_for,
            limit_name: format!("{limit:#} (`--retry-for`)"),
            breaker: Mutex::new(Breaker::new(retry_for)),
            listener,
            stop,
        }
    }

    /// For calls that a run can do without, however long `--retry-for` is.
    #[must_use]
    pub fn at_most(self, limit: Duration) -> Self {
        if self.retry_for <= limit {
            return self;
        }
        Self {
            limit_name: seconds(limit),
            ..Self::new(limit, self.listener, self.stop)
        }
    }

    /// Asked before a request is sent. Fails while the breaker is open.
    pub fn admit<E: Failure>(&self) -> Result<(), E> {
        match lock(&self.breaker).why_open(Instant::now()) {
            Some(why) => Err(self.not_sent(why)),
            None => Ok(()),
        }
    }

    pub fn not_sent<E: Failure>(&self, why: &str) -> E {
        E::gave_up(self.out_of_time(Problem::new(format!("not sent, since {why}"))))
    }

    /// Any proper answer, a final refusal too, shows that the server is up.
    pub fn record_answer(&self) {
        lock(&self.breaker).record_success();
    }

    /// Makes attempts for as long as they fail in a way that is retryable.
    pub async fn retry<T, E: Failure, Attempt: Future<Output = Result<T, E>>>(
        &self,
        mut attempt: impl FnMut() -> Attempt,
    ) -> Result<T, E> {
        let mut budget = RetryBudget::default();
        loop {
            match attempt().await {
                Err(error) if error.kind() == FailureKind::Retryable => {
                    self.back_off(&mut budget, &error).await?;
                }
                result => return result,
            }
        }
    }

    /// Sends a write that must not be made twice. Whenever its outcome is uncertain, `look` gives
    /// what it made, or `None` to have it sent again.
    pub async fn resend_unless_landed<T, E, Sent, Found>(
        &self,
        mut send: impl FnMut() -> Sent,
        mut look: impl FnMut() -> Found,
    ) -> Result<T, E>
    where
        E: Failure,
        Sent: Future<Output = Result<T, E>>,
        Found: Future<Output = Result<Option<T>, E>>,
    {
        let mut budget = RetryBudget::default();
        loop {
            let error = match send().await {
                Err(error) if error.kind() == FailureKind::Uncertain => error,
                result => return result,
            };
            // Waiting first lets a slow write land. Giving up comes last: the look may yet find it.
            let may_resend = self.back_off(&mut budget, &error).await;
            if let Some(landed) = look().await? {
                return Ok(landed);
            }
            may_resend?;
        }
    }

    /// Waits before the next attempt, or gives up if there is no time for one.
    async fn back_off<E: Failure>(&self, budget: &mut RetryBudget, error: &E) -> Result<(), E> {
        let after = self.next_wait(budget, error).map_err(E::gave_up)?;
        let why = &error.problem().message;
        (self.listener)(Event::Retrying { why, after });
        let waited = self.stop.unless_requested(tokio::time::sleep(after)).await;
        waited.ok_or_else(|| E::gave_up(Stop::problem()))
    }

    fn next_wait(
        &self,
        budget: &mut RetryBudget,
        error: &impl Failure,
    ) -> Result<Duration, Problem> {
        let (now, problem) = (Instant::now(), error.problem());
        let is_first = budget.first_failure.is_none();
        let shared_time = lock(&self.breaker).record_failure(now, &problem.message, is_first);
        let spent = now - *budget.first_failure.get_or_insert(now);
        let time_left = self.retry_for.saturating_sub(spent).min(shared_time);
        if time_left.is_zero() {
            return Err(self.out_of_time(problem.clone()));
        }
        let asked = error.retry_after().unwrap_or_default();
        if asked >= time_left {
            let (asked, limit) = (seconds(asked), &self.limit_name);
            let message = format!("{problem}; a wait of {asked} would outlast {limit}");
            return Err(Problem::new(message).kind(ErrorKind::Remote));
        }
        let wait = budget.waits.next().unwrap_or(MAX_WAIT);
        Ok(wait.clamp(asked, time_left))
    }

    fn out_of_time(&self, mut problem: Problem) -> Problem {
        problem.message += &format!("; still so after {}", self.limit_name);
        problem.kind(ErrorKind::Remote)
    }
}
