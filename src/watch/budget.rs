//! The brakes' count over one interval, which passes that run side by side share.

use std::cell::Cell;
use std::sync::Mutex;
use std::time::Duration;

use anyhow::Result;
use tokio::time::Instant;

use crate::model::Limits;
use crate::plan::{Approved, Report, cost_of};
use crate::run::Gate;
use crate::support::lock;

/// What has been done, or is being done, since `began`.
#[derive(Clone, Copy)]
struct Spending {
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
    spending: Mutex<Spending>,
}

impl Budget {
    pub fn new(interval: Duration) -> Self {
        Self {
            interval,
            spending: Mutex::new(Spending::none()),
        }
    }

    pub fn reservation(&self) -> Reservation<'_> {
        Reservation {
            budget: self,
            reserved: Cell::new(None),
        }
    }
}

/// One repair's share. What it may do counts as done until it is settled.
pub struct Reservation<'a> {
    budget: &'a Budget,
    reserved: Cell<Option<Spending>>,
}

impl Gate for Reservation<'_> {
    fn spent(&self) -> Limits {
        let mut spending = lock(&self.budget.spending);
        if spending.began.elapsed() >= self.budget.interval {
            *spending = Spending::none();
        }
        spending.total
    }

    async fn admit(&self, approved: &Approved) -> Result<()> {
        let cost = cost_of(approved.pending().map(|(_, change)| change));
        let mut spending = lock(&self.budget.spending);
        spending.total = spending.total + cost;
        self.reserved.set(Some(Spending {
            began: spending.began,
            total: cost,
        }));
        Ok(())
    }
}

impl Reservation<'_> {
    /// Gives back what was reserved and not done.
    pub fn settle(self, report: Option<&Report>) {
        let Some(reserved) = self.reserved.get() else {
            return;
        };
        let changes = report.into_iter().flat_map(Report::changes);
        let done = changes
            .filter(|(_, outcome)| outcome.is_done())
            .map(|(change, _)| change);
        let mut spending = lock(&self.budget.spending);
        if spending.began == reserved.began {
            spending.total = spending.total + cost_of(done) - reserved.total;
        }
    }
}
