//! Keeps calls under Google's per-minute quotas, and slows a user whom Google has refused.

use std::collections::{HashMap, HashSet};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::quota_window::{Quota, QuotaWindow, RateRefusal};
use super::sharing::QuotaSharing;
use crate::model::Actor;
use crate::support::lock;

struct Windows {
    project: QuotaWindow,
    users: HashMap<Actor, QuotaWindow>,
    /// Users who wait on their own quota, and until when.
    stalled: HashMap<Actor, Instant>,
    sharing: QuotaSharing,
}

/// The quotas of one API.
pub struct RateLimiter {
    project_quota: u32,
    pub user_quota: u32,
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
            windows: Mutex::new(Windows {
                project: QuotaWindow::default(),
                users: HashMap::new(),
                stalled: HashMap::new(),
                sharing: QuotaSharing::new(user_quota),
            }),
        }
    }

    /// Charges the call if it may go.
    pub fn turn(&self, now: Instant, actor: &Actor, cost: u32, retry_for: Duration) -> Turn {
        let Windows {
            project,
            users,
            stalled,
            sharing,
        } = &mut *lock(&self.windows);
        let user = users.entry(actor.clone()).or_default();
        if user.is_hopeless(now, retry_for) || project.is_hopeless(now, retry_for) {
            return Turn::GiveUp;
        }
        let user_opens = user.opens_at(now, cost, self.user_quota);
        if user_opens > now {
            stalled.insert(actor.clone(), user_opens);
        }
        let everyones_quota = if sharing.is_shared(now) {
            self.project_quota.min(self.user_quota)
        } else {
            self.project_quota
        };
        let mut opens = user_opens.max(project.opens_at(now, cost, everyones_quota));
        let gap = sharing.gap(project.spent().saturating_add(cost));
        if let Some(last_call) = project.last_call()
            && !gap.is_zero()
        {
            opens = opens.max(last_call + gap);
        }
        if opens > now {
            return Turn::WaitUntil(opens);
        }
        user.charge(now, cost);
        project.charge(now, cost);
        Turn::Go(now)
    }

    /// Pauses the calls that share the quota that was met. Gives the pause if it is new.
    pub fn refused(&self, actor: &Actor, refusal: &RateRefusal) -> Option<Duration> {
        let windows = &mut *lock(&self.windows);
        let now = refusal.refused_at;
        let user = windows.users.entry(actor.clone()).or_default();
        if refusal.quota == Quota::User && !user.was_served_lately(now) {
            windows.sharing.note_witness(actor, now);
        }
        match refusal.quota {
            Quota::Project => windows.project.refuse(refusal),
            Quota::User if windows.sharing.is_shared(now) => windows.project.refuse(refusal),
            Quota::User | Quota::Unnamed => user.refuse(refusal),
        }
    }

    /// Takes back the charge for a call that Google failed to serve.
    pub fn refund(&self, actor: &Actor, sent_at: Instant) {
        let mut windows = lock(&self.windows);
        if let Some(user) = windows.users.get_mut(actor) {
            user.refund(sent_at);
        }
        windows.project.refund(sent_at);
    }

    pub fn succeeded(&self, actor: &Actor, sent_at: Instant, cost: u32) {
        let mut windows = lock(&self.windows);
        if let Some(user) = windows.users.get_mut(actor) {
            user.succeed(sent_at);
        }
        windows.project.succeed(sent_at);
        windows.sharing.note_served(sent_at, cost);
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
    use crate::google::quotas::WINDOW;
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
        let mut times = Vec::new();
        for call in 0..200 {
            let sent_at = go(&limiter, &mut clock, &user(call % 4), 3);
            limiter.succeeded(&user(call % 4), sent_at, 3);
            times.push(sent_at);
        }
        assert!(times[29] - began < Duration::from_millis(100));
        assert!(
            times
                .windows(31)
                .all(|calls| calls[30] - calls[0] > Duration::from_secs(60))
        );
        assert_eq!((times[199] - began).as_secs(), (6 * WINDOW).as_secs());
    }

    #[test]
    fn a_call_that_was_not_served_leaves_room_for_its_retry() {
        let limiter = RateLimiter::new(1, 1);
        let began = Instant::now();
        let clock = &mut began.clone();
        limiter.refund(&user(0), go(&limiter, clock, &user(0), 1));
        assert_eq!(go(&limiter, clock, &user(0), 1), began);
        assert_eq!(go(&limiter, clock, &user(0), 1), began + WINDOW);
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
        limiter.succeeded(&user(0), began, 1);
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
            limiter.succeeded(&user(0), go(&limiter, clock, &user(0), 1), 1);
        }
        assert_eq!(
            go(&limiter, clock, &user(0), 1),
            go(&limiter, clock, &user(0), 1)
        );
        assert!(*clock - began < Duration::from_secs(7));
    }

    /// Reads 1,800 people's calendars, 500 at once, from a Google that allows each of `buckets`
    /// 600 calls in each minute of the clock. Gives the number refused and the time taken.
    fn read_everyone(buckets: usize, latency: Duration) -> (usize, Duration) {
        let limiter = RateLimiter::new(10_000, 600);
        let began = Instant::now();
        let mut spent = HashMap::new();
        let mut waiting = Vec::from_iter(0..1800);
        let mut in_flight = std::collections::VecDeque::new();
        let (mut now, mut refused) = (began, 0);
        while !waiting.is_empty() || !in_flight.is_empty() {
            while in_flight.len() < 500
                && let Some(&number) = waiting.last()
                && let Turn::Go(_) = limiter.turn(now, &user(number), 1, RETRY_FOR)
            {
                in_flight.push_back((now, number));
                waiting.pop();
            }
            now += Duration::from_millis(5);
            while let Some((sent_at, number)) =
                in_flight.pop_front_if(|call| call.0 + latency <= now)
            {
                let minute = (now - began).as_secs() / 60;
                let count = spent.entry((minute, number % buckets)).or_insert(0);
                if *count < 600 {
                    *count += 1;
                    limiter.succeeded(&user(number), sent_at, 1);
                    continue;
                }
                refused += 1;
                waiting.insert(0, number);
                let refusal = RateRefusal {
                    quota: Quota::User,
                    sent_at,
                    refused_at: now,
                    min_pause: Duration::ZERO,
                    max_pause: RETRY_FOR,
                    barred_for: Duration::ZERO,
                };
                limiter.refused(&user(number), &refusal);
            }
        }
        (refused, now - began)
    }

    #[test]
    fn the_pace_settles_if_everyone_is_charged_to_one_quota() {
        for latency in [20, 100, 1000].map(Duration::from_millis) {
            let (refused, took) = read_everyone(1, latency);
            assert!(refused < 1800 / 20, "{refused} at {latency:?}");
            assert!(took < 3 * WINDOW + 5 * latency, "{took:?}");
        }
    }

    #[test]
    fn learning_that_quotas_are_separate_costs_one_round_trip() {
        let latency = Duration::from_millis(500);
        let (refused, took) = read_everyone(1800, latency);
        assert_eq!(refused, 0);
        assert!(took < 5 * latency + Duration::from_millis(100), "{took:?}");
    }
}
