//! Finds out whether each user has a quota of their own.
//!
//! Calendar's guide says that `quotaUser` gives them one, and another of Google's pages says that
//! it may be ignored. Then everyone is charged to the service account, and a run at full speed
//! would have all that is in flight refused.

use std::collections::{HashSet, VecDeque};
use std::time::{Duration, Instant};

use super::quotas::WINDOW;
use crate::model::Actor;

/// The gap between calls past one user's quota, until Google has served one of them.
const CAUTIOUS_GAP: Duration = Duration::from_millis(25);
/// So many people who were refused before any call of theirs was served show a shared quota.
const WITNESSES: usize = 3;
/// After this it is tried again, in case Google has changed or the refusals had another cause.
const BELIEVED_FOR: Duration = Duration::from_secs(3600);

enum Finding {
    /// With the times of the last minute's calls that were served.
    Unknown(VecDeque<Instant>),
    Separate,
    Shared {
        since: Instant,
    },
}

pub struct QuotaSharing {
    user_quota: u32,
    finding: Finding,
    witnesses: HashSet<Actor>,
    last_witness: Option<Instant>,
}

impl QuotaSharing {
    pub fn new(user_quota: u32) -> Self {
        Self {
            user_quota,
            finding: Finding::Unknown(VecDeque::new()),
            witnesses: HashSet::new(),
            last_witness: None,
        }
    }

    pub fn is_shared(&mut self, now: Instant) -> bool {
        if matches!(self.finding, Finding::Shared { since } if now >= since + BELIEVED_FOR) {
            *self = Self::new(self.user_quota);
        }
        matches!(self.finding, Finding::Shared { .. })
    }

    /// How long to leave after the last call, if the next brings everyone's spending to `total`.
    pub fn gap(&self, total: u32) -> Duration {
        match self.finding {
            Finding::Unknown(_) if total > self.user_quota => CAUTIOUS_GAP,
            _ => Duration::ZERO,
        }
    }

    pub fn note_served(&mut self, sent_at: Instant, cost: u32) {
        let Finding::Unknown(units) = &mut self.finding else {
            return;
        };
        while units.pop_front_if(|at| *at + WINDOW <= sent_at).is_some() {}
        units.extend((0..cost).map(|_| sent_at));
        if u32::try_from(units.len()).is_ok_and(|served| served > self.user_quota) {
            self.finding = Finding::Separate;
        }
    }

    /// Google says that `actor` has spent their quota, though none of their calls was served.
    pub fn note_witness(&mut self, actor: &Actor, now: Instant) {
        if self.is_shared(now) {
            return;
        }
        let last = self.last_witness.replace(now);
        if last.is_some_and(|last| last + WINDOW <= now) {
            self.witnesses.clear();
        }
        self.witnesses.insert(actor.clone());
        if self.witnesses.len() >= WITNESSES {
            tracing::debug!(
                "Google charges all users to one quota, so the run keeps to {} a minute",
                self.user_quota
            );
            self.finding = Finding::Shared { since: now };
        }
    }
}
