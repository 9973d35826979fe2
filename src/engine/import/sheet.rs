//! Reads other tools' exports, our own audits, and people's own sheets.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use jiff::civil::Date;

use super::columns::Columns;
use super::file::SheetFile;
use super::imported::{Import, Imported};
use super::records::Record;
use super::row::{self, Share, cell};
use super::{dates, labels};
use crate::core::model::{Address, CalendarId, CalendarKind, Domain, Principal, Role, Unlisted};
use crate::support::problem::Problem;
use crate::support::text::{count, shorten, some_of};

const WANTED: &str = "it needs columns such as `Calendar ID`, `Email` and `Role`, or to be an export \
                      of GAM's or PSGSuite's with the rules' ids";

/// The calendars in a sheet, and notes on what was left out.
pub fn read_sheet(path: &Path, domains: &[Domain], today: Date) -> Result<Import> {
    let file = SheetFile::open(path, WANTED)?;
    let table = &file.table;
    if !table.columns.names_calendars() {
        bail!(file.header_error(
            "the header has no calendar column",
            "add one named `Calendar ID`"
        ));
    }
    let mut sheet = Sheet::default();
    let columns = &table.columns;
    file.each_row(|record| sheet.add(columns, record, domains, today))
        .context("nothing was imported")?;

    let notes = sheet.notes(columns, &table.header);
    let mut calendars = Vec::new();
    for (id, calendar) in sheet.calendars {
        if !calendar.rules.is_empty() {
            calendars.push(calendar.into_imported(id));
        }
    }
    if calendars.is_empty() && !sheet.left_out.is_empty() {
        bail!(Problem {
            hints: sheet.left_out,
            ..Problem::new("nothing was imported: no row still gives access")
        });
    }
    if calendars.is_empty() {
        bail!(file.header_error(
            "no row below this header has a rule",
            "check that the export ran"
        ));
    }
    Ok(Import { calendars, notes })
}

/// What the rows so far say of one calendar.
#[derive(Default)]
struct Calendar {
    titles: BTreeSet<Arc<str>>,
    data_owners: BTreeSet<Address>,
    rules: BTreeMap<Principal, ShareAt>,
}

struct ShareAt {
    share: Share,
    line: usize,
}

impl Calendar {
    fn add(&mut self, share: Share, line: usize) -> Result<(), Problem> {
        let Some(earlier) = self.rules.get_mut(&share.who.principal()) else {
            self.rules
                .insert(share.who.principal(), ShareAt { share, line });
            return Ok(());
        };
        if earlier.share.role != share.role {
            let message = format!(
                "{} is {} here, but {} on line {}",
                share.who, share.role, earlier.share.role, earlier.line
            );
            return Err(Problem::new(message).hint("keep the row that is right"));
        }
        if knows_more(&share, &earlier.share) {
            earlier.share = share;
        }
        Ok(())
    }

    fn into_imported(mut self, id: CalendarId) -> Imported {
        // A calendar's own rule cannot be changed, so a policy does not list it.
        self.rules.remove(&Principal::Address(id.address()));
        let mut rules = BTreeMap::new();
        for ShareAt { share, .. } in self.rules.into_values() {
            if share.role > Role::None {
                rules.insert(share.who, share.role);
            }
        }
        Imported {
            id,
            name: None,
            title: self.titles.pop_first(),
            data_owner: self.data_owners.pop_first(),
            covered_by: Vec::new(),
            rules,
            // An export can be incomplete without showing it, so nothing is removed on its word.
            unlisted: Unlisted::Report,
        }
    }
}

/// Settles two rows for one address, whichever comes first.
fn knows_more(share: &Share, other: &Share) -> bool {
    if share.is_typed != other.is_typed {
        return share.is_typed;
    }
    // `group` sorts before `user`.
    share.who < other.who
}

/// What the rows so far say.
#[derive(Default)]
struct Sheet {
    calendars: BTreeMap<CalendarId, Calendar>,
    /// The calendars that the word `default` makes public.
    public_by_default: BTreeSet<CalendarId>,
    /// The columns that have a value in a row that was taken.
    filled_columns: BTreeSet<usize>,
    /// A note for each row that has ended or was removed.
    left_out: Vec<String>,
    /// For each share, the first row that has it, and whether its status there takes it away.
    statuses: BTreeMap<(CalendarId, Principal, Role), (usize, bool)>,
}

/// Whether the day in `until` has passed. A word such as `never` is no day.
fn has_ended(until: &str, today: Date) -> Result<bool, Problem> {
    if !until.contains(|c: char| c.is_ascii_digit()) {
        return Ok(false);
    }
    let days = dates::readings(until);
    match (days.first(), days.last()) {
        (Some(first), Some(last)) if (*first < today) == (*last < today) => Ok(*last < today),
        _ => {
            let message = format!("cannot tell whether `{}` has passed", shorten(until, 60));
            Err(Problem::new(message).hint("write the day as YYYY-MM-DD"))
        }
    }
}

