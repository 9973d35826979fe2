//! A plan, or what came of it, as one pull request comment.

mod escape;
mod section;
mod story;

use std::cmp::Reverse;
use std::collections::BTreeSet;

use escape::{code, prose, text, words};
use section::Section;

use super::fold::Folded;
use super::rows::{self, ChangeRow, WarningRow};
use super::wording;
use crate::core::model::{Notice, Risk};
use crate::core::plan::{Cause, Heading, Outcome, Server, Status, Tense, View};

pub use story::{failure, grants, paragraph, points, run_link};

/// GitHub takes 65,536 characters. This is in bytes, and leaves room for a workflow's own lines.
pub const ROOM: usize = 62_000;
/// What each section is sure of, however long those before it are.
const MIN_ROOM: usize = 2_500;

const COLUMNS: [&str; 9] = [
    "Calendar", "Who", "Role", "Risk", "Cause", "Result", "Line", "Reason", "Changed",
];

/// Where a table says what caused its changes.
#[derive(Clone, Copy)]
enum CauseIn {
    Column,
    Title,
}

/// The verdict and then the sections, in about `room` bytes.
pub fn part(view: &View, room: usize) -> String {
    let mut text = format!("### {}\n", wording::verdict(view));
    let ending = match &view.adopt_command {
        Some(command) => format!("\n{} {}\n", wording::TO_ADOPT, code(command)),
        None => String::new(),
    };
    let mut sections = sections(view);
    sections.retain(|section| !section.is_empty());
    let least = MIN_ROOM.min(room / sections.len().max(1));
    for (index, section) in sections.iter().enumerate() {
        let promised = (sections.len() - index - 1) * least + ending.len();
        text += &section.write(room.saturating_sub(text.len() + promised));
    }
    text + &ending
}

/// A whole comment. Last, hidden, is the marker by which a script finds it again.
pub fn plan(view: &View) -> String {
    let mut comment = part(view, ROOM);
    let context = view.plan.context();
    let place = match context.server {
        Server::Google => "",
        Server::Sandbox => " · in a sandbox",
    };
    let kind = match view.tense {
        Tense::Planned => "plan",
        Tense::Applied => "apply",
    };
    let date = context.date;
    let digest = view.plan.digest();
    comment += &format!("\n<sub>calacl {kind} for {date}{place} · digest `{digest}`</sub>\n");
    comment + &format!("\n<!-- calacl:{kind} digest={digest} -->\n")
}

/// In the order in which a reviewer should meet them, which is also the order of their claim to room.
fn sections(view: &View) -> Vec<Section> {
    let rows = rows::changes(view, 2);
    let mut risky = Vec::new();
    let mut failed = Vec::new();
    let mut held = Vec::new();
    let mut rest = Vec::new();
    for row in &rows {
        if row.item.is(Outcome::is_held) {
            held.push(row);
        } else if !row.item.change.risks.is_empty() && !row.item.is(Outcome::is_failed) {
            risky.push(row);
        } else if row.item.is(Outcome::is_failed) {
            failed.push(row);
        } else {
            rest.push(row);
        }
    }
    risky.sort_by_key(|row| {
        (
            row.item.change.risks[0],
            Reverse(row.item.change.risks.len()),
        )
    });
    let caused_by = |title, cause| {
        let rows: Vec<_> = rest
            .iter()
            .copied()
            .filter(|row| row.item.change.cause == cause)
            .collect();
        table(title, &rows, CauseIn::Title)
    };
    let [risky_shares, other_shares] = reported(view);
    vec![
        warning_list(
            "🛑 Unmet: only a person can mend this",
            rows::warnings(view, |notice| notice.unmet),
        )
        .unfolded(),
        obstacles(view).unfolded(),
        table("🛑 Held", &held, CauseIn::Column).unfolded(),
        unread("❌ Calendars in error", view, Status::Error).unfolded(),
        table("❌ Failed", &failed, CauseIn::Column).unfolded(),
        table("⚠️ Risky grants", &risky, CauseIn::Column).unfolded(),
        risky_shares.unfolded(),
        standing(view).unfolded(),
        upcoming(view),
        headcounts(view),
        caused_by(
            if risky.is_empty() {
                "Changes"
            } else {
                "Other changes"
            },
            None,
        ),
        caused_by("Policy changes", Some(Cause::Policy)),
        caused_by("Expiry: access whose date has passed", Some(Cause::Expiry)),
        caused_by("Drift: not from this change", Some(Cause::Drift)),
        other_shares,
        emails(view),
        warnings(view),
        unread("Skipped", view, Status::Skipped),
    ]
}

