//! An audit for a terminal.

use super::{blind_spots, or_empty, paragraphs};
use crate::commands::render::fold::{Folded, TO_SEE_ALL, fold};
use crate::commands::render::style::{
    ALARM, BOLD, CAUTION, CYAN, Cell, Columns, DIM, PLAIN, paint,
};
use crate::commands::render::wording;
use crate::core::audit::{Audit, AuditedRule, Exposure, Judgement, Unmet};
use crate::core::plan::Status;
use crate::support::text::{count, some_of, thousands};

/// When, as whom and how much: what makes an audit evidence.
pub fn provenance(audit: &Audit) -> String {
    let place = if audit.sandbox { " in a sandbox" } else { "" };
    let mut text = format!(
        "Taken at {}{place} as {}: {} of {} read",
        audit.taken_at,
        audit.acting_as,
        thousands(audit.read.len()),
        count(audit.calendars, "calendar")
    );
    let skipped = audit
        .unread
        .iter()
        .filter(|each| each.status == Status::Skipped)
        .count();
    if skipped > 0 {
        text += &format!(", {} skipped", thousands(skipped));
    }
    text.push('.');
    let how = &audit.narrowed;
    if !how.only.is_empty() {
        text += &format!(" Only calendars that match {}.", some_of(&how.only, 5));
    }
    if !how.except.is_empty() {
        text += &format!(" Not calendars that match {}.", some_of(&how.except, 5));
    }
    if !audit.only_risks.is_empty() {
        text += &format!(
            " Only rules with these risks are listed: {}.",
            wording::risks(&audit.only_risks)
        );
    }
    if how.unapproved {
        text += " Rules that are granted or protected are left out.";
    }
    if let Some(since) = how.since {
        text += &format!(" Only what has changed since {since} is listed.");
    }
    if audit.domains.is_empty() {
        text += " No domain was given, so everyone but the Directory's users counts as external.";
    }
    text
}

/// Where it is unmet, what, and the line that demands it.
pub fn unmet_in_words(Unmet { notice, calendars }: &Unmet) -> String {
    let mut text = notice.message.clone();
    if !calendars.is_empty() {
        text = format!("{}: {text}", wording::calendars(&Vec::from_iter(calendars)));
    }
    if let Some(source) = &notice.source {
        text += &format!(" ({source})");
    }
    text
}

fn against_policy(rule: &AuditedRule) -> String {
    match (rule.policy, rule.wanted, rule.ended) {
        (_, _, Some(day)) => format!("ended on {day}"),
        (Some(Judgement::Forbidden), _, None) => "forbidden".into(),
        (Some(Judgement::Differs), Some(wanted), None) => format!("should be {wanted}"),
        _ => String::new(),
    }
}

fn cells(rule: &AuditedRule) -> Vec<Cell> {
    let role = match &rule.was {
        Some(was) if *was != rule.role => format!("{was} → {}", rule.role),
        Some(_) | None => rule.role.to_string(),
    };
    let until = rule.until.filter(|_| !rule.is_against_policy());
    vec![
        (CYAN, rule.since.map_or("", |since| since.as_str()).into()),
        (PLAIN, rule.who.to_string()),
        (PLAIN, role),
        (ALARM, wording::risk_mark(&rule.risks)),
        (ALARM, against_policy(rule)),
        (DIM, or_empty(rule.source.as_ref())),
        (
            CAUTION,
            until.map(|day| format!("until {day}")).unwrap_or_default(),
        ),
        (DIM, or_empty(rule.reason.as_ref())),
        (DIM, wording::reach(rule.reach.as_deref())),
    ]
}

fn heading(rule: &AuditedRule) -> String {
    let mut about = Vec::new();
    if *rule.id.as_str() != *rule.name {
        about.push(rule.id.to_string());
    }
    about.extend(
        rule.data_owner
            .iter()
            .map(|owner| format!("data owner {owner}")),
    );
    let cells = vec![
        (BOLD, wording::titled(&rule.name, rule.title.as_deref())),
        (DIM, about.join(", ")),
    ];
    Columns::fitting([&cells]).line(&cells) + "\n"
}

fn leaving_owners(audit: &Audit) -> String {
    let mut text = String::new();
    let calendars = Vec::from_iter(&audit.data_owners_leaving);
    for line in fold(calendars, "calendars", |_| Some(()), |_| 1) {
        let message = match line {
            Folded::Rest(rest) => rest + TO_SEE_ALL,
            Folded::One(calendar) => format!(
                "{}: its data owner {} is {}; it will be deleted with their account",
                wording::titled(&calendar.name, calendar.title.as_deref()),
                calendar.data_owner,
                calendar.state
            ),
        };
        text += &format!("{} {}\n", paint(CAUTION, "warning:"), paint(PLAIN, message));
    }
    text
}

fn totals(audit: &Audit) -> String {
    let mut rules = count(audit.rules.len(), "rule");
    let against = audit
        .rules
        .iter()
        .filter(|rule| rule.is_against_policy())
        .count();
    if against > 0 {
        rules += &format!(", {} against the policy", thousands(against));
    }
    let exposed = |exposure| thousands(audit.exposed(exposure));
    let mut text = format!(
        "{rules}. Calendars by widest audience: {} public, {} external, {} organisation, {} named people only",
        exposed(Exposure::Public),
        exposed(Exposure::External),
        exposed(Exposure::Organisation),
        exposed(Exposure::Named),
    );
    if audit.exposed(Exposure::Unknown) > 0 {
        text += &format!(", {} not known", exposed(Exposure::Unknown));
    }
    if !audit.blind_spots.is_empty() {
        text += &format!(
            ". {}: see the top",
            count(audit.blind_spots.len(), "blind spot")
        );
    }
    text + "."
}

pub fn text(audit: &Audit) -> String {
    let rows: Vec<_> = audit.rules.iter().map(cells).collect();
    let columns = Columns::fitting(&rows);
    let mut rows = rows.iter();
    let mut unmet = String::new();
    for each in audit.unmet.iter().flatten() {
        unmet += &format!(
            "{} {}\n",
            paint(ALARM, "unmet:"),
            paint(PLAIN, unmet_in_words(each))
        );
    }
    let mut blocks = vec![unmet, blind_spots(&audit.blind_spots)];
    for rules in audit.rules.chunk_by(|a, b| a.id == b.id) {
        let mut block = heading(&rules[0]);
        for row in rows.by_ref().take(rules.len()) {
            block += &format!("  {}\n", columns.line(row));
        }
        blocks.push(block);
    }
    blocks.push(leaving_owners(audit));
    blocks.push(format!(
        "{}\n{}\n",
        paint(BOLD, totals(audit)),
        paint(PLAIN, provenance(audit))
    ));
    paragraphs(blocks)
}
