//! A plan, or what came of it, for a terminal.

use std::collections::BTreeMap;

use super::fold::{Folded, TO_SEE_ALL};
use super::rows::{self, ChangeRow, WarningRow};
use super::style::{
    ALARM, BOLD, CAUTION, CYAN, Cell, Columns, DIM, GREEN, PLAIN, RED, YELLOW, paint, table,
};
use super::wording;
use crate::core::model::{Code, Notice, Upcoming};
use crate::core::plan::{Action, Heading, Outcome, Status, Tense, View};
use crate::core::policy::DeclaredGrant;
use crate::support::problem::ErrorKind;

/// The whole plan: changes by calendar, then errors and warnings, then one line that sums it up.
pub fn plan(view: &View) -> String {
    let mut blocks = vec![unmet(view)];
    blocks.extend(changes(view));
    blocks.push(headcounts(view));
    blocks.push(reported(view));
    blocks.push(upcoming(view));
    blocks.push(remarks(view));
    blocks.push(verdict(view));
    blocks.push(how_to_adopt(view));
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n")
}

/// The one line that sums it up.
pub fn verdict(view: &View) -> String {
    let is_pending = (view.tense == Tense::Planned && view.plan.has_changes())
        || view.plan.upcoming().is_some_and(|all| !all.is_empty());
    let style = match view.shortfall {
        Some(ErrorKind::Held) => CAUTION,
        Some(_) => ALARM,
        None if is_pending => BOLD,
        None => GREEN.bold(),
    };
    paint(style, wording::verdict(view)) + "\n"
}

fn cells(row: &ChangeRow) -> Vec<Cell> {
    let change = row.item.change;
    let outcome = row.item.outcome.as_ref();
    let action_style = match change.action() {
        Action::Insert | Action::Subscribe => GREEN,
        Action::Patch | Action::Transfer => YELLOW,
        Action::Delete => RED,
    };
    let outcome_style = match outcome {
        Some(Outcome::Done) => GREEN,
        Some(Outcome::Failed(_)) => ALARM,
        Some(Outcome::Held(_) | Outcome::NotAttempted(_)) | None => CAUTION,
    };
    let who = wording::subscribers(row).unwrap_or_else(|| change.who.to_string());
    vec![
        (action_style, format!("{} {who}", wording::sign(change))),
        (PLAIN, wording::effect(change)),
        (ALARM, wording::risk_mark(&change.risks)),
        (outcome_style, wording::outcome(outcome).into()),
        (CYAN, wording::cause(change).into()),
        (DIM, wording::origin(row)),
        (DIM, wording::reason(row)),
        (DIM, wording::changed(change.changed.as_deref())),
        (DIM, wording::reach(change.reach.as_deref())),
    ]
}

fn heading(calendars: &[&Heading]) -> String {
    let name = paint(BOLD, wording::calendars(calendars));
    match calendars {
        [one] if *one.name != *one.id.as_str() => {
            format!("{name}  {}\n", paint(DIM, one.id.as_str()))
        }
        _ => name + "\n",
    }
}

/// A block for each calendar, after one for each set of calendars that change alike.
fn changes(view: &View) -> Vec<String> {
    let rows = rows::changes(view, rows::MAX_APART);
    let cells: Vec<_> = rows.iter().map(cells).collect();
    // A row of many names must not push every other row's role to the right.
    let single = rows
        .iter()
        .zip(&cells)
        .filter(|(row, _)| row.others.is_empty());
    let columns = Columns::fitting(single.map(|(_, cells)| cells));
    let mut blocks = BTreeMap::new();
    for (row, cells) in rows.iter().zip(&cells) {
        let names: Vec<_> = row
            .calendars
            .iter()
            .map(|each| (&each.name, &each.id))
            .collect();
        let is_single = names.len() == 1;
        let block = blocks
            .entry((is_single, names))
            .or_insert_with(|| heading(&row.calendars));
        let line = if row.others.is_empty() {
            columns.line(cells)
        } else {
            Columns::fitting([cells]).line(cells)
        };
        *block += &format!("  {line}\n");
        if let Some(note) = row.item.note() {
            let style = if row.item.is(Outcome::is_failed) {
                RED
            } else {
                DIM
            };
            *block += &format!("      {}\n", paint(style, note));
        }
    }
    blocks.into_values().collect()
}

fn unmet(view: &View) -> String {
    warning_lines(rows::warnings(view, |notice| notice.unmet))
}

fn headcounts(view: &View) -> String {
    let rows = rows::headcounts(view.plan, wording::headcount);
    let line = |(words, calendars): &(String, Vec<&Heading>)| {
        format!(
            "{} {}\n",
            paint(DIM, "people:"),
            paint(PLAIN, format!("{}: {words}", wording::calendars(calendars)))
        )
    };
    rows.iter().map(line).collect()
}