impl Sheet {
    fn add(
        &mut self,
        columns: &Columns,
        record: &Record,
        domains: &[Domain],
        today: Date,
    ) -> Result<(), Problem> {
        let Record { line, cells } = record;
        let row = row::read(columns, cells, domains);
        let status = columns.status_without_access(cells);
        let until = cell(cells, columns.until);
        let why_left_out = match status {
            Some(status) => Some(format!("it says `{}`", shorten(status, 60))),
            None => has_ended(until, today)?.then(|| format!("it ended on {until}")),
        };
        if let Ok(Some(row)) = &row
            && !columns.statuses.is_empty()
            && has_ended(until, today).ok() != Some(true)
        {
            self.refuse_added_and_removed(row, *line, status.is_some())?;
        }
        if let Some(why) = why_left_out {
            let who = cell(cells, columns.rules.first().and_then(|rule| rule.who));
            let calendar = cell(cells, columns.calendar);
            self.left_out
                .push(format!("left out row {line}, {who} on {calendar}: {why}"));
            return Ok(());
        }
        let Some(row) = row? else {
            return Ok(());
        };
        for (column, text) in cells.iter().enumerate() {
            let is_understood = columns.statuses.contains(&column) && labels::means_in_force(text);
            if !text.is_empty() && !is_understood {
                self.filled_columns.insert(column);
            }
        }
        if row.rules.iter().any(|share| share.is_public_by_default) {
            self.public_by_default.insert(row.calendar.clone());
        }
        let calendar = self.calendars.entry(row.calendar).or_default();
        calendar.titles.extend(row.title);
        calendar.data_owners.extend(row.data_owner);
        for share in row.rules {
            calendar.add(share, record.line)?;
        }
        Ok(())
    }

    /// In a log, leaving out only the removal would bring the access back.
    fn refuse_added_and_removed(
        &mut self,
        row: &row::Row,
        line: usize,
        is_removed: bool,
    ) -> Result<(), Problem> {
        for Share { who, role, .. } in &row.rules {
            let share = (row.calendar.clone(), who.principal(), *role);
            let (earlier, was_removed) = *self.statuses.entry(share).or_insert((line, is_removed));
            if was_removed != is_removed {
                let message = format!("the status of {who} here contradicts line {earlier}");
                return Err(Problem::new(message).hint("keep the row that is right"));
            }
        }
        Ok(())
    }

    fn column_notes(&self, columns: &Columns, header: &Record) -> Vec<String> {
        let mut notes = Vec::new();
        let mut unused = BTreeSet::new();
        let known = BTreeSet::from_iter(columns.known());
        for &column in self.filled_columns.difference(&known) {
            let name = shorten(cell(&header.cells, Some(column)), 60);
            if [columns.from, columns.until].contains(&Some(column)) {
                notes.push(format!(
                    "the column `{name}` was not imported: these grants have no dates until you add them"
                ));
            } else if name.is_empty() {
                unused.insert(format!("number {}", column + 1));
            } else if columns.rules.len() > 1 {
                // GAM's wide layout repeats each column for thousands of rules.
                let parts = name.split(|c: char| c.is_ascii_digit());
                let parts = Vec::from_iter(parts.filter(|part| !part.is_empty()));
                unused.insert(format!("`{}`", parts.join("N")));
            } else {
                unused.insert(format!("`{name}`"));
            }
        }
        if !unused.is_empty() {
            let columns = count(unused.len(), "column");
            notes.push(format!(
                "did not use {columns}: {}",
                Vec::from_iter(unused).join(", ")
            ));
        }
        notes
    }

    fn notes(&self, columns: &Columns, header: &Record) -> Vec<String> {
        let mut notes = self.left_out.clone();
        let mut without_rules = Vec::new();
        let mut without_titles = Vec::new();
        for (id, calendar) in &self.calendars {
            if calendar.rules.is_empty() {
                without_rules.push(id);
            } else if calendar.titles.is_empty() && id.kind() != CalendarKind::Person {
                without_titles.push(id);
            }
        }
        if !without_rules.is_empty() {
            notes.push(format!(
                "left out {} whose rules are not in the file: {}",
                count(without_rules.len(), "calendar"),
                some_of(without_rules, 5)
            ));
        }
        if !without_titles.is_empty() {
            notes.push(format!(
                "found no title for {}, so the id names the entry: {}",
                count(without_titles.len(), "calendar"),
                some_of(without_titles, 5)
            ));
        }
        notes.extend(self.column_notes(columns, header));
        if !self.public_by_default.is_empty() {
            notes.push(format!(
                "`default` was imported as `public`, the whole internet, on {}: {}",
                count(self.public_by_default.len(), "calendar"),
                some_of(&self.public_by_default, 5)
            ));
        }
        notes
    }
}
