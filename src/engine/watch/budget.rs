//! The brakes' count over one interval, which passes that run side by side share.

use std::collections::HashMap;
use std::time::Duration;

use tokio::time::Instant;

use crate::core::model::{Brake, CalendarId, Limits};
use crate::core::plan::{
    Approved, Hold, Plan, Report, Status, Verdict, brakes_tripped_by, cost_of,
};

/// What has been done, or is being done, since `began`.
#[derive(Clone, Copy)]
pub struct Spending {
    began: Instant,
    total: Limits,
}

impl Spending {
    fn none() -> Self {
        Self {
            began: Instant::now(),
            total: Limits::ZERO,
        }
    }
}

pub struct Budget {
    interval: Duration,
    spending: Spending,
    /// These stay on until a sweep is under the limits. Otherwise a mistake that is too large for
    /// one pass would be made all the same, a calendar at a time.
    tripped: Vec<Brake>,
    /// What they hold on each calendar.
    held: HashMap<CalendarId, Limits>,
}

impl Budget {
    pub fn new(interval: Duration) -> Self {
        Self {
            interval,
            spending: Spending::none(),
            tripped: Vec::new(),
            held: HashMap::new(),
        }
    }

    pub fn spent(&mut self) -> Limits {
        if self.spending.began.elapsed() >= self.interval {
            self.spending = Spending::none();
        }
        self.spending.total
    }

    pub fn tripped(&self) -> &[Brake] {
        &self.tripped
    }

    /// Sets the brakes by all that a sweep would repair. What was held on a calendar that it could
    /// not read still counts, so that an outage does not release them.
    pub fn judge_sweep(&mut self, plan: &Plan) {
        let mut cost = cost_of(plan.changes());
        let earlier = std::mem::take(&mut self.held);
        for calendar in plan.calendars() {
            let id = &calendar.heading.id;
            if calendar.status() == Status::Error
                && let Some(held) = earlier.get(id)
            {
                cost = cost + *held;
                self.held.insert(id.clone(), *held);
            }
        }
        self.tripped = brakes_tripped_by(cost, self.spent(), plan.context().limits);
    }

    /// What a repair may do counts as done until it is settled.
    pub fn reserve(&mut self, approved: &Approved) -> Spending {
        for brake in approved.tripped() {
            if !self.tripped.contains(brake) {
                self.tripped.push(*brake);
            }
        }
        for (calendar, verdicts) in approved.calendars() {
            let judged = calendar.changes().iter().zip(verdicts);
            let held = judged.filter(|(_, verdict)| **verdict == Verdict::Hold(Hold::Brake));
            let cost = cost_of(held.map(|(change, _)| change));
            self.held.insert(calendar.heading.id.clone(), cost);
        }
        let cost = cost_of(approved.pending().map(|(_, change)| change));
        self.spending.total = self.spending.total + cost;
        Spending {
            began: self.spending.began,
            total: cost,
        }
    }

    /// Gives back what was reserved and surely not done.
    pub fn settle(&mut self, reserved: Spending, report: Option<&Report>) {
        let made = cost_of(report.into_iter().flat_map(Report::possibly_made));
        if self.spending.began == reserved.began {
            self.spending.total = self.spending.total + made - reserved.total;
        }
    }
}
