//! Any of the three stages in one shape, so that each output format is written once.

use super::approved::{Approved, Verdict};
use super::calendar::CalendarPlan;
use super::change::Change;
use super::outcome::Outcome;
use super::report::Report;
use super::whole::Plan;
use crate::core::model::{Code, Notice};
use crate::support::problem::ErrorKind;

/// Whether a view is about what would happen or what did.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tense {
    Planned,
    Applied,
}

pub struct View<'a> {
    pub plan: &'a Plan,
    pub tense: Tense,
    pub calendars: Vec<CalendarView<'a>>,
    /// Those that are about no one calendar.
    pub warnings: Vec<&'a Notice>,
    pub shortfall: Option<ErrorKind>,
    /// The command that would adopt the hand edits, which only the command line can know.
    pub adopt_command: Option<String>,
    /// The policy changes in a way that is said elsewhere.
    pub has_other_changes: bool,
}

pub struct CalendarView<'a> {
    pub plan: &'a CalendarPlan,
    pub changes: Vec<ChangeView<'a>>,
    pub warnings: Vec<&'a Notice>,
}

#[derive(PartialEq)]
pub struct ChangeView<'a> {
    pub change: &'a Change,
    pub outcome: Option<Outcome>,
}

impl ChangeView<'_> {
    pub fn is(&self, picks: fn(&Outcome) -> bool) -> bool {
        self.outcome.as_ref().is_some_and(picks)
    }

    /// Why it has failed, was not attempted, or waits for a person.
    pub fn note(&self) -> Option<String> {
        match (&self.outcome, &self.change.hold) {
            (None, Some(hold)) => Some(format!("will be held: {hold}")),
            (Some(Outcome::Held(_)), Some(hold)) => Some(hold.to_string()),
            (outcome, _) => Some(outcome.as_ref()?.note()?.into()),
        }
    }
}

impl<'a> CalendarView<'a> {
    fn new(plan: &'a CalendarPlan, outcomes: impl Iterator<Item = Option<Outcome>>) -> Self {
        let changes = plan.changes().iter().zip(outcomes);
        Self {
            plan,
            changes: changes
                .map(|(change, outcome)| ChangeView { change, outcome })
                .collect(),
            warnings: plan.warnings.iter().collect(),
        }
    }
}

impl<'a> View<'a> {
    pub fn of_plan(plan: &'a Plan) -> Self {
        let unapplied = |calendar| CalendarView::new(calendar, std::iter::repeat(None));
        Self {
            plan,
            tense: Tense::Planned,
            calendars: plan.calendars().iter().map(unapplied).collect(),
            warnings: plan.warnings().iter().chain(plan.forecast()).collect(),
            shortfall: plan.shortfall(),
            adopt_command: None,
            has_other_changes: false,
        }
    }

    pub fn of_approved(approved: &'a Approved) -> Self {
        let mut calendars = Vec::new();
        for (plan, verdicts) in approved.calendars() {
            calendars.push(CalendarView::new(
                plan,
                verdicts.iter().map(Verdict::outcome),
            ));
        }
        Self {
            plan: approved.plan(),
            tense: Tense::Planned,
            calendars,
            warnings: approved.warnings().collect(),
            shortfall: approved.plan().shortfall(),
            adopt_command: None,
            has_other_changes: false,
        }
    }

    pub fn of_report(report: &'a Report) -> Self {
        let mut calendars = Vec::new();
        for (plan, result) in report.calendars() {
            let mut calendar = CalendarView::new(plan, result.outcomes.iter().cloned().map(Some));
            calendar.warnings.extend(&result.warnings);
            calendars.push(calendar);
        }
        Self {
            plan: report.plan(),
            tense: Tense::Applied,
            calendars,
            warnings: report.warnings().collect(),
            shortfall: report.shortfall(),
            adopt_command: None,
            has_other_changes: false,
        }
    }

    pub fn changes(&self) -> impl Iterator<Item = (&CalendarPlan, &ChangeView<'_>)> {
        self.calendars.iter().flat_map(|calendar| {
            calendar
                .changes
                .iter()
                .map(|change| (calendar.plan, change))
        })
    }

    pub fn count(&self, picks: fn(&Outcome) -> bool) -> usize {
        self.changes()
            .filter(|(_, change)| change.is(picks))
            .count()
    }

    pub fn warns_of(&self, code: Code) -> bool {
        self.warnings.iter().any(|warning| warning.code == code)
    }
}