/// Titles are anyone's to set, so an address in one is not dressed up as an id.
fn calendars(calendars: &[&Heading]) -> String {
    let has_own_words =
        |calendar: &&Heading| calendar.title.is_some() || *calendar.name != *calendar.id.as_str();
    let label = wording::calendars(calendars);
    if calendars.iter().any(has_own_words) {
        text(&label)
    } else {
        words(&label)
    }
}

fn bold_risks(risks: &[Risk]) -> String {
    if risks.is_empty() {
        String::new()
    } else {
        format!("**{}**", wording::risks(risks))
    }
}

fn table(title: &str, rows: &[&ChangeRow], cause_in: CauseIn) -> Section {
    let total = rows
        .iter()
        .map(|row| row.calendars.len() * (row.others.len() + 1))
        .sum();
    let rows: Vec<_> = rows.iter().map(|row| cells(row, cause_in)).collect();
    Section::table(title, total, COLUMNS, &rows)
}

fn cells(row: &ChangeRow, cause_in: CauseIn) -> [String; COLUMNS.len()] {
    let change = row.item.change;
    let sign = wording::sign(change).replace('-', "−");
    let cause = match cause_in {
        CauseIn::Column => wording::cause(change),
        CauseIn::Title => "",
    };
    let mut result = wording::outcome(row.item.outcome.as_ref()).to_owned();
    if let Some(note) = row.item.note() {
        result += if result.is_empty() { "" } else { ": " };
        result += &prose(&note);
    }
    let mut who = match wording::subscribers(row) {
        Some(people) => format!("{sign} {}", words(&people)),
        None => format!("{sign} {}", code(&change.who.to_string())),
    };
    if change.reach.is_some() {
        who += &format!(" ({})", words(&wording::reach(change.reach.as_deref())));
    }
    let origin = wording::origin(row);
    let is_one_line = change.source.is_some() && !row.has_many_sources;
    [
        calendars(&row.calendars),
        who,
        words(&wording::effect(change)),
        bold_risks(&change.risks),
        cause.into(),
        result,
        if is_one_line {
            code(&origin)
        } else {
            text(&origin)
        },
        text(&wording::reason(row)),
        words(&wording::changed(change.changed.as_deref())),
    ]
}

/// The risky ones, and the others.
fn reported(view: &View) -> [Section; 2] {
    let reported = rows::reported(view.plan);
    let mut lines = Vec::new();
    for row in &reported.rows {
        lines.push([
            calendars(&row.calendars),
            code(&row.item.who.to_string()),
            text(&row.item.role.to_string()),
            bold_risks(&row.item.risks),
            words(&wording::reported_by(row)),
        ]);
    }
    if let Some(rest) = &reported.rest {
        let mut line: [String; 5] = Default::default();
        line[0] = prose(rest);
        lines.push(line);
    }
    let title = "Reported: not in the policy, and left as it is";
    let columns = ["Calendar", "Who", "Role", "Risk", "Changed"];
    let risky = reported
        .rows
        .iter()
        .filter(|row| !row.item.risks.is_empty());
    let total: usize = risky.clone().map(|row| row.calendars.len()).sum();
    let (risky, others) = lines.split_at(risky.count());
    [
        Section::table(
            "⚠️ Risky shares made by hand, and left as they are",
            total,
            columns,
            risky,
        ),
        Section::table(title, view.plan.summary().reported - total, columns, others),
    ]
}

