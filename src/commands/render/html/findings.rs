//! The lists. Above the rules: what is unmet, and what was not seen. Below them: what ends, whose
//! owner is leaving, and what was not read.

use maud::{Markup, html};

use super::caveats::{Caveat, Counted};
use super::facts::{Facts, NOTICE_DAYS, neutral};
use crate::commands::render::audit::unmet_in_words;
use crate::commands::render::wording::{label, titled};
use crate::core::audit::{Audit, Unmet};
use crate::core::plan::Status;
use crate::support::text::{count, thousands};

/// A longer list is cut, since the browser would lay out all of it before showing anything.
const MAX_ROWS: usize = 500;

struct List {
    id: &'static str,
    title: String,
    columns: &'static [&'static str],
    rows: Vec<Vec<String>>,
    counted: Counted,
    /// Said only if there is no caveat.
    all_clear: &'static str,
    /// Where the rows beyond `MAX_ROWS` are.
    the_rest: &'static str,
}

fn section(audit: &Audit, list: &List) -> Markup {
    let caveat = Caveat::on(audit, list.counted);
    html! {
        section id=(list.id) tabindex="-1" {
            h2 { (list.title) " " span.count { (caveat.figure(list.rows.len())) } }
            (caveat.note(usize::MAX))
            @if list.rows.len() > MAX_ROWS {
                p.caveat { "The first " (thousands(MAX_ROWS)) " are listed here. " (list.the_rest) }
            }
            @if !list.rows.is_empty() {
                .scroll { table {
                    thead { tr { @for column in list.columns { th { (column) } } } }
                    tbody { @for row in list.rows.iter().take(MAX_ROWS) {
                        tr { @for cell in row { td { (neutral(cell)) } } }
                    } }
                } }
            } @else if caveat.is_empty() {
                p.quiet { (list.all_clear) }
            }
        }
    }
}

fn ending(facts: &Facts) -> List {
    let mut ending = Vec::from_iter(facts.live().filter_map(|row| Some((row.ending?, row.rule))));
    ending.sort_by_key(|(day, _)| *day);
    let mut rows = Vec::new();
    for (day, rule) in ending {
        let when = if day < facts.audit.today {
            format!("{day}: ended, and still live")
        } else {
            day.to_string()
        };
        let role = match rule.wanted {
            Some(wanted) if rule.is_against_policy() => {
                format!("{}, should be {wanted}", rule.role)
            }
            Some(_) | None => rule.role.to_string(),
        };
        rows.push(vec![
            when,
            titled(&rule.name, rule.title.as_deref()),
            rule.who.to_string(),
            role,
            rule.reason.as_deref().unwrap_or_default().into(),
        ]);
    }
    List {
        id: "ending",
        title: format!("Access that has ended, or ends within {NOTICE_DAYS} days"),
        columns: &["Last day", "Calendar", "Who", "Role", "Reason"],
        rows,
        counted: Counted::Judgements,
        all_clear: "None.",
        the_rest: "The filter “Ended or ending” on the rules has them all.",
    }
}

fn leavers(audit: &Audit) -> List {
    let rows = audit.data_owners_leaving.iter().map(|calendar| {
        vec![
            titled(&calendar.name, calendar.title.as_deref()),
            calendar.data_owner.to_string(),
            calendar.state.into(),
        ]
    });
    List {
        id: "leavers",
        title: "Calendars that will be deleted with a leaver's account".into(),
        columns: &["Calendar", "Data owner", "State"],
        rows: rows.collect(),
        counted: Counted::Leavers,
        all_clear: "No data owner of these calendars is suspended, archived, revoked or due to be.",
        the_rest: "An audit with --format json has them all.",
    }
}

fn unread(audit: &Audit) -> List {
    let mut unread = Vec::from_iter(&audit.unread);
    unread.sort_by_key(|calendar| calendar.status != Status::Error);
    let rows = unread.into_iter().map(|calendar| {
        vec![
            titled(&calendar.name, calendar.title.as_deref()),
            calendar.id.to_string(),
            calendar.status.as_str().into(),
            calendar.message.clone(),
        ]
    });
    List {
        id: "unread",
        title: "Calendars that were not read".into(),
        columns: &["Calendar", "Id", "Status", "Why"],
        rows: rows.collect(),
        counted: Counted::Unread,
        all_clear: "Every calendar that this audit covers was read.",
        the_rest: "The view “By calendar” has them all.",
    }
}

pub fn all(facts: &Facts) -> Markup {
    let audit = facts.audit;
    html! { @for list in [ending(facts), leavers(audit), unread(audit)] { (section(audit, &list)) } }
}

/// All but the first few are folded away.
fn items(all: &[Markup], few: usize) -> Markup {
    let (shown, folded) = all.split_at(all.len().min(few));
    html! {
        @for item in shown { li { (item) } }
        @if !folded.is_empty() {
            li { details {
                summary { "and " (thousands(folded.len())) " more of this kind" }
                ul { (items(folded, usize::MAX)) }
            } }
        }
    }
}

pub fn unmet(audit: &Audit) -> Markup {
    let item = |each: &Unmet| {
        html! {
            (neutral(&unmet_in_words(each)))
            @if each.calendars.len() > 1 {
                details {
                    summary { "The calendars" }
                    ul { @for calendar in &each.calendars { li { (neutral(&label(calendar))) } } }
                }
            }
        }
    };
    let all = Vec::from_iter(audit.unmet.iter().flatten().map(item));
    html! { @if !all.is_empty() {
        section #unmet {
            h2 { "Unmet " span.count { "The policy demands it, and only a person can mend it" } }
            ul { (items(&all, 10)) }
        }
    } }
}

pub fn blind_spots(audit: &Audit) -> Markup {
    html! { @if !audit.blind_spots.is_empty() {
        section #blind {
            h2 { "Not seen " span.count { (count(audit.blind_spots.len(), "blind spot")) } }
            ul { @for alike in audit.blind_spots.chunk_by(|a, b| a.code == b.code) {
                (items(&Vec::from_iter(alike.iter().map(|spot| html! { (neutral(&spot.message)) })), 3))
            } }
        }
    } }
}
