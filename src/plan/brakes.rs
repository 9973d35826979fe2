//! The checks that stand between a plan and its writes.

use std::collections::BTreeMap;

use jiff::civil::Date;

use super::{CalendarPlan, Change, Outcome, Plan, Step};
use crate::model::{Code, Limits, Warning};
use crate::support::text::{count, thousands};

/// About how many shares Google lets one account make before it locks them out for hours.
const SHARING_LIMIT: usize = 750;

/// A plan that has been through the brakes. Only [`approve`] makes one, and `apply` takes no other.
pub struct Approved(Plan);

impl Approved {
    pub fn plan(&self) -> &Plan {
        &self.0
    }

    pub fn into_plan(self) -> Plan {
        self.0
    }

    /// How many changes may go ahead.
    pub fn pending(&self) -> usize {
        self.0
            .changes()
            .filter(|(_, change)| change.result.is_none())
            .count()
    }
}

/// What a run must satisfy besides its plan's own limits.
pub struct Conditions<'a> {
    pub today_utc: Date,
    /// The digest that was reviewed.
    pub expect: Option<&'a str>,
    /// What earlier passes have done under the same limits.
    pub spent: Limits,
}

impl Limits {
    /// These counts plus those of `changes`.
    pub fn plus<'a>(mut self, changes: impl IntoIterator<Item = &'a Change>) -> Self {
        for change in changes {
            self.removals += usize::from(change.is_narrowing() && !change.is_asked_for_narrowing());
            self.grants += usize::from(change.is_grant());
            self.transfers += usize::from(matches!(change.step, Step::Transfer { .. }));
        }
        self
    }
}

struct Trip {
    holds_only_transfers: bool,
    what: String,
    way_out: String,
}

fn trips(plan: &Plan, spent: Limits) -> Vec<Trip> {
    let pending = plan
        .changes()
        .map(|(_, change)| change)
        .filter(|change| change.result.is_none());
    let (all, limits) = (spent.plus(pending), plan.context.limits);
    let brakes = [
        (
            "removal",
            " that no line asks for",
            all.removals,
            spent.removals,
            limits.removals,
        ),
        ("grant", "", all.grants, spent.grants, limits.grants),
        (
            "transfer",
            "",
            all.transfers,
            spent.transfers,
            limits.transfers,
        ),
    ];
    let tripped = brakes
        .into_iter()
        .filter(|(.., total, spent, limit)| total > limit && total > spent);
    tripped
        .map(|(noun, detail, total, _, limit)| Trip {
            holds_only_transfers: noun == "transfer",
            what: format!(
                "{}{detail}, and the limit is {}",
                count(total, noun),
                thousands(limit)
            ),
            way_out: format!("if that is intended, pass `--max-{noun}s {total}`"),
        })
        .collect()
}

/// Warns of what would stop this plan.
pub(super) fn forecast(plan: &mut Plan) {
    plan.warnings
        .retain(|warning| !matches!(warning.code, Code::Brake | Code::SharingLimit));
    for Trip { what, way_out, .. } in trips(plan, Limits::ZERO) {
        let message = format!("a brake would trip: {what}; {way_out} to `apply`");
        plan.warnings.push(Warning::new(Code::Brake, message));
    }
    let mut shares = BTreeMap::new();
    for (calendar, _) in plan.changes().filter(|(_, change)| change.is_grant()) {
        *shares.entry(calendar.acts_as.clone()).or_insert(0) += 1;
    }
    for (actor, shares) in shares
        .into_iter()
        .filter(|(_, shares)| *shares > SHARING_LIMIT)
    {
        let actor = actor.map_or("the credential".into(), |address| address.to_string());
        let message = format!(
            "{actor} would make {}, and Google's sharing limit stops one account for hours after \
             about {SHARING_LIMIT}; share with groups, or apply in parts with `--only`",
            count(shares, "share")
        );
        plan.warnings
            .push(Warning::new(Code::SharingLimit, message));
    }
}

/// Marks as held every change that may not go ahead.
pub fn approve(mut plan: Plan, conditions: &Conditions) -> Approved {
    plan.warnings.retain(|warning| warning.code != Code::Brake);
    if let Some(refusal) = refusal(&plan, conditions) {
        plan.warnings.push(refusal);
        plan.calendars
            .iter_mut()
            .for_each(|calendar| hold(calendar, |_| true));
        return Approved(plan);
    }
    for Trip {
        holds_only_transfers,
        what,
        way_out,
    } in trips(&plan, conditions.spent)
    {
        let message = format!("a brake tripped: {what}; {way_out}");
        plan.warnings.push(Warning::new(Code::Brake, message));
        for calendar in &mut plan.calendars {
            hold(calendar, |change| match holds_only_transfers {
                true => matches!(change.step, Step::Transfer { .. }),
                false => !change.is_asked_for_narrowing(),
            });
        }
    }
    Approved(plan)
}

/// Why none of the plan may be applied.
fn refusal(plan: &Plan, conditions: &Conditions) -> Option<Warning> {
    if (conditions.today_utc - plan.date).get_days() > 1 {
        let message = format!(
            "this plan was made on {} and is too old: it might bring back access that has been \
             revoked since; make a new one",
            plan.date
        );
        return Some(Warning::new(Code::PlanOld, message));
    }
    let expected = conditions
        .expect
        .filter(|digest| !digest.trim().eq_ignore_ascii_case(&plan.digest))?;
    let message = format!(
        "this is not the plan that was reviewed: its digest is {}, not {expected}; review it again",
        plan.digest
    );
    Some(Warning::new(Code::DigestMismatch, message))
}

/// Holds the changes that `is_held` picks, and those that would be unsafe without them.
fn hold(calendar: &mut CalendarPlan, is_held: impl Fn(&Change) -> bool) {
    let is_pending = |change: &Change| change.result != Some(Outcome::Done);
    let is_held = |change: &Change| is_pending(change) && is_held(change);
    let held = || calendar.changes.iter().filter(|change| is_held(change));
    let no_new_owner = held().any(Change::grants_owner);
    let no_transfer = held().any(|change| matches!(change.step, Step::Transfer { .. }));
    let outgoing = calendar.outgoing_owner().filter(|_| no_transfer);
    for change in calendar
        .changes
        .iter_mut()
        .filter(|change| is_pending(change))
    {
        if is_held(change)
            || (no_new_owner && change.waits_for_new_owners())
            || (change.is_narrowing() && outgoing.as_ref() == Some(&change.who))
        {
            change.settle(Outcome::Held, None);
        }
    }
}
