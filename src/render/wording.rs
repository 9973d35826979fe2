//! The phrases that the text and Markdown forms of a plan share.

use super::rows::Row;
use crate::model::{Code, Risk, Warning};
use crate::plan::{CalendarPlan, Cause, Change, Outcome, Plan, RequestedBy, Step};
use crate::support::text::{count, shorten, some_of, thousands};

/// Whether `plan` is about what would happen or what did.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tense {
    Planned,
    Applied,
}

pub fn sign(change: &Change) -> &'static str {
    match change.step {
        Step::Insert { .. } | Step::Subscribe { .. } => "+",
        Step::Patch { .. } | Step::Transfer { .. } => "~",
        Step::Delete { .. } => "-",
    }
}

pub fn effect(change: &Change) -> String {
    match &change.step {
        Step::Insert { to } => to.to_string(),
        Step::Patch { from, to } => format!("{from} → {to}"),
        Step::Delete { from } => format!("{from} → none"),
        Step::Transfer { from, .. } => format!("data owner, after {from}"),
        Step::Subscribe { .. } => "subscribe".into(),
    }
}

pub fn risks(risks: &[Risk]) -> String {
    risks
        .iter()
        .map(|risk| risk.as_str())
        .collect::<Vec<_>>()
        .join(", ")
}

/// The risks, marked so that they stand out without colour too.
pub fn risk_mark(all: &[Risk]) -> String {
    if all.is_empty() {
        String::new()
    } else {
        format!("! {}", risks(all))
    }
}

/// What asks for the change, and where.
pub fn origin(row: &Row<&Change>) -> String {
    let place = match &row.item.source {
        Some(_) if row.has_many_sources => "several lines".into(),
        Some(source) => source.to_string(),
        None => String::new(),
    };
    match row.item.basis {
        RequestedBy::Line => place,
        RequestedBy::Revoked => format!("{place} (revoked)"),
        RequestedBy::Guardrail => format!("{place} (guardrail)"),
        RequestedBy::Unlisted => "not in the policy".into(),
    }
}

pub fn reason(row: &Row<&Change>) -> String {
    let reason = row.item.reason.as_deref().filter(|_| !row.has_many_sources);
    shorten(reason.unwrap_or_default(), 200).into()
}

pub fn cause(change: &Change) -> &'static str {
    match change.cause {
        None => "",
        Some(Cause::Policy) => "policy",
        Some(Cause::Expiry) => "expiry",
        Some(Cause::Drift) => "drift",
    }
}

pub fn outcome(change: &Change) -> &'static str {
    match change.result {
        None => "",
        Some(Outcome::Done) => "done",
        Some(Outcome::Failed) => "failed",
        Some(Outcome::Held) => "held",
        Some(Outcome::NotAttempted) => "not attempted",
    }
}

/// A calendar's name, after its title if that says more.
pub fn titled(name: &str, title: Option<&str>) -> String {
    match title.filter(|title| !title.eq_ignore_ascii_case(name)) {
        Some(title) => format!("{} ({name})", shorten(title, 100)),
        None => name.to_owned(),
    }
}

pub fn label(calendar: &CalendarPlan) -> String {
    titled(&calendar.name, calendar.title.as_deref())
}

/// One calendar, or a count and a few names.
pub fn calendars(calendars: &[&CalendarPlan]) -> String {
    match calendars {
        [one] => label(one),
        many => format!(
            "{}: {}",
            count(many.len(), "calendar"),
            some_of(many.iter().map(|c| label(c)), 3)
        ),
    }
}

/// The lines that these warnings are about, if any.
pub fn places(warnings: &[&Warning]) -> Option<String> {
    Some(some_of(
        warnings
            .iter()
            .filter_map(|warning| warning.source.as_ref()),
        5,
    ))
    .filter(|places| !places.is_empty())
}

/// Warnings that say why a run was or would be cut short.
pub fn is_obstacle(code: Code) -> bool {
    matches!(
        code,
        Code::Brake | Code::SharingLimit | Code::PlanOld | Code::DigestMismatch | Code::Stopped
    )
}

fn tally<const N: usize>(parts: [(usize, &str); N]) -> String {
    let parts = parts.iter().filter(|(number, _)| *number > 0);
    parts
        .map(|(number, what)| format!("{} {what}", thousands(*number)))
        .collect::<Vec<_>>()
        .join(", ")
}

/// The changes that will send mail, or that did.
pub fn mailed(plan: &Plan, tense: Tense) -> impl Iterator<Item = &Change> {
    let is_sent =
        move |change: &Change| tense == Tense::Planned || change.result == Some(Outcome::Done);
    plan.changes()
        .filter(move |(calendar, change)| calendar.mails(change) && is_sent(change))
        .map(|(_, change)| change)
}

/// The whole run in one line.
pub fn verdict(plan: &Plan, tense: Tense) -> String {
    let summary = &plan.summary;
    let read = summary.calendars - summary.errors - summary.skipped;
    let touched = plan
        .calendars
        .iter()
        .filter(|calendar| !calendar.changes.is_empty())
        .count();
    let place = format!(
        "on {} of {}",
        thousands(touched),
        count(summary.calendars, "calendar")
    );
    let mut sentences = vec![match tense {
        _ if touched == 0 && summary.errors > 0 => "Incomplete: no changes found".to_owned(),
        _ if touched == 0 => format!("No changes: {} checked", count(read, "calendar")),
        Tense::Planned => {
            let changes = tally([
                (summary.insert, "to add"),
                (summary.patch, "to change"),
                (summary.delete, "to remove"),
                (summary.transfer, "to transfer"),
                (summary.subscribe, "to subscribe"),
            ]);
            format!("Plan: {changes}, {place}")
        }
        Tense::Applied => {
            let outcomes = tally([
                (plan.count(Outcome::Done), "done"),
                (plan.count(Outcome::Failed), "failed"),
                (plan.count(Outcome::Held), "held"),
                (plan.count(Outcome::NotAttempted), "not attempted"),
            ]);

            format!(
                "{}: {outcomes}, {place}",
                if plan.is_complete() {
                    "Applied"
                } else {
                    "Not fully applied"
                }
            )
        }
    }];
    let is_planned = tense == Tense::Planned;
    let risky = plan
        .changes()
        .filter(|(_, change)| is_planned && !change.risks.is_empty())
        .count();
    let emails = mailed(plan, tense).count();
    let extras = [
        (risky, format!("{} risky", thousands(risky))),
        (
            summary.errors,
            format!("{} in error", count(summary.errors, "calendar")),
        ),
        (
            summary.skipped,
            format!("{} skipped", thousands(summary.skipped)),
        ),
        (emails, count(emails, "email")),
        (
            usize::from(is_planned && plan.warns_of(Code::Brake)),
            "A brake would trip".into(),
        ),
    ];
    sentences.extend(
        extras
            .into_iter()
            .filter(|(number, _)| *number > 0)
            .map(|(_, sentence)| sentence),
    );
    sentences.join(". ") + "."
}
