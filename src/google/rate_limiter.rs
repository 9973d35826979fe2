//! Keeps calls under Google's per-minute quotas, and slows a user whom Google has refused.

use std::collections::{HashMap, HashSet};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::quota_window::{QuotaWindow, RateRefusal};
use crate::core::model::Actor;
use crate::support::lock;

#[derive(Default)]
struct Windows {
    project: QuotaWindow,
    users: HashMap<Actor, QuotaWindow>,
    /// Users who wait on their own quota, and until when.
    stalled: HashMap<Actor, Instant>,
    /// The last user whose own quota Google said was spent.
    last_refused: Option<Actor>,
}

/// The quotas of one API.
pub struct RateLimiter {
    project_quota: u32,
    pub user_quota: u32,
    retry_for: Duration,
    windows: Mutex<Windows>,
}

/// What a call may do now.
pub enum Admission {
    Go,
    WaitUntil(Instant),
    GiveUp(String),
}

impl RateLimiter {
    pub fn new(project_quota: u32, user_quota: u32, retry_for: Duration) -> Self {
        Self {
            project_quota,
            user_quota,
            retry_for,
            windows: Mutex::default(),
        }
    }

    /// Charges the call if it may go.
    pub fn admit(&self, now: Instant, actor: &Actor, cost: u32) -> Admission {
        let windows = &mut *lock(&self.windows);
        let project = &mut windows.project;
        let user = windows.users.entry(actor.clone()).or_default();
        if let Some(why) = user.why_closed(now).or(project.why_closed(now)) {
            return Admission::GiveUp(why.to_owned());
        }
        let user_opens = user.opens_at(now, cost, self.user_quota);
        if user_opens > now {
            windows.stalled.insert(actor.clone(), user_opens);
        }
        let opens = user_opens.max(project.opens_at(now, cost, self.project_quota));
        if opens > now {
            return Admission::WaitUntil(opens);
        }
        user.charge(now, cost);
        project.charge(now, cost);
        Admission::Go
    }

    /// Pauses the calls that share the quota that was met. Google names it only in its message.
    pub fn record_refusal(&self, now: Instant, actor: &Actor, refusal: &RateRefusal) {
        let windows = &mut *lock(&self.windows);
        let is_everyones = if !refusal.why.contains("Queries per minute") {
            false
        } else if refusal.why.contains("per user") {
            // One user after another is refused if Google ignores `quotaUser`, as it may.
            let last = windows.last_refused.replace(actor.clone());
            last.is_some_and(|last| last != *actor)
        } else {
            true
        };
        if is_everyones {
            windows.project.pause(now, refusal, self.retry_for);
        } else {
            let user = windows.users.entry(actor.clone()).or_default();
            let until = user.pause(now, refusal, self.retry_for);
            windows.stalled.insert(actor.clone(), until);
        }
    }

    pub fn record_success(&self, actor: &Actor, sent_at: Instant) {
        let mut windows = lock(&self.windows);
        if let Some(user) = windows.users.get_mut(actor) {
            user.record_success(sent_at);
        }
        windows.project.record_success(sent_at);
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
    use crate::core::model::Address;
    use crate::google::quota_window::WINDOW;

    const RETRY_FOR: Duration = Duration::from_secs(180);

    fn user(number: usize) -> Actor {
        Some(Address::fold(&format!("u{number}@example.com")))
    }

    /// Moves `clock` on until the call may go. `None` if it is given up.
    fn go(limiter: &RateLimiter, clock: &mut Instant, number: usize) -> Option<Instant> {
        loop {
            match limiter.admit(*clock, &user(number), 3) {
                Admission::Go => return Some(*clock),
                Admission::WaitUntil(at) => *clock = at,
                Admission::GiveUp(_) => return None,
            }
        }
    }

    fn refuse(limiter: &RateLimiter, now: Instant, number: usize, retry_after: Option<Duration>) {
        let refusal = RateRefusal {
            why: "Queries per minute per user",
            sent_at: now,
            retry_after,
        };
        limiter.record_refusal(now, &user(number), &refusal);
    }

    fn googles() -> (RateLimiter, Instant) {
        (RateLimiter::new(10_000, 600, RETRY_FOR), Instant::now())
    }

    #[test]
    fn a_minutes_quota_goes_at_once_and_no_minute_ever_holds_more() {
        let limiter = RateLimiter::new(90, 30, RETRY_FOR);
        let began = Instant::now();
        let clock = &mut began.clone();
        let times = Vec::from_iter((0..200).map(|call| go(&limiter, clock, call % 4).unwrap()));
        assert_eq!(times[29], began);
        let mut spans = times.windows(31).map(|calls| calls[30] - calls[0]);
        assert!(spans.all(|span| span > Duration::from_secs(60)));
        assert_eq!(times[199] - began, 6 * WINDOW);
    }

    #[test]
    fn a_refusal_slows_one_user_until_calls_succeed() {
        let (limiter, began) = googles();
        let (clock, asked) = (&mut began.clone(), Duration::from_secs(5));
        refuse(&limiter, began, 0, Some(asked));
        assert_eq!(go(&limiter, clock, 1), Some(began));
        assert_eq!(go(&limiter, clock, 0), Some(began + asked));
        for _ in 0..50 {
            limiter.record_success(&user(0), go(&limiter, clock, 0).unwrap());
        }
        assert_eq!(go(&limiter, clock, 0), go(&limiter, clock, 0));
        assert!(*clock - began < Duration::from_secs(7));
    }

    #[test]
    fn a_retry_after_that_is_too_long_fails_one_users_calls_for_a_while() {
        let (limiter, began) = googles();
        refuse(&limiter, began, 0, Some(2 * RETRY_FOR));
        assert_eq!(go(&limiter, &mut began.clone(), 0), None);
        assert_eq!(go(&limiter, &mut began.clone(), 1), Some(began));
        assert!(go(&limiter, &mut (began + WINDOW), 0).is_some());
    }

    #[test]
    fn few_calls_are_sent_while_all_are_refused_and_then_none() {
        // One user's quota, and then one that Google makes everyone share.
        for users in [1, 1000] {
            let (limiter, began) = googles();
            let (clock, mut sent) = (&mut began.clone(), 0);
            while let Some(now) = go(&limiter, clock, sent % users) {
                refuse(&limiter, now, sent % users, None);
                sent += 1;
                assert!(sent < 40);
            }
            assert!((RETRY_FOR..RETRY_FOR + WINDOW).contains(&(*clock - began)));
        }
    }
}
