//! One quota: what was spent of it, and the pause after Google has refused a call for it.
//!
//! It is a sliding window of the last minute's cost. Even pacing would slow a small run for
//! nothing, and a burst plus a refill can overrun Google's fixed window.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use backon::ExponentialBackoff;

use crate::support::breaker::Breaker;
use crate::support::retry::backoff;

/// A minute, and a second for calls that reach Google later than they left.
pub const WINDOW: Duration = Duration::from_secs(61);
/// The gap between a refused user's calls. Each success shrinks it, until it is gone.
const FIRST_GAP: Duration = Duration::from_millis(100);
const MIN_GAP: Duration = Duration::from_millis(1);
/// The pause between refused calls once `--retry-for` has run out.
const LAST_PAUSE: Duration = Duration::from_millis(250);

/// A call that Google refused for its rate.
pub struct RateRefusal<'a> {
    pub why: &'a str,
    pub sent_at: Instant,
    pub retry_after: Option<Duration>,
}

struct Charge {
    at: Instant,
    cost: u32,
}

/// One quota: the project's, or one user's.
#[derive(Default)]
pub struct QuotaWindow {
    charges: VecDeque<Charge>,
    spent: u32,
    slowed: Option<Box<Slowed>>,
}

struct Slowed {
    /// The fate of a call that left before this says nothing of now.
    paused_at: Instant,
    next_call: Instant,
    gap: Duration,
    pauses: ExponentialBackoff,
    breaker: Breaker,
}

impl QuotaWindow {
    /// Why calls fail unsent, if they have been refused for longer than anyone will wait.
    pub fn why_closed(&self, now: Instant) -> Option<&str> {
        self.slowed.as_ref()?.breaker.why_open(now)
    }

    /// When a call of this cost may go.
    pub fn opens_at(&mut self, now: Instant, cost: u32, quota: u32) -> Instant {
        while let Some(expired) = self
            .charges
            .pop_front_if(|charge| charge.at + WINDOW <= now)
        {
            self.spent -= expired.cost;
        }
        let mut opens_at = now;
        let is_full = self.spent.saturating_add(cost) > quota;
        if is_full && let Some(oldest) = self.charges.front() {
            opens_at = oldest.at + WINDOW;
        }
        if let Some(slowed) = &self.slowed {
            opens_at = opens_at.max(slowed.next_call);
        }
        opens_at
    }

    pub fn charge(&mut self, now: Instant, cost: u32) {
        self.charges.push_back(Charge { at: now, cost });
        self.spent += cost;
        if let Some(slowed) = &mut self.slowed {
            slowed.next_call = now + slowed.gap;
        }
    }

    /// Gives the end of the pause.
    pub fn pause(&mut self, now: Instant, refusal: &RateRefusal, retry_for: Duration) -> Instant {
        let slowed = self.slowed.get_or_insert_with(|| {
            Box::new(Slowed {
                paused_at: refusal.sent_at,
                next_call: now,
                gap: FIRST_GAP,
                pauses: backoff(),
                breaker: Breaker::new(retry_for),
            })
        });
        // Calls in flight are refused together, and must not each double the pause.
        if refusal.sent_at >= slowed.paused_at {
            let time_left = slowed.breaker.record_failure(now, refusal.why, true);
            let pause = slowed.pauses.next().unwrap_or_default();
            let pause = pause.min(time_left).max(LAST_PAUSE);
            slowed.next_call = slowed.next_call.max(now + pause);
            slowed.paused_at = now;
            slowed.gap = FIRST_GAP;
        }
        match refusal.retry_after {
            Some(asked) if asked > retry_for => {
                let why = format!("Google asks for a long wait: {}", refusal.why);
                slowed.breaker.open(now, why);
                slowed.paused_at = now;
            }
            Some(asked) => slowed.next_call = slowed.next_call.max(now + asked),
            None => {}
        }
        slowed.next_call
    }

    pub fn record_success(&mut self, sent_at: Instant) {
        let Some(slowed) = &mut self.slowed else {
            return;
        };
        if sent_at < slowed.paused_at {
            return;
        }
        slowed.breaker.record_success();
        slowed.pauses = backoff();
        slowed.gap = slowed.gap.mul_f32(0.9);
        if slowed.gap < MIN_GAP {
            self.slowed = None;
        }
    }
}
