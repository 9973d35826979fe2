//! Stops sending calls that have all been failing.
//!
//! Without it, a large run would wait out `--retry-for` again for every calendar and every rule.

use std::time::{Duration, Instant};

/// After this many calls in a row have failed their one attempt, the breaker opens.
const MAX_LONE_FAILURES: u32 = 10;
/// It stays open for `--retry-for`, within these bounds, so that `watch` recovers.
const MIN_OPEN: Duration = Duration::from_secs(5);
const MAX_OPEN: Duration = Duration::from_secs(30);
/// An outage is forgotten once nothing has failed for `--retry-for` and this long.
const MEMORY: Duration = Duration::from_secs(60);

/// Failures with no success between them.
struct Outage {
    began: Instant,
    last_failure: Instant,
    /// Calls that failed their first attempt when no time was left for a second.
    lone_failures: u32,
}

/// Calls that stand or fall together share one, and with it one `--retry-for`.
pub struct Breaker {
    retry_for: Duration,
    outage: Option<Outage>,
    /// Until when nothing is sent, and why.
    open: Option<(Instant, String)>,
}

impl Breaker {
    pub fn new(retry_for: Duration) -> Self {
        Self {
            retry_for,
            outage: None,
            open: None,
        }
    }

    /// Why no call may be sent, if that is so.
    pub fn why_open(&self, now: Instant) -> Option<&str> {
        let (until, why) = self.open.as_ref()?;
        (now < *until).then_some(why)
    }

    pub fn open(&mut self, now: Instant, why: String) {
        self.open = Some((now + self.retry_for.clamp(MIN_OPEN, MAX_OPEN), why));
    }

    pub fn record_success(&mut self) {
        *self = Self::new(self.retry_for);
    }

    /// Gives the time that is left for retries.
    ///
    /// Only first attempts open the breaker, so a few calls that always fail stop no others.
    pub fn record_failure(&mut self, now: Instant, why: &str, is_first_attempt: bool) -> Duration {
        let remembered = self.retry_for.saturating_add(MEMORY);
        self.outage
            .take_if(|outage| now.duration_since(outage.last_failure) > remembered);
        let outage = self.outage.get_or_insert(Outage {
            began: now,
            last_failure: now,
            lone_failures: 0,
        });
        outage.last_failure = now;
        let lasted = now.duration_since(outage.began);
        let time_left = self.retry_for.saturating_sub(lasted);
        if time_left.is_zero() && is_first_attempt {
            outage.lone_failures += 1;
        }
        if outage.lone_failures == MAX_LONE_FAILURES {
            // As many again are tried afterwards: a single probe could be a rule that always fails.
            outage.lone_failures = 0;
            let why = format!("{MAX_LONE_FAILURES} calls like it have just failed: {why}");
            self.open(now, why);
        }
        time_left
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RETRY_FOR: Duration = Duration::from_secs(180);

    fn fail_until_open(breaker: &mut Breaker, now: Instant) {
        for _ in 0..MAX_LONE_FAILURES {
            assert_eq!(breaker.why_open(now), None);
            assert_eq!(breaker.record_failure(now, "503", true), Duration::ZERO);
        }
        assert!(breaker.why_open(now).unwrap().ends_with("503"));
    }

    /// With the moment at which `--retry-for` ran out.
    fn out_of_time() -> (Breaker, Instant) {
        let (mut breaker, began) = (Breaker::new(RETRY_FOR), Instant::now());
        assert_eq!(breaker.record_failure(began, "503", true), RETRY_FOR);
        (breaker, began + RETRY_FOR)
    }

    #[test]
    fn it_opens_after_each_ten_lone_failures_until_a_call_succeeds() {
        let (mut breaker, now) = out_of_time();
        fail_until_open(&mut breaker, now);
        let now = now + MAX_OPEN;
        fail_until_open(&mut breaker, now);
        breaker.record_success();
        assert_eq!(breaker.why_open(now), None);
        assert_eq!(breaker.record_failure(now, "503", true), RETRY_FOR);
    }

    #[test]
    fn an_old_outage_is_forgotten() {
        let (mut breaker, now) = out_of_time();
        let later = now + 2 * MEMORY;
        assert_eq!(breaker.record_failure(later, "503", true), RETRY_FOR);
    }

    #[test]
    fn calls_that_had_their_retries_hold_back_no_other() {
        let (mut breaker, now) = out_of_time();
        for _ in 0..100 {
            breaker.record_failure(now, "503", false);
        }
        assert_eq!(breaker.why_open(now), None);
    }
}
