//! Reads other tools' exports, our own audits, and people's own sheets.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::file::SheetFile;
use super::imported::{Import, Imported};
use super::records::Record;
use super::row::{self, Share};
use super::table::Table;
use crate::core::model::{CalendarId, Domain, Principal, Role, Unlisted};
use crate::support::problem::Problem;
use crate::support::text::{count, some_of};

const WANTED: &str = "it needs columns such as `Calendar ID`, `Email` and `Role`, or to be an export \
                      of GAM's or PSGSuite's with the rules' ids";

/// The calendars in a sheet, and notes on what was left out.
pub fn read_sheet(path: &Path, domains: &[Domain]) -> Result<Import> {
    let file = SheetFile::open(path, WANTED)?;
    let table = &file.table;
    if !table.columns.names_calendars() {
        bail!(file.header_error(
            "the header has no calendar column",
            "add one named `Calendar ID`"
        ));
    }
    let mut sheet = Sheet::default();
    file.each_row(|record| sheet.add(table, record, domains))
        .context("nothing was imported")?;

    let notes = sheet.notes(&table.header);
    let mut calendars = Vec::new();
    for (id, calendar) in sheet.calendars {
        if !calendar.rules.is_empty() {
            calendars.push(calendar.into_imported(id));
        }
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
            title: self.titles.pop_first(),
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
    /// The columns of dates that have any.
    dated_columns: BTreeSet<usize>,
}

impl Sheet {
    fn add(&mut self, table: &Table, record: &Record, domains: &[Domain]) -> Result<(), Problem> {
        let Some(row) = row::read(&table.columns, &record.cells, domains)? else {
            return Ok(());
        };
        for column in [table.columns.from, table.columns.until]
            .into_iter()
            .flatten()
        {
            if record
                .cells
                .get(column)
                .is_some_and(|date| !date.is_empty())
            {
                self.dated_columns.insert(column);
            }
        }
        if row.rules.iter().any(|share| share.is_public_by_default) {
            self.public_by_default.insert(row.calendar.clone());
        }
        let calendar = self.calendars.entry(row.calendar).or_default();
        calendar.titles.extend(row.title);
        for share in row.rules {
            calendar.add(share, record.line)?;
        }
        Ok(())
    }

    fn notes(&self, header: &Record) -> Vec<String> {
        let mut notes = Vec::new();
        let mut without_rules = Vec::new();
        for (id, calendar) in &self.calendars {
            if calendar.rules.is_empty() {
                without_rules.push(id);
            }
        }
        if !without_rules.is_empty() {
            notes.push(format!(
                "left out {} whose rules are not in the file: {}",
                count(without_rules.len(), "calendar"),
                some_of(without_rules, 5)
            ));
        }
        for column in &self.dated_columns {
            notes.push(format!(
                "the column `{}` was not imported: these grants have no dates until you add them",
                header.cells[*column]
            ));
        }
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
