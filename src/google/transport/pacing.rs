//! A call's waits for quota, and what follows when Google refuses it for its rate.

use std::time::{Duration, Instant};

use tokio::time::sleep_until;

use super::Transport;
use crate::google::call::Call;
use crate::google::error::ApiError;
use crate::google::outages::Traffic;
use crate::google::quota_window::{Quota, RateRefusal};
use crate::google::rate_limiter::{RateLimiter, Turn};
use crate::google::retry_budget::RetryBudget;
use crate::google::setback::RateLimited;
use crate::support::events::Event;

impl Transport {
    /// Pauses the calls that share this one's quota. The next attempt waits its turn with them.
    pub(super) fn slow_down(
        &self,
        call: &Call,
        limited: &RateLimited,
        budget: &mut RetryBudget,
    ) -> Result<(), ApiError> {
        let why = limited.refusal.to_string();
        let at_most = self.time_for_retry(call.traffic, budget);
        let time_left = budget.left(at_most, limited.retry_after);
        let asked = limited.retry_after.unwrap_or_default();
        // No Retry-After outlasts `--retry-for`, for this call or for those that share its quota.
        let (min_pause, barred_for) = if asked < self.tuning.retry_for {
            (asked, Duration::ZERO)
        } else {
            (Duration::ZERO, self.tuning.retry_for)
        };
        let refusal = RateRefusal {
            quota: quota_named_in(&why),
            sent_at: limited.sent_at,
            refused_at: Instant::now(),
            min_pause,
            barred_for,
            max_pause: time_left.unwrap_or(Duration::from_secs(1)),
        };
        // The others must slow down even if this call now gives up.
        let new_pause = self.limiter(call).refused(call.actor, &refusal);
        if time_left.is_none() {
            return Err(self.gave_up(call.traffic, &why));
        }
        if let Some(after) = new_pause {
            self.emit(Event::Retrying { why: &why, after });
        }
        Ok(())
    }

    pub(super) fn limiter(&self, call: &Call) -> &RateLimiter {
        if call.traffic == Traffic::AuditLog {
            &self.audit_log_limiter
        } else if call.scope.is_admin() {
            &self.directory_limiter
        } else {
            &self.calendar_limiter
        }
    }

    /// Waits until the quotas let the call go, and gives that moment.
    pub(super) async fn wait_for_quota(&self, call: &Call<'_>) -> Result<Instant, ApiError> {
        let limiter = self.limiter(call);
        while !self.stop.is_requested() {
            match limiter.turn(
                Instant::now(),
                call.actor,
                call.cost(),
                self.tuning.retry_for,
            ) {
                Turn::Go(now) => return Ok(now),
                Turn::GiveUp => {
                    return Err(
                        self.gave_up(call.traffic, "Google's rate limit refuses these calls")
                    );
                }
                Turn::WaitUntil(then) => {
                    let wait = then.saturating_duration_since(Instant::now());
                    self.emit(Event::WaitingForQuota(wait));
                    self.stop.unless_requested(sleep_until(then.into())).await;
                }
            }
        }
        Err(ApiError::interrupted())
    }
}

/// Google names the limit that was met only in its message.
fn quota_named_in(message: &str) -> Quota {
    if !message.contains("Queries per minute") {
        Quota::Unnamed
    } else if message.contains("per user") {
        Quota::User
    } else {
        Quota::Project
    }
}
