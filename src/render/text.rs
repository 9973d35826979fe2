//! A plan, or what came of it, for a terminal.

use std::collections::BTreeMap;

use super::rows::{self, Row};
use super::style::{
    ALARM, BOLD, CAUTION, CYAN, Cell, Columns, DIM, GREEN, PLAIN, RED, YELLOW, paint,
};
use super::wording;
pub use super::wording::Tense;
use crate::model::{Code, Warning};
use crate::plan::{CalendarPlan, Change, Outcome, Plan, Status};

/// The whole plan: changes by calendar, then errors and warnings, then one line that sums it up.
pub fn plan(plan: &Plan, tense: Tense) -> String {
    let mut blocks = changes(plan);
    blocks.push(remarks(plan));
    blocks.push(verdict(plan, tense));
    blocks.retain(|block| !block.is_empty());
    blocks.join("\n")
}

/// The one line that sums it up.
pub fn verdict(plan: &Plan, tense: Tense) -> String {
    let style = match tense {
        _ if plan.has_failures() => ALARM,
        Tense::Applied if plan.was_held() => CAUTION,
        Tense::Planned if plan.has_changes() => BOLD,
        _ => GREEN.bold(),
    };
    paint(style, wording::verdict(plan, tense)) + "\n"
}

fn cells(row: &Row<&Change>) -> Vec<Cell> {
    let change = row.item;
    let sign = wording::sign(change);
    let colour = match sign {
        "+" => GREEN,
        "-" => RED,
        _ => YELLOW,
    };
    let outcome = match change.result {
        Some(Outcome::Done) => GREEN,
        Some(Outcome::Failed) => ALARM,
        _ => CAUTION,
    };
    vec![
        (colour, format!("{sign} {}", change.who)),
        (PLAIN, wording::effect(change)),
        (ALARM, wording::risk_mark(&change.risks)),
        (outcome, wording::outcome(change).into()),
        (CYAN, wording::cause(change).into()),
        (DIM, wording::origin(row)),
        (DIM, wording::reason(row)),
    ]
}

fn heading(calendars: &[&CalendarPlan]) -> String {
    let name = paint(BOLD, wording::calendars(calendars));
    match calendars {
        [one] if *one.name != *one.id.as_str() => {
            format!("{name}  {}\n", paint(DIM, one.id.as_str()))
        }
        _ => name + "\n",
    }
}

/// A block for each calendar, after one for each set of calendars that change alike.
fn changes(plan: &Plan) -> Vec<String> {
    let rows = rows::changes(plan);
    let cells: Vec<_> = rows.iter().map(cells).collect();
    let columns = Columns::fitting(&cells);
    let mut blocks = BTreeMap::new();
    for (row, cells) in rows.iter().zip(&cells) {
        let ids: Vec<_> = row
            .calendars
            .iter()
            .map(|calendar| (&calendar.name, &calendar.id))
            .collect();
        let block = blocks
            .entry((ids.len() == 1, ids))
            .or_insert_with(|| heading(&row.calendars));
        *block += &format!("  {}\n", columns.line(cells));
        if let Some(note) = &row.item.note {
            let style = if row.item.result == Some(Outcome::Failed) {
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
fn warning(same: &[&Warning], calendars: &[&CalendarPlan]) -> String {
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

/// Everything but the changes: what was skipped, the warnings and the errors.
pub fn remarks(plan: &Plan) -> String {
    let statuses = |status, label: String| {
        let line = move |row: Row<&str>| {
            format!(
                "{label} {}\n",
                paint(
                    PLAIN,
                    format!("{}: {}", wording::calendars(&row.calendars), row.item)
                )
            )
        };
        rows::messages(plan, status).into_iter().map(line)
    };
    let (obstacles, general): (Vec<_>, Vec<_>) = plan
        .warnings
        .iter()
        .partition(|w| wording::is_obstacle(w.code));
    statuses(Status::Skipped, paint(DIM, "skipped:"))
        .chain([warnings(general)])
        .chain(
            rows::warnings(plan)
                .into_iter()
                .map(|row| warning(&[row.item], &row.calendars)),
        )
        .chain(statuses(Status::Error, paint(ALARM, "error:")))
        .chain([warnings(obstacles)])
        .collect()
}

/// For someone who has just read the plan: only what did not go as it said.
pub fn aftermath(applied: &Plan) -> String {
    let mut warnings = applied
        .calendars
        .iter()
        .flat_map(|calendar| &calendar.warnings);
    let went_as_planned = applied
        .changes()
        .all(|(_, change)| change.result == Some(Outcome::Done))
        && !warnings.any(|warning| warning.code == Code::AliasRewritten)
        && !applied.warns_of(Code::Stopped);
    "\n".to_owned()
        + &if went_as_planned {
            verdict(applied, Tense::Applied)
        } else {
            plan(applied, Tense::Applied)
        }
}
