//! The third stage: what came of an approved plan.

use std::path::{Path, PathBuf};

use super::approved::{Approved, Verdict};
use super::calendar::CalendarPlan;
use super::change::Change;
use super::outcome::Outcome;
use super::whole::Plan;
use crate::core::model::{Code, Notice, Principal};
use crate::support::problem::{ErrorKind, Problem};

/// What came of one calendar's changes.
#[derive(Clone, Debug, Default)]
pub struct CalendarReport {
    /// One for each of its changes, in the plan's order.
    pub outcomes: Vec<Outcome>,
    pub warnings: Vec<Notice>,
    /// Where writes did not land as they were sent: both names of an alias, and capped rules.
    pub misdirected: Vec<Principal>,
    /// The indexes of failed changes that may have been made all the same.
    pub uncertain: Vec<usize>,
}

impl CalendarReport {
    /// For a calendar to which nothing was sent.
    pub fn without_writes(verdicts: &[Verdict]) -> Self {
        let outcome = |verdict: &Verdict| verdict.outcome().unwrap_or(Outcome::NotAttempted(None));
        Self {
            outcomes: verdicts.iter().map(outcome).collect(),
            ..Self::default()
        }
    }
}

#[derive(Clone, Debug)]
pub struct Report {
    approved: Approved,
    /// One for each calendar, in the plan's order.
    calendars: Vec<CalendarReport>,
    /// Those that arose while applying.
    warnings: Vec<Notice>,
    /// The kind of what stopped the run early.
    stop: Option<ErrorKind>,
    journal: Option<PathBuf>,
}

impl Report {
    pub fn new(
        approved: Approved,
        calendars: Vec<CalendarReport>,
        warnings: Vec<Notice>,
        journal: Option<PathBuf>,
    ) -> Self {
        Self {
            approved,
            calendars,
            warnings,
            stop: None,
            journal,
        }
    }

    /// For a plan of which nothing is to be made.
    pub fn without_writes(approved: Approved) -> Self {
        let verdicts = approved.calendars().map(|(_, verdicts)| verdicts);
        let calendars = verdicts.map(CalendarReport::without_writes).collect();
        Self::new(approved, calendars, Vec::new(), None)
    }

    #[must_use]
    pub fn stopped_by(mut self, problem: &Problem) -> Self {
        let message = format!("{}; apply again to finish", problem.in_full());
        self.warnings.push(Notice::new(Code::Stopped, message));
        self.stop = Some(problem.kind);
        self
    }

    pub fn plan(&self) -> &Plan {
        self.approved.plan()
    }

    pub fn has_approval(&self) -> bool {
        self.approved.has_approval
    }

    pub fn journal(&self) -> Option<&Path> {
        self.journal.as_deref()
    }

    pub fn calendars(&self) -> impl Iterator<Item = (&CalendarPlan, &CalendarReport)> {
        self.plan().calendars().iter().zip(&self.calendars)
    }

    pub fn changes(&self) -> impl Iterator<Item = (&Change, &Outcome)> {
        self.calendars()
            .flat_map(|(plan, report)| plan.changes().iter().zip(&report.outcomes))
    }

    /// The changes that were made, or may have been.
    pub fn possibly_made(&self) -> Vec<&Change> {
        let mut made = Vec::new();
        for (plan, report) in self.calendars() {
            for (index, change) in plan.changes().iter().enumerate() {
                if report.outcomes[index].is_done() || report.uncertain.contains(&index) {
                    made.push(change);
                }
            }
        }
        made
    }

    pub fn count(&self, picks: fn(&Outcome) -> bool) -> usize {
        self.changes().filter(|(_, outcome)| picks(outcome)).count()
    }

    pub fn warnings(&self) -> impl Iterator<Item = &Notice> {
        self.approved.warnings().chain(&self.warnings)
    }

    /// The gravest reason why the calendars may not match the policy now.
    pub fn shortfall(&self) -> Option<ErrorKind> {
        if let Some(kind) = self.stop.or(self.plan().shortfall()) {
            Some(kind)
        } else if self.count(Outcome::is_failed) > 0 {
            Some(ErrorKind::Remote)
        } else if self.approved.is_refused()
            || self.plan().summary().unmet > 0
            || self.count(Outcome::is_held) > 0
        {
            Some(ErrorKind::Held)
        } else {
            None
        }
    }
}
