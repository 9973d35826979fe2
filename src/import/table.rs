//! Finds a sheet's header, and with it the characters that separate and quote its cells.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::columns::{Columns, Origin};
use super::labels;
use super::records::{Dialect, Flaw, Record, Records};
use crate::model::CalendarId;
use crate::support::problem::Problem;

/// How far down the header may be.
const MAX_ROWS_ABOVE_HEADER: usize = 50;
const USUAL_DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
const USUAL_QUOTES: [char; 2] = ['"', '\''];
/// Any other delimiter shows among this many characters at the top of the file.
const MAX_CHARS_SEARCHED: usize = 2_000;
/// With such a delimiter, the header must show within this many bytes.
const MAX_BYTES_PROBED: usize = 64 << 10;
/// Each costs a pass over the file.
const MAX_QUOTES_TRIED: usize = 4;

/// A sheet's header, and the rows below it.
pub struct Table<'a> {
    pub columns: Columns,
    pub header: Record<'a>,
    dialect: Dialect,
    below_header: Records<'a>,
}

/// How well a quote character explains a file.
#[derive(Default)]
struct Fit {
    /// Lines in rows that no program would have written with it.
    bad_lines: usize,
    /// Sound rows that use it.
    quoted_rows: usize,
}

impl Fit {
    fn beats(&self, other: &Self) -> bool {
        (Reverse(self.bad_lines), self.quoted_rows) > (Reverse(other.bad_lines), other.quoted_rows)
    }
}

impl<'a> Table<'a> {
    /// `None` if no row is a header.
    pub fn find(text: &'a str) -> Option<Self> {
        let mut best: Option<Self> = None;
        for delimiter in USUAL_DELIMITERS.into_iter().chain(other_delimiters(text)) {
            for quote in USUAL_QUOTES {
                if let Some(table) = Self::with(text, delimiter, quote)
                    && best
                        .as_ref()
                        .is_none_or(|best| table.has_better_header(best))
                {
                    best = Some(table);
                }
            }
        }
        Some(best?.with_best_quote(text))
    }

    /// A header can also split at its quotes or its subfield delimiter, but then fewer names fit.
    fn has_better_header(&self, other: &Self) -> bool {
        if self.columns.names_calendars() != other.columns.names_calendars() {
            return self.columns.names_calendars();
        }
        self.header.line == other.header.line && self.header_rank() > other.header_rank()
    }

    /// The names that fit, and then whether the first row has a calendar where they say.
    fn header_rank(&self) -> (usize, bool) {
        let mut has_calendar = false;
        if let (Some(row), Some(column)) = (self.rows().next(), self.columns.calendar) {
            has_calendar = row.cells.get(column).is_some_and(|id| is_calendar(id));
        }
        (self.columns.known(), has_calendar)
    }

    fn with(text: &'a str, delimiter: char, quote: char) -> Option<Self> {
        let dialect = Dialect {
            delimiter,
            quote: Some(quote),
        };
        let first_line = text.lines().next().unwrap_or_default();
        let is_from_psgsuite = is_type_line(first_line) && first_line.contains("AclRule");
        let mut records = Records::new(text, dialect);
        for _ in 0..MAX_ROWS_ABOVE_HEADER {
            let header = records.next()?;
            if header.cells.len() < 2 || header.flaw > Some(Flaw::TextAfterQuote) {
                continue;
            }
            let columns = Columns::of(&header.cells, is_from_psgsuite);
            if columns.has_rules() {
                return Some(Self {
                    columns,
                    header,
                    dialect,
                    below_header: records,
                });
            }
        }
        None
    }

    /// GAM quotes with any character, and only where it must, so the header seldom shows which.
    fn with_best_quote(self, text: &'a str) -> Self {
        let delimiter = self.dialect.delimiter;
        let mut quotes = possible_quotes(text, delimiter);
        quotes.retain(|quote| Some(*quote) != self.dialect.quote);
        if quotes.is_empty() || self.columns.origin == Origin::Audit {
            return self;
        }
        let mut best_fit = self.fit();
        let mut best = self;
        for quote in quotes {
            let Some(table) = Self::with(text, delimiter, quote) else {
                continue;
            };
            let fit = table.fit();
            // A character that only happens to stand around a cell breaks more rows than it mends.
            if fit.quoted_rows > fit.bad_lines && fit.beats(&best_fit) {
                best = table;
                best_fit = fit;
            }
        }
        best
    }

    fn fit(&self) -> Fit {
        let is_usual = USUAL_QUOTES.map(Some).contains(&self.dialect.quote);
        let mut fit = Fit::default();
        for record in self.rows() {
            // Two lone `-` are placeholders. Real quotes around whole rows are in doubt, so they
            // count as quotes here, and `check` refuses the row.
            let is_sound = record.flaw.is_none()
                && record.cells.len() == self.header.cells.len()
                && (is_usual || !self.joins_rows(&record));
            if !is_sound {
                fit.bad_lines += record.text.lines().count();
            } else if record.has_quoted_cell {
                fit.quoted_rows += 1;
            }
        }
        fit
    }

