//! The phrases that the text and Markdown forms of a plan share.

use super::fold::{EXAMPLES, max_alike};
use super::rows::{ChangeRow, Row};
use crate::core::access::Reach;
use crate::core::model::{Code, Notice, Risk, Who};
use crate::core::plan::{
    Action, Authorship, CalendarPlan, Cause, Change, Heading, Outcome, Reported, RequestedBy, Step,
    Tense, View,
};
use crate::core::policy::DeclaredGrant;
use crate::support::text::{count, shorten, some_of, thousands};

pub fn sign(change: &Change) -> &'static str {
    match change.action() {
        Action::Insert | Action::Subscribe => "+",
        Action::Patch | Action::Transfer => "~",
        Action::Delete => "-",
    }
}

pub fn effect(change: &Change) -> String {
    match &change.step {
        Step::Rule(edit) if edit.action() == Action::Insert => edit.to().to_string(),
        Step::Rule(edit) => format!("{} → {}", edit.from(), edit.to()),
        Step::Transfer(transfer) => format!("data owner, after {}", transfer.from),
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

pub fn people(number: usize) -> String {
    let noun = if number == 1 { "person" } else { "people" };
    format!("{} {noun}", thousands(number))
}

/// How many are in a group, and which of them are outsiders.
pub fn reach(reach: Option<&Reach>) -> String {
    match reach {
        None => String::new(),
        Some(reach) if reach.external.is_empty() => people(reach.people),
        Some(reach) => format!(
            "{}, with {}",
            people(reach.people),
            some_of(&reach.external, 3)
        ),
    }
}

/// Who gains and who loses on a calendar, where its rows do not say that by themselves.
pub fn headcount(calendar: &CalendarPlan) -> Option<String> {
    let wide = Vec::from_iter(
        calendar
            .changes()
            .iter()
            .filter(|change| change.edit().is_some() && change.who.user().is_none()),
    );
    let mut parts = Vec::new();
    for change in &wide {
        let how = if change.is_grant() { "more" } else { "less" };
        match &change.who {
            Who::Public => parts.push(format!("anyone on the internet can do {how}")),
            Who::Domain(domain) => parts.push(format!("everyone at {domain} can do {how}")),
            _ => {}
        }
    }
    if parts.len() < wide.len() {
        match &calendar.work()?.people {
            Some(count) => {
                parts.push(format!(
                    "{} can do more, and {} less",
                    people(count.gain),
                    thousands(count.lose)
                ));
                parts
                    .extend((!count.outsiders.is_empty()).then(|| {
                        format!("outsiders among them: {}", some_of(&count.outsiders, 5))
                    }));
            }
            None => parts
                .push("how many people that is cannot be told, since a group is not known".into()),
        }
    }
    (!parts.is_empty()).then(|| parts.join("; "))
}

/// A count and a few names, for a row that stands for many people's subscriptions.
pub fn subscribers(row: &ChangeRow) -> Option<String> {
    if row.others.is_empty() {
        return None;
    }
    let all = [&row.item].into_iter().chain(&row.others);
    let names = some_of(all.filter_map(|each| each.change.who.address()), EXAMPLES);
    Some(format!("{}: {names}", people(row.others.len() + 1)))
}

/// What asks for the change, and where.
pub fn origin(row: &ChangeRow) -> String {
    let change = row.item.change;
    let place = match &change.source {
        Some(_) if row.has_many_sources => "several lines".into(),
        Some(source) => source.to_string(),
        None => String::new(),
    };
    match change.requested_by {
        RequestedBy::Line => place,
        RequestedBy::Revoked => format!("{place} (revoked)"),
        RequestedBy::Guardrail => format!("{place} (guardrail)"),
        RequestedBy::Withdrawn => "no line gives it any more".into(),
        RequestedBy::Unlisted => "not in the policy".into(),
    }
}

pub fn reason(row: &ChangeRow) -> String {
    if row.has_many_sources {
        return String::new();
    }
    shorten(row.item.change.reason.as_deref().unwrap_or_default(), 200).into()
}

/// Who gave a rule its live state, and on which day in UTC.
pub fn changed(changed: Option<&Authorship>) -> String {
    match changed {
        Some(changed) => format!("by {} on {}", changed.by, changed.at.strftime("%F")),
        None => String::new(),
    }
}

/// Says nothing for a row whose calendars got the rule at different times.
pub fn reported_by(row: &Row<&Reported>) -> String {
    if row.has_many_sources {
        return String::new();
    }
    changed(row.item.changed.as_deref())
}

/// Comes before the command that adopts hand edits.
pub const TO_ADOPT: &str =
    "To keep what was shared by hand, as far as the policy's rules allow it:";

pub fn cause(change: &Change) -> &'static str {
    match change.cause {
        None => "",
        Some(Cause::Policy) => "policy",
        Some(Cause::Expiry) => "expiry",
        Some(Cause::Drift) => "drift",
    }
}

pub fn outcome(outcome: Option<&Outcome>) -> &'static str {
    match outcome {
        None => "",
        Some(Outcome::Done) => "done",
        Some(Outcome::Failed(_)) => "failed",
        Some(Outcome::Held(_)) => "held",
        Some(Outcome::NotAttempted(_)) => "not attempted",
    }
}

/// A calendar's name, after its title if that says more.
pub fn titled(name: &str, title: Option<&str>) -> String {
    match title.filter(|title| !title.eq_ignore_ascii_case(name)) {
        Some(title) => format!("{} ({name})", shorten(title, 100)),
        None => name.to_owned(),
    }
}

