//! One quota: what was spent of it, and the pause after Google has refused a call for it.
//!
//! It is a sliding window of the last minute's cost. Even pacing would slow a small run for
//! nothing, and a burst plus a refill can overrun Google's fixed window.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use backon::ExponentialBackoff;

use super::quotas::WINDOW;
use super::retry_budget::backoff;

/// The gap between a refused user's calls. Each success shrinks it, until it is gone.
const FIRST_GAP: Duration = Duration::from_millis(100);
const MIN_GAP: Duration = Duration::from_millis(1);

/// Whose quota Google says is used up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quota {
    User,
    Project,
    /// Taken to be the user's.
    Unnamed,
}

/// A call that Google refused for its rate.
pub struct RateRefusal {
    pub quota: Quota,
    pub sent_at: Instant,
    pub refused_at: Instant,
    /// What Google asked for. It wins over `max_pause`.
    pub min_pause: Duration,
    pub max_pause: Duration,
    /// How long calls fail unsent, because Google asked for a pause that nobody will wait out.
    pub barred_for: Duration,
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
    barred_until: Option<Instant>,
    /// When the last call that was served left.
    last_served: Option<Instant>,
}

struct Slowed {
    refused_at: Instant,
    /// When the refusals began, if nothing has succeeded since.
    refused_since: Option<Instant>,
    next_call: Instant,
    gap: Duration,
    pauses: ExponentialBackoff,
}

impl Slowed {
    fn new(now: Instant) -> Self {
        Self {
            refused_at: now,
            refused_since: None,
            next_call: now,
            gap: FIRST_GAP,
            pauses: backoff(),
        }
    }

    /// Whether a call left before the last pause began, so that its fate says nothing of now.
    fn is_stale(&self, sent_at: Instant) -> bool {
        sent_at < self.refused_at
    }
}

impl QuotaWindow {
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

    /// What was spent in the last minute, as of [`Self::opens_at`].
    pub fn spent(&self) -> u32 {
        self.spent
    }

    pub fn last_call(&self) -> Option<Instant> {
        self.charges.back().map(|charge| charge.at)
    }

    pub fn was_served_lately(&self, now: Instant) -> bool {
        self.last_served.is_some_and(|at| now < at + WINDOW)
    }

    pub fn charge(&mut self, now: Instant, cost: u32) {
        self.charges.push_back(Charge { at: now, cost });
        self.spent += cost;
        if let Some(slowed) = &mut self.slowed {
            slowed.next_call = now + slowed.gap;
        }
    }

    pub fn refund(&mut self, sent_at: Instant) {
        let place = self.charges.iter().rposition(|charge| charge.at == sent_at);
        if let Some(charge) = place.and_then(|place| self.charges.remove(place)) {
            self.spent -= charge.cost;
        }
    }

    /// Gives the pause, if this refusal starts a new one.
    pub fn refuse(&mut self, refusal: &RateRefusal) -> Option<Duration> {
        let now = refusal.refused_at;
        if !refusal.barred_for.is_zero() {
            self.barred_until = Some(now + refusal.barred_for);
        }
        let is_stale = self
            .slowed
            .as_ref()
            .is_some_and(|slowed| slowed.is_stale(refusal.sent_at));
        let slowed = self
            .slowed
            .get_or_insert_with(|| Box::new(Slowed::new(now)));
        slowed.next_call = slowed.next_call.max(now + refusal.min_pause);
        // Calls in flight are refused together, and must not each double the pause.
        if is_stale {
            return None;
        }
        let pause = slowed.pauses.next().unwrap_or(refusal.max_pause);
        let pause = pause.min(refusal.max_pause).max(refusal.min_pause);
        slowed.refused_since.get_or_insert(now);
        slowed.refused_at = now;
        slowed.gap = FIRST_GAP;
        slowed.next_call = slowed.next_call.max(now + pause);
        Some(pause)
    }

    pub fn succeed(&mut self, sent_at: Instant) {
        self.last_served = self.last_served.max(Some(sent_at));
        let Some(slowed) = &mut self.slowed else {
            return;
        };
        if slowed.is_stale(sent_at) {
            return;
        }
        slowed.refused_since = None;
        slowed.pauses = backoff();
        slowed.gap = slowed.gap.mul_f32(0.9);
        if slowed.gap < MIN_GAP {
            self.slowed = None;
        }
    }

    /// Whether calls are paused, and will by then have been refused for longer than `retry_for`.
    pub fn is_hopeless(&self, now: Instant, retry_for: Duration) -> bool {
        if self.barred_until.is_some_and(|until| now < until) {
            return true;
        }
        let Some(slowed) = &self.slowed else {
            return false;
        };
        let Some(refused_since) = slowed.refused_since else {
            return false;
        };
        let refused_for = slowed.next_call.duration_since(refused_since);
        slowed.next_call > now && refused_for > retry_for + 2 * FIRST_GAP
    }
}
