//! Keeps calls under Google's per-minute quotas, and slows a user whom Google has refused.
//!
//! Each quota is a sliding window of the last minute's cost. Even pacing would slow a small run
//! for nothing, and a burst plus a refill can overrun Google's fixed window.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ops::Range;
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
const LEAST_GAP: Duration = Duration::from_millis(1);

/// One quota: the project's, or one user's.
#[derive(Default)]
struct QuotaWindow {
    spending: VecDeque<(Instant, u32)>,
    spent: u32,
    slowed: Option<Box<Slowed>>,
}

struct Slowed {
    refused_at: Instant,
    /// When the refusals began, if nothing has succeeded since.
    refused_since: Option<Instant>,
    next_call: Instant,
    gap: Duration,
    pauses: ExponentialBackoff,
}

impl QuotaWindow {
    /// When a call of this cost may go.
    fn opens(&mut self, now: Instant, cost: u32, quota: u32) -> Instant {
        while let Some((_, cost)) = self.spending.pop_front_if(|(at, _)| *at + WINDOW <= now) {
            self.spent -= cost;
        }
        let is_full = self.spent.saturating_add(cost) > quota;
        let window = self
            .spending
            .front()
            .filter(|_| is_full)
            .map_or(now, |(at, _)| *at + WINDOW);
        self.slowed
            .as_ref()
            .map_or(window, |slowed| window.max(slowed.next_call))
    }

    fn charge(&mut self, now: Instant, cost: u32) {
        self.spending.push_back((now, cost));
        self.spent += cost;
        if let Some(slowed) = &mut self.slowed {
            slowed.next_call = now + slowed.gap;
        }
    }

    /// Gives the pause, unless the call left before the last one began and so is old news.
    fn refuse(&mut self, trip: Range<Instant>, pause: Range<Duration>) -> Option<Duration> {
        let (
            Range {
                start: sent,
                end: now,
            },
            Range {
                start: at_least,
                end: at_most,
            },
        ) = (trip, pause);
        let is_news = self
            .slowed
            .as_ref()
            .is_none_or(|slowed| sent >= slowed.refused_at);
        let slowed = self.slowed.get_or_insert_with(|| {
            Box::new(Slowed {
                refused_at: now,
                refused_since: None,
                next_call: now,
                gap: FIRST_GAP,
                pauses: backoff(),
            })
        });
        slowed.next_call = slowed.next_call.max(now + at_least);
        if !is_news {
            return None;
        }
        let pause = slowed
            .pauses
            .next()
            .unwrap_or(at_most)
            .min(at_most)
            .max(at_least);
        slowed.refused_since.get_or_insert(now);
        (slowed.refused_at, slowed.gap) = (now, FIRST_GAP);
        slowed.next_call = slowed.next_call.max(now + pause);
        Some(pause)
    }

    fn succeed(&mut self, sent: Instant) {
        let Some(slowed) = self
            .slowed
            .as_mut()
            .filter(|slowed| sent >= slowed.refused_at)
        else {
            return;
        };
        (slowed.refused_since, slowed.pauses) = (None, backoff());
        slowed.gap = slowed.gap.mul_f32(0.9);
        if slowed.gap < LEAST_GAP {
            self.slowed = None;
        }
    }

    /// Whether the lane is paused and will have been refused for longer than `patience`.
    fn is_hopeless(&self, now: Instant, patience: Duration) -> bool {
        self.slowed.as_ref().is_some_and(|slowed| {
            let waited = |since| slowed.next_call.duration_since(since);
            slowed.next_call > now
                && slowed
                    .refused_since
                    .is_some_and(|since| waited(since) > patience + 2 * FIRST_GAP)
        })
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
    lanes: Mutex<Windows>,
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
            lanes: Mutex::default(),
        }
    }

    /// Charges the call if it may go.
    pub fn turn(&self, now: Instant, actor: &Actor, cost: u32, patience: Duration) -> Turn {
        let Windows {
            project,
            users,
            stalled,
        } = &mut *lock(&self.lanes);
        let user = users.entry(actor.clone()).or_default();
        if user.is_hopeless(now, patience) || project.is_hopeless(now, patience) {
            return Turn::GiveUp;
        }
        let user_opens = user.opens(now, cost, self.user_quota);
        if user_opens > now {
            stalled.insert(actor.clone(), user_opens);
        }
        let opens = user_opens.max(project.opens(now, cost, self.project_quota));
        if opens > now {
            return Turn::WaitUntil(opens);
        }
        user.charge(now, cost);
        project.charge(now, cost);
        Turn::Go(now)
    }

    /// Pauses the user's calls, or with `whole_project` everyone's. Gives the pause if it is new.
    /// `trip` runs from when the refused call was sent until now.
    pub fn refused(
        &self,
        actor: &Actor,
        trip: Range<Instant>,
        whole_project: bool,
        pause: Range<Duration>,
    ) -> Option<Duration> {
        let Windows { project, users, .. } = &mut *lock(&self.lanes);
        let lane = if whole_project {
            project
        } else {
            users.entry(actor.clone()).or_default()
        };
        lane.refuse(trip, pause)
    }

    pub fn succeeded(&self, actor: &Actor, sent: Instant) {
        let Windows { project, users, .. } = &mut *lock(&self.lanes);
        users
            .get_mut(actor)
            .into_iter()
            .chain([project])
            .for_each(|lane| lane.succeed(sent));
    }

    /// The users whose calls are waiting on their own quota.
    pub fn stalled(&self) -> HashSet<Actor> {
        let stalled = &mut lock(&self.lanes).stalled;
        let now = Instant::now();
        stalled.retain(|_, until| *until > now);
        stalled.keys().cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Address;

    const PATIENCE: Duration = Duration::from_secs(180);

    fn user(number: usize) -> Actor {
        Some(Address::fold(&format!("u{number}@example.com")))
    }

    /// Moves `clock` on until the call may go.
    fn go(pace: &RateLimiter, clock: &mut Instant, actor: &Actor, cost: u32) -> Instant {
        loop {
            match pace.turn(*clock, actor, cost, PATIENCE) {
                Turn::Go(at) => return at,
                Turn::WaitUntil(at) => *clock = at,
                Turn::GiveUp => panic!("gave up"),
            }
        }
    }

    #[test]
    fn a_minutes_quota_goes_at_once_and_no_minute_ever_holds_more() {
        let (pace, began) = (RateLimiter::new(90, 30), Instant::now());
        let mut clock = began;
        let times: Vec<_> = (0..200)
            .map(|call| go(&pace, &mut clock, &user(call % 4), 3))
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
    fn a_refusal_slows_one_user_until_calls_succeed() {
        let (pace, began) = (RateLimiter::new(10_000, 600), Instant::now());
        let clock = &mut began.clone();
        pace.refused(
            &user(0),
            began..began,
            false,
            Duration::from_secs(5)..PATIENCE,
        );
        assert_eq!(go(&pace, clock, &user(1), 1), began);
        assert_eq!(
            go(&pace, clock, &user(0), 1),
            began + Duration::from_secs(5)
        );
        for _ in 0..50 {
            pace.succeeded(&user(0), go(&pace, clock, &user(0), 1));
        }
        assert_eq!(go(&pace, clock, &user(0), 1), go(&pace, clock, &user(0), 1));
        assert!(*clock - began < Duration::from_secs(7));
    }
}