/// The rules that no line names, and that stay.
fn reported(view: &View) -> String {
    let reported = rows::reported(view.plan);
    if reported.rows.is_empty() {
        return String::new();
    }
    let mut lines = Vec::new();
    for row in &reported.rows {
        // Last, since it may be a long list.
        let calendars = wording::calendars(&row.calendars);
        lines.push(vec![
            (CYAN, format!("? {}", row.item.who)),
            (PLAIN, row.item.role.to_string()),
            (ALARM, wording::risk_mark(&row.item.risks)),
            (DIM, wording::reported_by(row)),
            (PLAIN, calendars),
        ]);
    }
    let title = paint(BOLD, "Reported: not in the policy, and left as it is");
    let mut text = format!("{title}\n{}", table(&lines));
    if let Some(rest) = reported.rest {
        text += &format!("  {}\n", paint(DIM, rest + TO_SEE_ALL));
    }
    text
}

fn how_to_adopt(view: &View) -> String {
    match &view.adopt_command {
        Some(command) => format!(
            "{}\n  {}\n",
            paint(DIM, wording::TO_ADOPT),
            paint(PLAIN, command)
        ),
        None => String::new(),
    }
}

/// The grants that begin on a later day.
fn upcoming(view: &View) -> String {
    let cells = |grant: &Upcoming| {
        vec![
            (CYAN, grant.date.to_string()),
            (BOLD, grant.entry.to_string()),
            (GREEN, format!("+ {}", grant.who)),
            (PLAIN, grant.to.to_string()),
            (ALARM, wording::risk_mark(&grant.risks)),
            (DIM, grant.source.to_string()),
        ]
    };
    let rows = Vec::from_iter(view.plan.upcoming().unwrap_or_default().iter().map(cells));
    if rows.is_empty() {
        return String::new();
    }
    format!("{}\n{}", paint(BOLD, "Upcoming"), table(&rows))
}

/// One warning that may have several lines, about `calendars` if there are any.
fn warning(same: &[&Notice], calendars: &[&Heading]) -> String {
    let about = if calendars.is_empty() {
        String::new()
    } else {
        wording::calendars(calendars) + ": "
    };
    let places = wording::places(same).map(|places| paint(DIM, format!(" ({places})")));
    let label = match same[0].code {
        Code::Stopped => paint(ALARM, "error:"),
        _ if same[0].unmet => paint(ALARM, "unmet:"),
        _ => paint(CAUTION, "warning:"),
    };
    format!(
        "{label} {}{}\n",
        paint(PLAIN, about + &same[0].message),
        places.unwrap_or_default()
    )
}

/// Warnings that are about no one calendar.
pub fn warnings<'a>(warnings: impl IntoIterator<Item = &'a Notice>) -> String {
    warning_lines(rows::general_warnings(warnings))
}

fn warning_lines(rows: Vec<WarningRow>) -> String {
    let mut text = String::new();
    for line in rows::fold_warnings(rows) {
        text += &match line {
            Folded::One(row) => warning(&row.same, &row.calendars),
            Folded::Rest(rest) => format!(
                "{} {}\n",
                paint(CAUTION, "warning:"),
                paint(DIM, rest + TO_SEE_ALL)
            ),
        };
    }
    text
}

fn unread(view: &View, status: Status, label: &str) -> String {
    let mut text = String::new();
    for line in rows::messages(view, status) {
        let line = match line {
            Folded::One(row) => format!("{}: {}", wording::calendars(&row.calendars), row.item),
            Folded::Rest(rest) => rest + TO_SEE_ALL,
        };
        text += &format!("{label} {}\n", paint(PLAIN, line));
    }
    text
}

/// Everything but the changes, with the gravest last, where the eye ends up.
fn remarks(view: &View) -> String {
    let general = || view.warnings.iter().copied();
    let mut text = unread(view, Status::Skipped, &paint(DIM, "skipped:"));
    text += &warning_lines(rows::warnings(view, |notice| {
        !notice.code.is_obstacle() && !notice.unmet
    }));
    text += &unread(view, Status::Error, &paint(ALARM, "error:"));
    text + &warnings(general().filter(|warning| warning.code.is_obstacle()))
}

/// All that a diff has no place for.
pub fn beside_a_diff(view: &View) -> String {
    unmet(view) + &remarks(view) + &verdict(view)
}

/// For someone who has just read the plan: only what did not go as it said.
pub fn aftermath(view: &View) -> String {
    let mut warnings = view
        .calendars
        .iter()
        .flat_map(|calendar| &calendar.warnings);
    let went_as_planned = view
        .changes()
        .all(|(_, change)| change.is(Outcome::is_done))
        && !warnings.any(|warning| warning.code == Code::AliasRewritten)
        && !view.warns_of(Code::Stopped);
    let text = if went_as_planned {
        verdict(view)
    } else {
        plan(view)
    };
    format!("\n{text}")
}

pub fn paragraph(sentence: &str) -> String {
    paint(PLAIN, sentence) + "\n\n"
}

/// What entries give, whatever is live.
pub fn grants(title: &str, grants: &[DeclaredGrant]) -> String {
    let row = |given: &DeclaredGrant| {
        vec![
            (BOLD, given.entry.to_string()),
            (PLAIN, given.who.to_string()),
            (PLAIN, wording::periods(given)),
            (ALARM, wording::risk_mark(&given.risks)),
            (DIM, given.source.to_string()),
            (DIM, wording::reason_for(given)),
        ]
    };
    let rows: Vec<_> = grants.iter().map(row).collect();
    format!("{}\n{}\n", paint(BOLD, title), super::style::table(&rows))
}
