//! A plan, or what came of it, for a terminal.

use std::collections::BTreeMap;

use super::rows::{self, ChangeRow};
use super::style::{
    ALARM, BOLD, CAUTION, CYAN, Cell, Columns, DIM, GREEN, PLAIN, RED, YELLOW, paint,
};
use super::wording;
use crate::model::{Code, Warning};
use crate::plan::{Action, Heading, Outcome, Status, Tense, View};
use crate::support::problem::ErrorKind;

/// The whole plan: changes by calendar, then errors and warnings, then one line that sums it up.
pub fn plan(view: &View) -> String {
    let mut blocks = changes(view);
    blocks.push(remarks(view));
    blocks.push(verdict(view));
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n")
}

/// The one line that sums it up.
pub fn verdict(view: &View) -> String {
    let is_pending = view.tense == Tense::Planned && view.plan.has_changes();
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
    vec![
        (
            action_style,
            format!("{} {}", wording::sign(change), change.who),
        ),
        (PLAIN, wording::effect(change)),
        (ALARM, wording::risk_mark(&change.risks)),
        (outcome_style, wording::outcome(outcome).into()),
        (CYAN, wording::cause(change).into()),
        (DIM, wording::origin(row)),
        (DIM, wording::reason(row)),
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
    let rows = rows::changes(view);
    let cells: Vec<_> = rows.iter().map(cells).collect();
    let columns = Columns::fitting(&cells);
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
        *block += &format!("  {}\n", columns.line(cells));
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

/// One warning that may have several lines, about `calendars` if there are any.
fn warning(same: &[&Warning], calendars: &[&Heading]) -> String {
    let about = if calendars.is_empty() {
        String::new()
    } else {
        wording::calendars(calendars) + ": "
    };
    let places = wording::places(same).map(|places| paint(DIM, format!(" ({places})")));
    let label = match same[0].code {
        Code::Stopped => paint(ALARM, "error:"),
        _ => paint(CAUTION, "warning:"),
    };
    format!(
        "{label} {}{}\n",
        paint(PLAIN, about + &same[0].message),
        places.unwrap_or_default()
    )
}

/// Warnings that are about no one calendar.
pub fn warnings<'a>(warnings: impl IntoIterator<Item = &'a Warning>) -> String {
    rows::alike(warnings)
        .iter()
        .map(|same| warning(same, &[]))
        .collect()
}

fn unread(view: &View, status: Status, label: &str) -> String {
    let mut text = String::new();
    for row in rows::messages(view, status) {
        let line = format!("{}: {}", wording::calendars(&row.calendars), row.item);
        text += &format!("{label} {}\n", paint(PLAIN, line));
    }
    text
}

/// Everything but the changes, with the gravest last, where the eye ends up.
pub fn remarks(view: &View) -> String {
    let general = || view.warnings.iter().copied();
    let mut text = unread(view, Status::Skipped, &paint(DIM, "skipped:"));
    text += &warnings(general().filter(|warning| !warning.code.is_obstacle()));
    for row in rows::warnings(view) {
        text += &warning(&[row.item], &row.calendars);
    }
    text += &unread(view, Status::Error, &paint(ALARM, "error:"));
    text + &warnings(general().filter(|warning| warning.code.is_obstacle()))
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