/// Risky ones first, and never folded if there are any.
fn upcoming(view: &View) -> Section {
    let mut grants = Vec::from_iter(view.plan.upcoming().unwrap_or_default());
    grants.sort_by_key(|grant| grant.risks.is_empty());
    let mut rows = Vec::new();
    for grant in &grants {
        rows.push([
            grant.date.to_string(),
            text(&grant.entry),
            format!("+ {}", code(&grant.who.to_string())),
            grant.to.to_string(),
            bold_risks(&grant.risks),
            code(&grant.source.to_string()),
        ]);
    }
    let columns = ["From", "Entry", "Who", "Role", "Risk", "Line"];
    if grants.iter().all(|grant| grant.risks.is_empty()) {
        Section::table("Upcoming grants", rows.len(), columns, &rows)
    } else {
        Section::table("⚠️ Upcoming grants", rows.len(), columns, &rows).unfolded()
    }
}

fn warning(same: &[&Notice], about: &[&Heading]) -> String {
    let about = if about.is_empty() {
        String::new()
    } else {
        format!("**{}**: ", calendars(about))
    };
    let places = wording::places(same).map(|places| format!(" ({})", code(&places)));
    format!(
        "{about}{}{}",
        prose(&same[0].message),
        places.unwrap_or_default()
    )
}

fn obstacles(view: &View) -> Section {
    let title = match view.tense {
        Tense::Planned => "🛑 What would hold this back",
        Tense::Applied => "🛑 What held this back",
    };
    let obstacles = view
        .warnings
        .iter()
        .copied()
        .filter(|each| each.code.is_obstacle());
    warning_list(title, rows::general_warnings(obstacles))
}

fn warnings(view: &View) -> Section {
    warning_list(
        "Warnings",
        rows::warnings(view, |notice| {
            !notice.code.is_obstacle() && !notice.needs_a_person() && !notice.code.is_a_gap()
        }),
    )
}

/// What stays wrong until someone acts, each in full.
fn standing(view: &View) -> Section {
    let rows = rows::warnings(view, |notice| {
        (notice.needs_a_person() || notice.code.is_a_gap()) && !notice.unmet
    });
    Section::list(
        "⚠️ Needs a look",
        rows.iter().map(WarningRow::size).sum(),
        rows.iter().map(|row| warning(&row.same, &row.calendars)),
    )
}

fn headcounts(view: &View) -> Section {
    let rows = rows::headcounts(view.plan, wording::headcount);
    Section::list(
        "Who gains and who loses",
        rows.len(),
        rows.iter()
            .map(|(said, on)| format!("**{}**: {}", calendars(on), words(said))),
    )
}

fn warning_list(title: &str, rows: Vec<WarningRow>) -> Section {
    let total = rows.iter().map(WarningRow::size).sum();
    let lines = rows::fold_warnings(rows)
        .into_iter()
        .map(|line| match line {
            Folded::One(row) => warning(&row.same, &row.calendars),
            Folded::Rest(rest) => prose(&rest),
        });
    Section::list(title, total, lines)
}

fn unread(title: &str, view: &View, status: Status) -> Section {
    let calendars_with = view
        .calendars
        .iter()
        .filter(|each| each.plan.status() == status);
    let lines = rows::messages(view, status)
        .into_iter()
        .map(|line| match line {
            Folded::One(row) => format!("**{}**: {}", calendars(&row.calendars), prose(row.item)),
            Folded::Rest(rest) => prose(&rest),
        });
    Section::list(title, calendars_with.count(), lines)
}

fn emails(view: &View) -> Section {
    let title = match view.tense {
        Tense::Planned => "Who will be emailed",
        Tense::Applied => "Who was emailed",
    };
    let people: BTreeSet<_> = wording::mailed(view)
        .into_iter()
        .map(|change| &change.who)
        .collect();
    Section::list(
        title,
        people.len(),
        people.iter().map(|who| code(&who.to_string())),
    )
}
