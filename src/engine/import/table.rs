//! Finds a sheet's header, and with it the characters that separate and quote its cells.
//!
//! A sniffer goes by the shape of the rows, and takes the commas and quotes of GAM's JSON cells for
//! the sheet's own. The names in the header leave no such doubt.

use std::cmp::Reverse;
use std::rc::Rc;

use super::columns::{Columns, MAX_ROWS_ABOVE_HEADER};
use super::labels;
use super::records::{Dialect, MAX_CELLS, Record};
use crate::core::model::CalendarId;
use crate::support::problem::Problem;

/// The header must lie within this many bytes to tell the delimiter.
const TOP_BYTES: usize = 64 << 10;
/// Each costs a pass over the file.
const MAX_QUOTES_TRIED: usize = 8;
const MAX_DELIMITERS_TRIED: usize = 32;

/// A sheet's header, and the rows below it.
pub struct Table {
    pub columns: Columns,
    pub header: Record,
    text: Rc<str>,
    dialect: Dialect,
}

impl Table {
    /// `None` if no row is a header.
    pub fn find(text: Rc<str>) -> Option<Self> {
        let top = Rc::<str>::from(&text[..text.floor_char_boundary(TOP_BYTES)]);
        let mut headers = Vec::new();
        for delimiter in marks(",;\t|", top.chars(), MAX_DELIMITERS_TRIED) {
            let pieces = text.split([delimiter, '\n']).take(TOP_BYTES);
            let first_chars = pieces.filter_map(|piece| piece.trim_start().chars().next());
            for quote in marks("\"", first_chars, MAX_QUOTES_TRIED) {
                headers.extend(Table::with(top.clone(), Dialect { delimiter, quote }));
            }
        }
        let best = headers.iter().map(Table::rank).max()?;
        headers.retain(|table| table.rank() == best);

        // GAM quotes only where it must, so the header seldom shows with what.
        let mut best: Option<(usize, Self)> = None;
        for table in headers
            .iter()
            .filter_map(|each| Self::with(text.clone(), each.dialect))
        {
            let misfits = table.rows().filter(|row| !table.fits(row)).count();
            if misfits == 0 {
                return Some(table);
            }
            if best.as_ref().is_none_or(|(fewest, _)| misfits < *fewest) {
                best = Some((misfits, table));
            }
        }
        best.map(|(_, table)| table)
    }

    /// For text whose dialect is known.
    pub fn with(text: Rc<str>, dialect: Dialect) -> Option<Self> {
        let first_line = text.lines().next().unwrap_or_default();
        let is_from_psgsuite = is_type_line(first_line) && first_line.contains("AclRule");
        for header in dialect.records(&text).take(MAX_ROWS_ABOVE_HEADER) {
            let columns = Columns::of(&header.cells, is_from_psgsuite);
            if header.cells.len() > 1 && columns.has_rules() {
                return Some(Self {
                    columns,
                    header,
                    text: text.clone(),
                    dialect,
                });
            }
        }
        None
    }

    /// A title can read like a header, but no calendar stands below it. And a header can split at
    /// another character too, but then fewer names fit.
    fn rank(&self) -> impl Ord + use<> {
        let columns = &self.columns;
        let cell = self.rows().next().zip(columns.calendar);
        let has_calendar = columns.json.is_some()
            || cell.is_some_and(|(row, at)| row.cells.get(at).is_some_and(|id| is_calendar(id)));
        let height = Reverse(self.header.line);
        (
            columns.names_calendars(),
            has_calendar,
            height,
            columns.known().len(),
        )
    }

    fn fits(&self, row: &Record) -> bool {
        let json = self.columns.json.and_then(|column| row.cells.get(column));
        row.cells.len() == self.header.cells.len()
            && json.is_none_or(|cell| cell.is_empty() || cell.starts_with(['{', '[']))
    }

    /// The rows that hold data.
    pub fn rows(&self) -> impl Iterator<Item = Record> {
        // Exports that were joined end to end repeat their first lines.
        self.dialect.records(&self.text).filter(|record| {
            let starts_export = record.cells.first().is_some_and(|cell| is_type_line(cell));
            let is_repeat = starts_export || record.cells == self.header.cells;
            record.line > self.header.line && !record.is_blank() && !is_repeat
        })
    }

    /// Refuses a row whose cells may have shifted, which could pair a person with another's role.
    pub fn check(&self, record: &Record) -> Result<(), Problem> {
        if self.hides_a_row(record) {
            return Err(
                Problem::new("a quoted cell here holds what look like other rows")
                    .hint("look for a stray quote, or one that is never closed"),
            );
        }
        let mut extra_cells = record.cells.iter().skip(self.header.cells.len());
        if record.cells.len() > MAX_CELLS || extra_cells.any(|cell| !cell.is_empty()) {
            return Err(Problem::new("its cells do not line up with the header")
                .hint("look for a stray separator or quote"));
        }
        Ok(())
    }

    /// Whether a later line of this row would be a row by itself. A stray quote swallows the rows
    /// below it, and that is valid CSV.
    fn hides_a_row(&self, record: &Record) -> bool {
        let Some(rule) = self.columns.rules.first() else {
            return false;
        };
        let Dialect { delimiter, quote } = self.dialect;
        let is_role = |cell: &&str| labels::role(cell).is_ok();
        let text = record.cells.join(&delimiter.to_string());
        text.lines().skip(1).any(|line| {
            let cells = line.split(delimiter);
            let cells = Vec::from_iter(cells.map(|cell| cell.trim().trim_matches(quote)));
            let is_whole = cells.len() >= self.header.cells.len();
            let at = |column: Option<usize>| cells.get(column?);
            // A sheet of tickets may name its calendars by title.
            let names_one = at(self.columns.calendar).is_some_and(|id| is_calendar(id))
                || at(rule.who).is_some_and(|who| who.contains('@'));
            names_one
                && (at(rule.role).is_some_and(is_role) || (is_whole && cells.iter().any(is_role)))
        })
    }
}

fn is_calendar(id: &str) -> bool {
    id.eq_ignore_ascii_case("primary") || CalendarId::parse(id).is_ok()
}

/// Windows PowerShell's `Export-Csv` starts with the class of its objects.
fn is_type_line(line: &str) -> bool {
    line.trim_start_matches('"').starts_with("#TYPE ")
}

/// The `usual` marks, and then those among `seen` that are neither letters nor digits.
fn marks(usual: &str, seen: impl Iterator<Item = char>, most: usize) -> Vec<char> {
    let mut marks = Vec::from_iter(usual.chars());
    for mark in seen {
        if !mark.is_alphanumeric() && mark != '\n' && !marks.contains(&mark) && marks.len() < most {
            marks.push(mark);
        }
    }
    marks
}