pub fn label(calendar: &Heading) -> String {
    titled(&calendar.name, calendar.title.as_deref())
}

/// One calendar, or a count and a few names.
pub fn calendars(calendars: &[&Heading]) -> String {
    if let [one] = calendars {
        return label(one);
    }
    let shown = if calendars.len() > max_alike() {
        EXAMPLES
    } else {
        calendars.len()
    };
    let names = some_of(calendars.iter().map(|calendar| label(calendar)), shown);
    format!("{}: {names}", count(calendars.len(), "calendar"))
}

/// The lines that these warnings are about, if any.
pub fn places(warnings: &[&Notice]) -> Option<String> {
    let places = some_of(
        warnings
            .iter()
            .filter_map(|warning| warning.source.as_ref()),
        max_alike(),
    );
    if places.is_empty() {
        None
    } else {
        Some(places)
    }
}

/// `2 done, 1 held`, without the parts that are zero.
fn tally<const N: usize>(parts: [(usize, &str); N]) -> String {
    let mut phrases = Vec::new();
    for (number, what) in parts {
        if number > 0 {
            phrases.push(format!("{} {what}", thousands(number)));
        }
    }
    phrases.join(", ")
}

/// The changes that will send mail, or that did.
pub fn mailed<'a>(view: &'a View) -> Vec<&'a Change> {
    let mut mailed = Vec::new();
    for (calendar, each) in view.changes() {
        let is_sent = view.tense == Tense::Planned || each.is(Outcome::is_done);
        if is_sent && calendar.heading.mails(each.change) {
            mailed.push(each.change);
        }
    }
    mailed
}

/// The whole run in one line.
pub fn verdict(view: &View) -> String {
    let summary = view.plan.summary();
    let is_planned = view.tense == Tense::Planned;
    let mut sentences = vec![headline(view)];
    if summary.unmet > 0 {
        sentences.push(format!("{} unmet", thousands(summary.unmet)));
    }
    let risky = view
        .plan
        .changes()
        .filter(|change| !change.risks.is_empty())
        .count();
    if is_planned && risky > 0 {
        sentences.push(format!("{} risky", thousands(risky)));
    }
    let upcoming = view.plan.upcoming().unwrap_or_default();
    if !upcoming.is_empty() {
        let mut sentence = count(upcoming.len(), "upcoming grant");
        let risky = upcoming
            .iter()
            .filter(|each| !each.risks.is_empty())
            .count();
        if risky > 0 {
            sentence += &format!(", {} risky", thousands(risky));
        }
        sentences.push(sentence);
    }
    if summary.reported > 0 {
        sentences.push(format!(
            "{} reported",
            count(summary.reported, "unlisted rule")
        ));
    }
    if view.warns_of(Code::RemovalsOnly) {
        sentences.push("Removals only".into());
    }
    if summary.errors > 0 {
        sentences.push(format!("{} in error", count(summary.errors, "calendar")));
    }
    if summary.skipped > 0 {
        sentences.push(format!("{} skipped", thousands(summary.skipped)));
    }
    if summary.orphans > 0 {
        sentences.push(count(summary.orphans, "orphan"));
    }
    let emails = mailed(view).len();
    if emails > 0 {
        sentences.push(count(emails, "email"));
    }
    if is_planned && view.warns_of(Code::Brake) {
        sentences.push("A brake would trip".into());
    }
    sentences.join(". ") + "."
}

fn headline(view: &View) -> String {
    let summary = view.plan.summary();
    let touched = view
        .calendars
        .iter()
        .filter(|calendar| !calendar.changes.is_empty())
        .count();
    if touched == 0 && view.plan.shortfall().is_some() {
        return "Incomplete: no changes found".into();
    }
    if touched == 0 {
        let read = summary.calendars - summary.skipped;
        let finding = match view.plan.upcoming() {
            None | Some([]) if view.has_other_changes => "No rule is touched today",
            None | Some([]) if summary.unmet > 0 => "Nothing that calacl can change",
            None | Some([]) => "No changes",
            Some(_) => "Nothing to do today",
        };
        return format!("{finding}: {} checked", count(read, "calendar"));
    }
    let place = format!(
        "on {} of {}",
        thousands(touched),
        count(summary.calendars, "calendar")
    );
    if view.tense == Tense::Planned {
        let changes = tally([
            (summary.insert, "to add"),
            (summary.patch, "to change"),
            (summary.delete, "to remove"),
            (summary.transfer, "to transfer"),
            (summary.subscribe, "to subscribe"),
        ]);
        return format!("Plan: {changes}, {place}");
    }
    let outcomes = tally([
        (view.count(Outcome::is_done), "done"),
        (view.count(Outcome::is_failed), "failed"),
        (view.count(Outcome::is_held), "held"),
        (view.count(Outcome::is_not_attempted), "not attempted"),
    ]);
    let applied = if view.shortfall.is_none() {
        "Applied"
    } else {
        "Not fully applied"
    };
    format!("{applied}: {outcomes}, {place}")
}

/// A role with each of its periods.
pub fn periods(given: &DeclaredGrant) -> String {
    let periods: Vec<_> = given.periods.iter().map(ToString::to_string).collect();
    some_of(&periods, 4)
}

pub fn reason_for(given: &DeclaredGrant) -> String {
    let reason = given
        .periods
        .iter()
        .find_map(|period| period.reason.as_deref());
    shorten(reason.unwrap_or_default(), 200).into()
}
