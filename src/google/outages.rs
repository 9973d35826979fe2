//! The one account of a run's failures, which decides how hard further calls are tried.
//!
//! Without it, a large run would wait out `--retry-for` again for every calendar and every rule.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use crate::support::lock;

/// After this many calls in a row have failed their one attempt, the rest are not sent.
pub const MAX_LONE_FAILURES: u32 = 10;
/// Calls are then held back for `--retry-for`, within these bounds, so that `watch` recovers.
const MIN_REST: Duration = Duration::from_secs(5);
const MAX_REST: Duration = Duration::from_secs(30);
/// Failures say nothing of now once there has been none for `--retry-for` and this long.
const MEMORY: Duration = Duration::from_secs(60);

/// Calls that stand or fall together. Google can serve reads while it fails every write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Traffic {
    DirectoryReads,
    CalendarReads,
    CalendarWrites,
    /// Opening and stopping notification channels, which `watch` can do without.
    Channels,
    /// Every run can do without it, so it is retried only briefly.
    AuditLog,
}

/// Failures with no success between them.
struct Outage {
    began: Instant,
    last_failure: Instant,
    last_reason: String,
    /// Calls that had only one attempt, and failed it.
    lone_failures: u32,
    /// Until when nothing is sent.
    rests_until: Option<Instant>,
}

pub struct Outages {
    retry_for: Duration,
    current: Mutex<HashMap<Traffic, Outage>>,
}

impl Outages {
    pub fn new(retry_for: Duration) -> Self {
        Self {
            retry_for,
            current: Mutex::default(),
        }
    }

    /// Whether a call may be sent. If not, gives the reason of the last failure.
    pub fn admit(&self, traffic: Traffic, now: Instant) -> Result<(), String> {
        let mut current = lock(&self.current);
        let Some(outage) = current.get_mut(&traffic) else {
            return Ok(());
        };
        if let Some(until) = outage.rests_until {
            if now < until {
                return Err(outage.last_reason.clone());
            }
            // Not a single probe: that could always be the same rule that always fails.
            outage.rests_until = None;
            outage.lone_failures = 0;
        }
        if now.duration_since(outage.last_failure) > self.retry_for.saturating_add(MEMORY) {
            current.remove(&traffic);
        }
        Ok(())
    }

    pub fn succeeded(&self, traffic: Traffic) {
        lock(&self.current).remove(&traffic);
    }

    /// Notes a failed attempt.
    pub fn failed(&self, traffic: Traffic, why: &str, now: Instant) {
        let mut current = lock(&self.current);
        let outage = current.entry(traffic).or_insert_with(|| Outage {
            began: now,
            last_failure: now,
            last_reason: String::new(),
            lone_failures: 0,
            rests_until: None,
        });
        outage.last_failure = now;
        why.clone_into(&mut outage.last_reason);
    }

    /// How long a call that has just failed may still be retried; zero if not at all.
    ///
    /// Only a call that is denied its first retry counts towards holding back the rest. So one
    /// that always fails counts once at most, however often it was tried.
    pub fn time_for_retry(&self, traffic: Traffic, is_first: bool, now: Instant) -> Duration {
        let mut current = lock(&self.current);
        let Some(outage) = current.get_mut(&traffic) else {
            return self.retry_for;
        };
        let lasted = now.duration_since(outage.began);
        let left = self.retry_for.saturating_sub(lasted);
        if left.is_zero() && is_first {
            outage.lone_failures += 1;
            if outage.lone_failures >= MAX_LONE_FAILURES {
                outage.rests_until = Some(now + self.retry_for.clamp(MIN_REST, MAX_REST));
            }
        }
        left
    }
}

#[cfg(test)]
mod tests {
    use super::Traffic::{CalendarReads, CalendarWrites};
    use super::*;

    const RETRY_FOR: Duration = Duration::from_secs(180);

    /// A new write fails. Gives the time that it has for retries.
    fn fail(outages: &Outages, now: Instant) -> Duration {
        assert_eq!(outages.admit(CalendarWrites, now), Ok(()));
        outages.failed(CalendarWrites, "503", now);
        outages.time_for_retry(CalendarWrites, true, now)
    }

    /// Writes are held back from the moment that is given.
    fn holding_back() -> (Outages, Instant) {
        let outages = Outages::new(RETRY_FOR);
        let began = Instant::now();
        assert_eq!(fail(&outages, began), RETRY_FOR);
        assert_eq!(fail(&outages, began + RETRY_FOR / 2), RETRY_FOR / 2);
        for _ in 0..MAX_LONE_FAILURES {
            assert_eq!(fail(&outages, began + RETRY_FOR), Duration::ZERO);
        }
        (outages, began + RETRY_FOR)
    }

    #[test]
    fn only_a_success_of_the_same_kind_ends_an_outage() {
        let (outages, now) = holding_back();
        assert_eq!(outages.admit(CalendarReads, now), Ok(()));
        outages.succeeded(CalendarReads);
        assert_eq!(outages.admit(CalendarWrites, now), Err("503".into()));
        outages.succeeded(CalendarWrites);
        assert_eq!(fail(&outages, now), RETRY_FOR);
    }

    #[test]
    fn after_a_rest_ten_more_calls_get_one_attempt() {
        let (outages, now) = holding_back();
        for _ in 0..MAX_LONE_FAILURES {
            assert_eq!(fail(&outages, now + MAX_REST), Duration::ZERO);
        }
        assert!(outages.admit(CalendarWrites, now + MAX_REST).is_err());
    }

    #[test]
    fn an_old_outage_is_forgotten() {
        let (outages, now) = holding_back();
        assert_eq!(fail(&outages, now + RETRY_FOR + 2 * MEMORY), RETRY_FOR);
    }

    #[test]
    fn calls_that_had_their_retries_hold_back_no_other() {
        let outages = Outages::new(RETRY_FOR);
        let began = Instant::now();
        fail(&outages, began);
        for _ in 0..100 {
            outages.time_for_retry(CalendarWrites, false, began + RETRY_FOR);
        }
        assert_eq!(outages.admit(CalendarWrites, began + RETRY_FOR), Ok(()));
    }
}
