//! Counts what a run would do against its limits.

use std::collections::BTreeMap;

use super::calendar::CalendarPlan;
use super::change::{Change, Step};
use crate::core::model::{Actor, Brake, Code, Limits, Notice, actor_name};
use crate::support::text::{count, thousands};

/// About how many shares Google lets one account make before it locks them out for hours.
const SHARING_LIMIT: usize = 750;

/// The brake that counts `change`, if any does.
fn counted_by(change: &Change) -> Option<Brake> {
    match &change.step {
        Step::Rule(edit) if edit.is_grant() => Some(Brake::Grants),
        // Somebody named this person in a reviewed file, and an offboarding must not wait.
        Step::Rule(_) if change.is_asked_for_narrowing() => None,
        Step::Rule(_) => Some(Brake::Removals),
        Step::Transfer(_) => Some(Brake::Transfers),
        Step::Subscribe { .. } => None,
    }
}

/// What the brakes count of these changes.
pub fn cost_of<'a>(changes: impl IntoIterator<Item = &'a Change>) -> Limits {
    let mut cost = Limits::ZERO;
    for brake in changes.into_iter().filter_map(counted_by) {
        cost.count_one(brake);
    }
    cost
}

/// A brake whose limit would be passed.
pub struct Trip {
    pub brake: Brake,
    total: usize,
    limit: usize,
}

/// Whether `brake`, once tripped, keeps `change` back.
pub fn holds(brake: Brake, change: &Change) -> bool {
    match brake {
        Brake::Transfers => change.transfer().is_some(),
        // So many changes suggest a mistake in the policy, which the other changes may share.
        Brake::Removals | Brake::Grants => !change.is_asked_for_narrowing(),
    }
}

impl Trip {
    /// What would be passed, and how to allow it.
    pub fn describe(&self) -> String {
        let Self {
            brake,
            total,
            limit,
        } = *self;
        let counted = match brake {
            Brake::Removals => format!("{} that no line asks for", count(total, "removal")),
            Brake::Grants => count(total, "grant"),
            Brake::Transfers => count(total, "transfer"),
        };
        let flag = match brake {
            Brake::Removals => "--max-removals",
            Brake::Grants => "--max-grants",
            Brake::Transfers => "--max-transfers",
        };
        let limit = thousands(limit);
        format!("{counted}, and the limit is {limit}; if that is intended, pass `{flag} {total}`")
    }
}

/// The brakes that `cost` trips, on top of what earlier passes have `spent`.
pub fn trips(cost: Limits, spent: Limits, limits: Limits) -> Vec<Trip> {
    let mut trips = Vec::new();
    for brake in Brake::ALL {
        let total = spent.of(brake) + cost.of(brake);
        let limit = limits.of(brake);
        if cost.of(brake) > 0 && total > limit {
            trips.push(Trip {
                brake,
                total,
                limit,
            });
        }
    }
    trips
}

pub fn brakes_tripped_by(cost: Limits, spent: Limits, limits: Limits) -> Vec<Brake> {
    let trips = trips(cost, spent, limits);
    trips.iter().map(|trip| trip.brake).collect()
}

/// Warns of what would stop these changes.
pub fn forecast(calendars: &[CalendarPlan], limits: Limits) -> Vec<Notice> {
    let mut warnings = Vec::new();
    let cost = cost_of(calendars.iter().flat_map(CalendarPlan::changes));
    for trip in trips(cost, Limits::ZERO, limits) {
        let message = format!("a brake would trip: {} to `apply`", trip.describe());
        warnings.push(Notice::new(Code::Brake, message));
    }
    let mut shares: BTreeMap<&Actor, usize> = BTreeMap::new();
    for calendar in calendars {
        *shares.entry(&calendar.heading.acts_as).or_default() += cost_of(calendar.changes()).grants;
    }
    for (actor, shares) in shares {
        if shares > SHARING_LIMIT {
            let message = format!(
                "{} would make {}, and Google's sharing limit stops one account for hours after \
                 about {SHARING_LIMIT}; share with groups, or apply in parts with `--only`",
                actor_name(actor),
                count(shares, "share")
            );
            warnings.push(Notice::new(Code::SharingLimit, message));
        }
    }
    warnings
}
