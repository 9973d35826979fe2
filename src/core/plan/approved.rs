//! The second stage: a plan that has been through the brakes.

use std::collections::{HashMap, HashSet};

use jiff::civil::Date;
use tracing::debug;

use super::brakes::{self, Trip};
use super::calendar::CalendarPlan;
use super::change::Change;
use super::hold::Hold;
use super::order::Prerequisites;
use super::outcome::Outcome;
use super::whole::Plan;
use crate::core::model::{Brake, CalendarId, Code, Limits, Notice};

/// For each calendar, the indexes of some of its changes.
pub type ChangeIndexes = HashMap<CalendarId, HashSet<usize>>;

/// What a run must satisfy besides its plan's own limits.
pub struct Conditions<'a> {
    pub today_utc: Date,
    /// The digest that was reviewed.
    pub expect: Option<&'a str>,
    /// What earlier passes have done under the same limits.
    pub spent: Limits,
    /// The brakes that earlier passes have tripped, and that are still on.
    pub tripped: Vec<Brake>,
    /// The changes that are in effect already.
    pub made_already: ChangeIndexes,
    /// The digest of the held changes that a person has approved.
    pub approval: Option<&'a str>,
}

/// What is to become of one change.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    Make,
    MadeAlready,
    Hold(Hold),
}

impl Verdict {
    /// The outcome, if it is known before any write.
    pub fn outcome(&self) -> Option<Outcome> {
        match self {
            Self::Make => None,
            Self::MadeAlready => Some(Outcome::Done),
            Self::Hold(why) => Some(Outcome::Held(why.clone())),
        }
    }
}

/// Only [`approve`] makes one, and nothing else can be applied.
#[derive(Clone, Debug)]
pub struct Approved {
    plan: Plan,
    /// One for each change of each calendar, in the plan's order.
    verdicts: Vec<Vec<Verdict>>,
    /// Why changes are held.
    warnings: Vec<Notice>,
    /// Something is held, which counts even if it has no changes.
    is_refused: bool,
    /// A person has approved what waited for one.
    pub has_approval: bool,
    tripped: Vec<Brake>,
}

impl Approved {
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    pub fn calendars(&self) -> impl Iterator<Item = (&CalendarPlan, &[Verdict])> {
        self.plan
            .calendars()
            .iter()
            .zip(self.verdicts.iter().map(Vec::as_slice))
    }

    /// The changes that may go ahead.
    pub fn pending(&self) -> impl Iterator<Item = (&CalendarPlan, &Change)> {
        self.calendars().flat_map(|(calendar, verdicts)| {
            let judged = calendar.changes().iter().zip(verdicts);
            let pending = judged.filter(|(_, verdict)| **verdict == Verdict::Make);
            pending.map(move |(change, _)| (calendar, change))
        })
    }

    pub fn has_pending(&self) -> bool {
        self.pending().next().is_some()
    }

    pub fn tripped(&self) -> &[Brake] {
        &self.tripped
    }

    pub(super) fn is_refused(&self) -> bool {
        self.is_refused
    }

    /// The plan's warnings, with what did trip in place of what would.
    pub fn warnings(&self) -> impl Iterator<Item = &Notice> {
        let forecast = self
            .plan
            .forecast()
            .iter()
            .filter(|warning| !matches!(warning.code, Code::Brake | Code::NeedsApproval));
        self.plan
            .warnings()
            .iter()
            .chain(forecast)
            .chain(&self.warnings)
    }

    /// Holds each pending change for which `why` has a reason, and those that wait for one.
    fn hold(&mut self, why: impl Fn(&Change) -> Option<Hold>) {
        for (calendar, verdicts) in self.plan.calendars().iter().zip(&mut self.verdicts) {
            let changes = calendar.changes();
            let hold = |verdicts: &mut [Verdict], index: usize, why: Option<Hold>| {
                if let Some(why) = why.filter(|_| verdicts[index] == Verdict::Make) {
                    debug!(
                        "{}: {} is held: {why}",
                        calendar.heading.name, changes[index]
                    );
                    verdicts[index] = Verdict::Hold(why);
                }
            };
            for (index, change) in changes.iter().enumerate() {
                hold(verdicts, index, why(change));
            }
            let prerequisites = Prerequisites::among(changes);
            for (index, change) in changes.iter().enumerate() {
                let wait = prerequisites
                    .unmet(change, |other| !matches!(verdicts[other], Verdict::Hold(_)));
                hold(verdicts, index, wait.map(Hold::Waits));
            }
        }
    }

