//! All that `watch` remembers. Passes share it behind one lock, which nobody holds over a call.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use super::budget::Budget;
use super::findings::Findings;
use crate::core::model::CalendarId;
use crate::core::plan::Plan;
use crate::core::policy::DatedPolicy;

pub struct WatchState {
    pub findings: Findings,
    pub budget: Budget,
    /// The policy as it was last compiled, so that a notification compiles nothing.
    pub dated: Option<Arc<DatedPolicy>>,
    /// The calendars that a pass is writing to.
    writing: HashSet<CalendarId>,
}

impl WatchState {
    pub fn new(interval: Duration) -> Self {
        Self {
            findings: Findings::default(),
            budget: Budget::new(interval),
            dated: None,
            writing: HashSet::new(),
        }
    }

    /// One pass at a time writes to a calendar. The others leave it for a later one.
    pub fn claim(&mut self, plan: Plan) -> Plan {
        plan.narrowed(|calendar| {
            let id = &calendar.heading.id;
            if calendar.changes().is_empty() {
                return None;
            }
            if !self.writing.insert(id.clone()) {
                self.findings.retry_soon(id);
                return None;
            }
            Some(calendar)
        })
    }

    pub fn release(&mut self, claimed: &[CalendarId]) {
        for id in claimed {
            self.writing.remove(id);
        }
    }
}