    /// The rows that hold data.
    pub fn rows(&self) -> impl Iterator<Item = Record<'a>> {
        // Exports that were joined end to end repeat their first lines.
        self.below_header.clone().filter(|record| {
            let is_repeat = record.cells == self.header.cells || is_type_line(record.text);
            record.flaw == Some(Flaw::UnclosedQuote) || !(record.is_blank() || is_repeat)
        })
    }

    /// Refuses a row whose cells may have shifted, which could pair a person with another's role.
    pub fn check(&self, record: &Record) -> Result<(), Problem> {
        if record.flaw == Some(Flaw::UnclosedQuote) {
            return Err(Problem::new("a quote in this row is never closed")
                .hint("close it, or remove it; a quote inside a quoted cell is written twice"));
        }
        if self.joins_rows(record) {
            return Err(
                Problem::new("a quoted cell here holds what look like other rows")
                    .hint("look for a stray quote, or delete that cell's text"),
            );
        }
        let mut extra_cells = record.cells.iter().skip(self.header.cells.len());
        if record.flaw == Some(Flaw::TooManyCells) || extra_cells.any(|cell| !cell.is_empty()) {
            return Err(Problem::new("its cells do not line up with the header")
                .hint("look for a stray separator or quote"));
        }
        Ok(())
    }

    /// Whether several of a row's lines would be rows by themselves. Two stray quotes in one
    /// column make valid CSV of the start of one row and the end of another.
    fn joins_rows(&self, record: &Record) -> bool {
        if !record.text.contains('\n') {
            return false;
        }
        let role = self.columns.rules.first().and_then(|rule| rule.role);
        let (Some(calendar), Some(role)) = (self.columns.calendar, role) else {
            return false;
        };
        let mut rows = 0;
        let mut has_role = false;
        for line in record.text.lines() {
            let cells = self.cells_of_line(line);
            let (Some(id), Some(role)) = (cells.get(calendar), cells.get(role)) else {
                continue;
            };
            let is_role = labels::role(role).is_ok();
            // What follows a description's last line may have an address in any place.
            if is_calendar(id) && (is_role || cells.len() >= self.header.cells.len()) {
                rows += 1;
                has_role |= is_role;
            }
        }
        rows > 1 && has_role
    }

    /// Reads one line alone, taking a quote that it does not close as text.
    fn cells_of_line(&self, line: &str) -> Vec<String> {
        let Some(mut record) = Records::new(line, self.dialect).next() else {
            return Vec::new();
        };
        if record.flaw != Some(Flaw::UnclosedQuote) {
            return record.cells;
        }
        let unquoted = Dialect {
            quote: None,
            ..self.dialect
        };
        // A stray quote is most likely the line's last.
        let open = self.dialect.quote.and_then(|quote| line.rsplit_once(quote));
        if let Some(tail) = open.and_then(|(_, tail)| Records::new(tail, unquoted).next()) {
            record.cells.pop();
            record.cells.extend(tail.cells);
        }
        record.cells
    }
}

fn is_calendar(id: &str) -> bool {
    id.eq_ignore_ascii_case("primary") || CalendarId::parse(id).is_ok()
}

/// Windows PowerShell's `Export-Csv` starts with the class of its objects.
fn is_type_line(line: &str) -> bool {
    line.trim_start_matches('"').starts_with("#TYPE ")
}

fn other_delimiters(text: &str) -> BTreeSet<char> {
    let mut found = BTreeSet::new();
    for c in text.chars().take(MAX_CHARS_SEARCHED) {
        if !c.is_alphanumeric() && c != '\n' && !USUAL_DELIMITERS.contains(&c) {
            found.insert(c);
        }
    }
    // Under a wrong one the first rows can be the whole file, so each is tried on the top alone.
    let top = &text[..text.floor_char_boundary(MAX_BYTES_PROBED)];
    found.retain(|delimiter| {
        let finds_header = |quote| Table::with(top, *delimiter, quote).is_some();
        USUAL_QUOTES.into_iter().any(finds_header)
    });
    found
}

/// The marks that both start and end cells, most frequent first.
fn possible_quotes(text: &str, delimiter: char) -> Vec<char> {
    let is_mark = |c: &char| !c.is_alphanumeric() && !c.is_whitespace();
    let mut starts: BTreeMap<char, usize> = BTreeMap::new();
    let mut ends = BTreeSet::new();
    for piece in text.split([delimiter, '\n']) {
        if let Some(first) = piece.chars().next().filter(is_mark) {
            *starts.entry(first).or_default() += 1;
        }
        ends.extend(piece.chars().next_back().filter(is_mark));
    }
    let mut quotes: Vec<_> = ends.into_iter().collect();
    quotes.retain(|quote| starts.contains_key(quote));
    quotes.sort_by_key(|quote| Reverse(starts[quote]));
    quotes.truncate(MAX_QUOTES_TRIED);
    quotes
}
