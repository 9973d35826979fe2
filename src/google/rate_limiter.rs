//! Keeps calls under Google's per-minute quotas, and slows a user whom Google has refused.
//!
//! Each quota is a sliding window of the last minute's cost. Even pacing would slow a small run
//! for nothing, and a burst plus a refill can overrun Google's fixed window.

use std::collections::{HashMap, HashSet, VecDeque};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use backon::ExponentialBackoff;

use super::retry_budget::backoff;
use crate::model::Actor;
use crate::support::lock;

/// A minute, and a second for calls that reach Google later than they left.
const WINDOW: Duration = Duration::from_secs(61);
/// The gap between a refused user's calls. Each success shrinks it, until it is gone.
const FIRST_GAP: Duration = Duration::from_millis(100);
const MIN_GAP: Duration = Duration::from_millis(1);

/// Whose quota Google says is used up.
#[derive(Clone, Copy)]
pub enum Quota {
    User,
    Project,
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
struct QuotaWindow {
    charges: VecDeque<Charge>,
    spent: u32,
    slowed: Option<Box<Slowed>>,
    barred_until: Option<Instant>,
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
    fn opens_at(&mut self, now: Instant, cost: u32, quota: u32) -> Instant {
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

    fn charge(&mut self, now: Instant, cost: u32) {
        self.charges.push_back(Charge { at: now, cost });
        self.spent += cost;
        if let Some(slowed) = &mut self.slowed {
            slowed.next_call = now + slowed.gap;
        }
    }

    /// Gives the pause, if this refusal starts a new one.
    fn refuse(&mut self, refusal: &RateRefusal) -> Option<Duration> {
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

    fn succeed(&mut self, sent_at: Instant) {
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
    fn is_hopeless(&self, now: Instant, retry_for: Duration) -> bool {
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

#[derive(Default)]
struct Windows {
    project: QuotaWindow,
    users: HashMap<Actor, QuotaWindow>,
    /// Users who wait on their own quota, and until when.
    stalled: HashMap<Actor, Instant>,
}

/// The quotas of one API.
pub struct RateLimiter {
    project_quota: u32,
    user_quota: u32,
    windows: Mutex<Windows>,
}

/// What a call may do now.
pub enum Turn {
    Go(Instant),
    WaitUntil(Instant),
    /// Google has refused this user for longer than anyone is willing to wait.
    GiveUp,
}

impl RateLimiter {
    pub fn new(project_quota: u32, user_quota: u32) -> Self {
        Self {
            project_quota,
            user_quota,
            windows: Mutex::default(),
        }
    }

    /// Charges the call if it may go.
    pub fn turn(&self, now: Instant, actor: &Actor, cost: u32, retry_for: Duration) -> Turn {
        let Windows {
            project,
            users,
            stalled,
        } = &mut *lock(&self.windows);
        let user = users.entry(actor.clone()).or_default();
        if user.is_hopeless(now, retry_for) || project.is_hopeless(now, retry_for) {
            return Turn::GiveUp;
        }
        let user_opens = user.opens_at(now, cost, self.user_quota);
        if user_opens > now {
            stalled.insert(actor.clone(), user_opens);
        }
        let opens = user_opens.max(project.opens_at(now, cost, self.project_quota));
        if opens > now {
            return Turn::WaitUntil(opens);
        }
        user.charge(now, cost);
        project.charge(now, cost);
        Turn::Go(now)
    }

    /// Pauses the calls that share the quota that was met. Gives the pause if it is new.
    pub fn refused(&self, actor: &Actor, refusal: &RateRefusal) -> Option<Duration> {
        let mut windows = lock(&self.windows);
        let window = match refusal.quota {
            Quota::Project => &mut windows.project,
            Quota::User => windows.users.entry(actor.clone()).or_default(),
        };
        window.refuse(refusal)
    }

    pub fn succeeded(&self, actor: &Actor, sent_at: Instant) {
        let mut windows = lock(&self.windows);
        if let Some(user) = windows.users.get_mut(actor) {
            user.succeed(sent_at);
        }
        windows.project.succeed(sent_at);
    }

    /// The users whose calls are waiting on their own quota.
    pub fn stalled(&self) -> HashSet<Actor> {
        let stalled = &mut lock(&self.windows).stalled;
        let now = Instant::now();
        stalled.retain(|_, until| *until > now);
        stalled.keys().cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Address;

    const RETRY_FOR: Duration = Duration::from_secs(180);

    fn user(number: usize) -> Actor {
        Some(Address::fold(&format!("u{number}@example.com")))
    }

    /// Moves `clock` on until the call may go.
    fn go(limiter: &RateLimiter, clock: &mut Instant, actor: &Actor, cost: u32) -> Instant {
        loop {
            match limiter.turn(*clock, actor, cost, RETRY_FOR) {
                Turn::Go(at) => return at,
                Turn::WaitUntil(at) => *clock = at,
                Turn::GiveUp => panic!("gave up"),
            }
        }
    }

    #[test]
    fn a_minutes_quota_goes_at_once_and_no_minute_ever_holds_more() {
        let limiter = RateLimiter::new(90, 30);
        let began = Instant::now();
        let mut clock = began;
        let times: Vec<_> = (0..200)
            .map(|call| go(&limiter, &mut clock, &user(call % 4), 3))
            .collect();
        assert_eq!(times[29], began);
        assert!(
            times
                .windows(31)
                .all(|calls| calls[30] - calls[0] > Duration::from_secs(60))
        );
        assert_eq!(times[199] - began, 6 * WINDOW);
    }

    #[test]
    fn a_bar_fails_one_users_calls_at_once_and_then_lifts() {
        let limiter = RateLimiter::new(10_000, 600);
        let began = Instant::now();
        let refusal = RateRefusal {
            quota: Quota::User,
            sent_at: began,
            refused_at: began,
            min_pause: Duration::ZERO,
            max_pause: Duration::ZERO,
            barred_for: RETRY_FOR,
        };
        limiter.refused(&user(0), &refusal);
        limiter.succeeded(&user(0), began);
        let turn = |now, number| limiter.turn(now, &user(number), 1, RETRY_FOR);
        assert!(matches!(turn(began, 0), Turn::GiveUp));
        assert!(matches!(turn(began, 1), Turn::Go(_)));
        assert!(matches!(turn(began + RETRY_FOR, 0), Turn::Go(_)));
    }

    #[test]
    fn a_refusal_slows_one_user_until_calls_succeed() {
        let limiter = RateLimiter::new(10_000, 600);
        let began = Instant::now();
        let clock = &mut began.clone();
        let refusal = RateRefusal {
            quota: Quota::User,
            sent_at: began,
            refused_at: began,
            min_pause: Duration::from_secs(5),
            max_pause: RETRY_FOR,
            barred_for: Duration::ZERO,
        };
        limiter.refused(&user(0), &refusal);
        assert_eq!(go(&limiter, clock, &user(1), 1), began);
        assert_eq!(
            go(&limiter, clock, &user(0), 1),
            began + Duration::from_secs(5)
        );
        for _ in 0..50 {
            limiter.succeeded(&user(0), go(&limiter, clock, &user(0), 1));
        }
        assert_eq!(
            go(&limiter, clock, &user(0), 1),
            go(&limiter, clock, &user(0), 1)
        );
        assert!(*clock - began < Duration::from_secs(7));
    }
}