    fn hold_unless_approved(&mut self, approval: Option<&str>) {
        self.hold(|change| change.hold.clone().filter(|hold| *hold == Hold::Revoked));
        let Some(request) = self.plan.approval_request() else {
            return;
        };
        self.has_approval =
            approval.is_some_and(|given| given.trim().eq_ignore_ascii_case(&request.digest));
        if !self.has_approval {
            self.hold(|change| change.hold.clone());
            self.is_refused = true;
            self.warnings
                .push(request.notice(approval.is_some_and(|given| !given.trim().is_empty())));
        }
    }

    fn refuse(&mut self, why: &Hold, warning: Notice) {
        self.hold(|_| Some(why.clone()));
        self.warnings.push(warning);
        self.is_refused = true;
    }

    fn trip(&mut self, trip: &Trip) {
        self.hold(|change| brakes::holds(trip.brake, change).then_some(Hold::Brake));
        self.tripped.push(trip.brake);
        let message = format!("a brake tripped: {}", trip.describe());
        self.warnings.push(Notice::new(Code::Brake, message));
    }

    fn keep_on(&mut self, brake: Brake) {
        if !self
            .pending()
            .any(|(_, change)| brakes::holds(brake, change))
        {
            return;
        }
        self.hold(|change| brakes::holds(brake, change).then_some(Hold::Brake));
        let message = "a brake tripped earlier, and stays on until a sweep is under the limits";
        self.warnings.push(Notice::new(Code::Brake, message));
    }
}

/// Decides which of the plan's changes may go ahead.
pub fn approve(plan: Plan, conditions: &Conditions) -> Approved {
    let verdicts = plan
        .calendars()
        .iter()
        .map(|each| first_verdicts(each, conditions));
    let mut approved = Approved {
        verdicts: verdicts.collect(),
        plan,
        warnings: Vec::new(),
        is_refused: false,
        has_approval: false,
        tripped: Vec::new(),
    };
    if let Some(warning) = too_old(&approved.plan, conditions.today_utc) {
        approved.refuse(&Hold::Age, warning);
    } else if let Some(warning) = not_reviewed(&approved.plan, conditions.expect) {
        approved.refuse(&Hold::DigestMismatch, warning);
    } else {
        approved.hold_unless_approved(conditions.approval);
        let cost = brakes::cost_of(approved.pending().map(|(_, change)| change));
        let limits = approved.plan.context().limits;
        debug!(
            "the brakes count {} of {} removals, {} of {} grants and {} of {} transfers",
            cost.removals,
            limits.removals,
            cost.grants,
            limits.grants,
            cost.transfers,
            limits.transfers
        );
        for trip in brakes::trips(cost, conditions.spent, limits) {
            approved.trip(&trip);
        }
        for brake in &conditions.tripped {
            approved.keep_on(*brake);
        }
    }
    approved
}

fn first_verdicts(calendar: &CalendarPlan, conditions: &Conditions) -> Vec<Verdict> {
    let mut verdicts = vec![Verdict::Make; calendar.changes().len()];
    for index in conditions
        .made_already
        .get(&calendar.heading.id)
        .into_iter()
        .flatten()
    {
        verdicts[*index] = Verdict::MadeAlready;
    }
    verdicts
}

/// A day of slack, because the plan's date is in the policy's time zone.
fn too_old(plan: &Plan, today_utc: Date) -> Option<Notice> {
    let date = plan.context().date;
    if (today_utc - date).get_days() <= 1 {
        return None;
    }
    let message = format!(
        "this plan was made on {date} and is too old: it might bring back access that has been \
         revoked since; make a new one"
    );
    Some(Notice::new(Code::PlanOld, message))
}

fn not_reviewed(plan: &Plan, expect: Option<&str>) -> Option<Notice> {
    let expected = expect?;
    if expected.trim().eq_ignore_ascii_case(plan.digest()) {
        return None;
    }
    let message = format!(
        "this is not the plan that was reviewed: its digest is {}, not {expected}; review it again",
        plan.digest()
    );
    Some(Notice::new(Code::DigestMismatch, message))
}
