//! The brakes' count over one interval, which passes that run side by side share.

use std::collections::HashMap;
use std::time::Duration;

use tokio::time::Instant;

use crate::core::model::{Brake, CalendarId, Limits};
use crate::core::plan::{
    Approved, Hold, Plan, Report, Status, Verdict, brakes_tripped_by, cost_of,
};

pub struct Budget {
    interval: Duration,
    began: Instant,
    /// What has been done, or is being done, since `began`.
    spent: Limits,
    /// The part of that which is still being done, on each calendar.
    reserved: HashMap<CalendarId, Limits>,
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
            began: Instant::now(),
            spent: Limits::ZERO,
            reserved: HashMap::new(),
            tripped: Vec::new(),
            held: HashMap::new(),
        }
    }

    pub fn spent(&mut self) -> Limits {
        if self.began.elapsed() >= self.interval {
            self.began = Instant::now();
            self.spent = Limits::ZERO;
            self.reserved.clear();
        }
        self.spent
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
    pub fn reserve(&mut self, approved: &Approved) {
        for brake in approved.tripped() {
            if !self.tripped.contains(brake) {
                self.tripped.push(*brake);
            }
        }
        for (calendar, verdicts) in approved.calendars() {
            let cost_with = |wanted: Verdict| {
                let judged = calendar.changes().iter().zip(verdicts);
                cost_of(
                    judged
                        .filter(|(_, verdict)| **verdict == wanted)
                        .map(|(change, _)| change),
                )
            };
            let id = &calendar.heading.id;
            self.held
                .insert(id.clone(), cost_with(Verdict::Hold(Hold::Brake)));
            let cost = cost_with(Verdict::Make);
            self.reserved.insert(id.clone(), cost);
            self.spent = self.spent + cost;
        }
    }

    /// Gives back what was reserved on `calendars` and surely not done.
    pub fn settle(&mut self, calendars: &[CalendarId], report: Option<&Report>) {
        let reserved = calendars.iter().filter_map(|id| self.reserved.remove(id));
        if let Some(reserved) = reserved.reduce(|sum, cost| sum + cost) {
            let made = cost_of(report.into_iter().flat_map(Report::possibly_made));
            self.spent = self.spent + made - reserved;
        }
    }
}
