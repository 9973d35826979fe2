//! An audit as one HTML file that loads nothing from outside.
//!
//! The rules travel as JSON and are drawn a page at a time, which keeps 50,000 of them quick.

use anyhow::Result;
use base64::Engine;
use jiff::civil::Date;
use maud::{DOCTYPE, Markup, PreEscaped, html};
use serde_json::json;

use super::audit::provenance;
use super::json::json_line;
use super::wording::titled;
use crate::audit::{Audit, AuditedRule, Exposure};
use crate::plan::Status;
use crate::support::text::{count, plain, thousands};

const STYLE: &str = include_str!("report.css");
const SCRIPT: &str = include_str!("report.js");
const NOTICE_DAYS: i32 = 30;

const EXPOSURES: [(Exposure, &str, &str); 4] = [
    (Exposure::Public, "public", "Public"),
    (Exposure::External, "external", "External"),
    (Exposure::Organisation, "organisation", "Whole organisation"),
    (Exposure::Named, "named", "Named people only"),
];

/// Calendars once each, and rules that point at them.
fn data(audit: &Audit) -> Result<String> {
    let mut calendars = Vec::new();
    let mut rules = Vec::new();
    for (index, same) in audit.rules.chunk_by(|a, b| a.id == b.id).enumerate() {
        let first = &same[0];
        calendars.push(json!([
            first.title.as_ref().unwrap_or(&first.name),
            first.name,
            first.id,
            first.data_owner
        ]));
        rules.extend(
            same.iter()
                .map(|r| json!([index, r.who, r.role, r.risks, r.source, r.until, r.reason])),
        );
    }
    // No text can then close the script element, or open a comment in it.
    Ok(json_line(&json!({"calendars": calendars, "rules": rules}))?.replace('<', "\\u003c"))
}

fn chart(audit: &Audit) -> Markup {
    let total = audit.read.len().max(1);
    html! {
        .chart {
            @for (exposure, class, label) in EXPOSURES {
                @let calendars = audit.exposed(exposure);
                span { (label) }
                svg viewBox="0 0 1000 16" preserveAspectRatio="none" role="img"
                    aria-label=(count(calendars, "calendar")) {
                    rect.track width="1000" height="16" {}
                    rect class=(class) width=((calendars * 1000).div_ceil(total)) height="16" {}
                }
                b { (thousands(calendars)) }
            }
        }
    }
}

fn findings(title: &str, columns: &[&str], rows: Vec<Vec<String>>, if_none: &str) -> Markup {
    html! {
        section {
            h2 { (title) " " span.count { (thousands(rows.len())) } }
            @if rows.is_empty() { p.quiet { (if_none) } } @else {
                .scroll { table {
                    thead { tr { @for column in columns { th { (column) } } } }
                    tbody { @for row in rows { tr { @for cell in row { td { (plain(&cell)) } } } } }
                } }
            }
        }
    }
}

/// Rules whose line ends soon or has ended, soonest first.
fn ending(audit: &Audit) -> Vec<(Date, &AuditedRule)> {
    let mut ending: Vec<_> = audit
        .rules
        .iter()
        .filter_map(|rule| Some((rule.until?, rule)))
        .collect();
    ending.retain(|(until, _)| (*until - audit.today).get_days() <= NOTICE_DAYS);
    ending.sort_by_key(|(until, _)| *until);
    ending
}

fn other_findings(audit: &Audit) -> Markup {
    let ending = ending(audit).into_iter().map(|(until, rule)| {
        let until = if until < audit.today {
            format!("{until}, and still live")
        } else {
            until.to_string()
        };
        let reason = rule.reason.as_deref().unwrap_or_default().into();
        vec![
            until,
            titled(&rule.name, rule.title.as_deref()),
            rule.who.to_string(),
            rule.role.to_string(),
            reason,
        ]
    });
    let leaving = audit.data_owners_leaving.iter().map(|calendar| {
        vec![
            titled(&calendar.name, calendar.title.as_deref()),
            calendar.data_owner.to_string(),
            calendar.state.into(),
        ]
    });
    let unread = audit.unread.iter().map(|calendar| {
        vec![
            calendar.id.to_string(),
            calendar.status.as_str().into(),
            calendar.message.clone(),
        ]
    });
    let no_leavers = if audit.directory.users.is_some() {
        "No data owner is suspended, archived or revoked."
    } else {
        "No data owner is revoked. Who is suspended is not known: the Directory was not read."
    };
    let sections = [
        findings(
            &format!("Access that ends within {NOTICE_DAYS} days"),
            &["Last day", "Calendar", "Who", "Role", "Reason"],
            ending.collect(),
            "None.",
        ),
        findings(
            "Calendars that will be deleted with a leaver's account",
            &["Calendar", "Data owner", "State"],
            leaving.collect(),
            no_leavers,
        ),
        findings(
            "Calendars that were not read",
            &["Calendar", "Status", "Why"],
            unread.collect(),
            "Every calendar was read.",
        ),
    ];
    html! { @for section in sections { (section) } }
}

fn controls() -> Markup {
    html! {
        .controls {
            .views role="group" aria-label="View" {
                button data-view="risky" aria-pressed="true" { "Risky first" }
                button data-view="calendar" aria-pressed="false" { "By calendar" }
                button data-view="person" aria-pressed="false" { "By person" }
            }
            input #search type="search" placeholder="Search people, calendars, reasons"
                aria-label="Search";
            select #risk aria-label="Risk" {
                option value="" { "Any rule" }
                option value="any" { "Any risk" }
                @for risk in ["public", "external", "owner"] { option { (risk) } }
                option value="unlisted" { "Not in the policy" }
            }
            select #role aria-label="Role" { option value="" { "Any role" } }
        }
    }
}

pub fn report(audit: &Audit) -> Result<String> {
    let hash = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, SCRIPT.as_bytes());
    let hash = base64::engine::general_purpose::STANDARD.encode(hash);
    let risky = audit
        .rules
        .iter()
        .filter(|rule| !rule.risks.is_empty())
        .count();
    let errors = audit
        .unread
        .iter()
        .filter(|calendar| calendar.status == Status::Error)
        .count();
    let tiles = [
        (audit.read.len(), "calendars read", false),
        (audit.rules.len(), "rules", false),
        (audit.exposed(Exposure::Public), "public calendars", true),
        (risky, "risky rules", true),
        (ending(audit).len(), "ending soon", false),
        (audit.data_owners_leaving.len(), "owned by leavers", true),
        (errors, "could not be read", true),
    ];
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                meta http-equiv="Content-Security-Policy"
                    content=(format!("default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-{hash}'"));
                title { "Calendar sharing audit, " (audit.today) }
                style { (PreEscaped(STYLE)) }
            }
            body {
                header { h1 { "Calendar sharing audit" } p.quiet { (plain(&provenance(audit))) } }
                .overview {
                    .tiles { @for (number, label, is_alarming) in tiles {
                        .tile.alarm[is_alarming && number > 0] { b { (thousands(number)) } span { (label) } }
                    } }
                    section { h2 { "Calendars by widest audience" } (chart(audit)) }
                }
                section #rules {
                    h2 { "Rules " span #shown .count {} }
                    (controls())
                    table #table {}
                    p #more hidden {
                        span #left .quiet {} " "
                        button #next { "Show more" } " "
                        button #all { "Show all" }
                    }
                    noscript { "This table needs JavaScript; `--format csv` has the same rows." }
                }
                (other_findings(audit))
                script #data type="application/json" { (PreEscaped(data(audit)?)) }
                script { (PreEscaped(SCRIPT)) }
            }
        }
    };
    Ok(page.into_string() + "\n")
}
