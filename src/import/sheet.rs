//! Reads GAM's exports and people's own sheets.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};

use super::columns::Columns;
use super::imported::{Import, Imported};
use super::row::{self, Share};
use crate::model::{CalendarId, Domain, Principal, Role, Unlisted};
use crate::support::files::{decode, read_bytes, tidy};
use crate::support::problem::Problem;
use crate::support::text::{count, some_of, trim};

/// How far down the header may be.
const MAX_ROWS_ABOVE_HEADER: usize = 50;
const MAX_ERRORS_SHOWN: usize = 50;
const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// One row.
struct Record {
    /// The line that it starts on.
    line: u64,
    cells: Vec<String>,
}

struct BadLine {
    line: u64,
    problem: Problem,
}

/// A sheet's header, and the rows below it.
struct Table<Rows> {
    columns: Columns,
    header: Record,
    rows: Rows,
}

/// The calendars in a sheet, and notes on what was left out.
pub fn read_sheet(path: &Path, domains: &[Domain]) -> Result<Import> {
    let text = read_as_text(path)?;
    parse(&text, domains).map_err(|errors| refusal(path, &errors).into())
}

fn read_as_text(path: &Path) -> Result<String> {
    let bytes = read_bytes(path, "sheet")?;
    if is_workbook(&bytes) {
        bail!(
            Problem::new(format!("{} is a workbook", path.display())).hint("save its sheet as CSV")
        );
    }
    let bad = match decode(bytes.clone()) {
        Ok(text) => return Ok(text),
        Err(bad) => bad,
    };
    if may_be_windows_1252(&bytes) {
        let (text, ..) = encoding_rs::WINDOWS_1252.decode(&bytes);
        return Ok(tidy(text.into_owned()));
    }
    let message = format!("{}:{}: the sheet is {}", path.display(), bad.line, bad.what);
    bail!(Problem::new(message).hint("save it as CSV in UTF-8"))
}

/// By the first bytes of `.xlsx` and of `.xls`.
fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// Any bytes decode as Windows-1252, so it is assumed only with no sign of another encoding.
fn may_be_windows_1252(bytes: &[u8]) -> bool {
    !bytes.contains(&0) && encoding_rs::Encoding::for_bom(bytes).is_none()
}

fn refusal(path: &Path, errors: &[BadLine]) -> Problem {
    let path = path.display();
    let total = count(errors.len(), "error");
    let mut refusal = Problem::new(format!("nothing was imported: {path} has {total}"));
    for BadLine { line, problem } in errors.iter().take(MAX_ERRORS_SHOWN) {
        refusal
            .hints
            .push(format!("{path}:{line}: {}", problem.in_full()));
    }
    refusal
}

/// Turns the CSV reader's positions, which must come in order, into line numbers.
struct LineCounter<'a> {
    text: &'a [u8],
    offset: usize,
    line: u64,
}

impl LineCounter<'_> {
    fn line_of_record_at(&mut self, mut start: usize) -> u64 {
        // The reader's own position is before any blank lines that it skipped.
        while self.text.get(start) == Some(&b'\n') {
            start += 1;
        }
        for byte in &self.text[self.offset..start] {
            if *byte == b'\n' {
                self.line += 1;
            }
        }
        self.offset = start;
        self.line
    }
}

fn records(text: &str, delimiter: u8, quote: u8) -> impl Iterator<Item = Record> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .quote(quote)
        .from_reader(text.as_bytes());
    let mut lines = LineCounter {
        text: text.as_bytes(),
        offset: 0,
        line: 1,
    };
    // The text is valid UTF-8 and rows may be of any length, so reading cannot fail.
    reader.into_records().flatten().map(move |record| {
        let start = record
            .position()
            .map_or(0, |position| position.byte() as usize);
        Record {
            line: lines.line_of_record_at(start),
            cells: record.iter().map(|cell| trim(cell).to_owned()).collect(),
        }
    })
}

/// GAM's `quotechar "'"` keeps JSON readable.
fn quote_character(text: &str) -> u8 {
    let quoted_json = [",'{", ";'{", "\t'{"];
    if quoted_json.iter().any(|start| text.contains(start)) {
        b'\''
    } else {
        b'"'
    }
}

fn is_header(record: &Record) -> bool {
    record.cells.len() > 1 && Columns::of(&record.cells).has_rules()
}

/// Finds the header, and with it the separator.
fn find_table(text: &str) -> Result<Table<impl Iterator<Item = Record>>, BadLine> {
    let quote = quote_character(text);
    let mut candidates = Vec::new();
    for delimiter in DELIMITERS {
        let mut rows = records(text, delimiter, quote);
        if let Some(header) = rows.by_ref().take(MAX_ROWS_ABOVE_HEADER).find(is_header) {
            let columns = Columns::of(&header.cells);
            candidates.push(Table {
                columns,
                header,
                rows,
            });
        }
    }

    let best = candidates
        .into_iter()
        .max_by_key(|table| table.columns.calendar.is_some());
    let Some(table) = best else {
        let hint = "it needs columns such as `Calendar ID`, `Email` and `Role`, or to be an export of GAM's";
        return Err(BadLine {
            line: 1,
            problem: Problem::new("no row is a header that names who has which role").hint(hint),
        });
    };
    if table.columns.calendar.is_none() && table.columns.json.is_none() {
        return Err(BadLine {
            line: table.header.line,
            problem: Problem::new("the header has no calendar column")
                .hint("add one named `Calendar ID`"),
        });
    }
    Ok(table)
}

/// Whether a quote that is never closed has drawn the rows below into this cell.
fn holds_rows(cell: &str) -> bool {
    cell.lines()
        .skip(1)
        .any(|line| line.contains('@') && line.matches([',', ';', '\t']).count() >= 2)
}

fn is_misaligned(record: &Record, header: &Record) -> bool {
    let mut extra_cells = record.cells.iter().skip(header.cells.len());
    extra_cells.any(|cell| !cell.is_empty()) || record.cells.iter().any(|cell| holds_rows(cell))
}

/// What the rows so far say of one calendar.
#[derive(Default)]
struct Calendar {
    titles: BTreeSet<Arc<str>>,
    rules: BTreeMap<Principal, ShareAt>,
}

struct ShareAt {
    share: Share,
    line: u64,
}

impl Calendar {
    fn add(&mut self, share: Share, line: u64) -> Result<(), Problem> {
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
            unlisted: Unlisted::Keep,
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

fn add_row(
    calendars: &mut BTreeMap<CalendarId, Calendar>,
    columns: &Columns,
    header: &Record,
    record: &Record,
    domains: &[Domain],
) -> Result<(), Problem> {
    // A shifted cell could pair a person with someone else's role.
    if is_misaligned(record, header) {
        return Err(Problem::new("its cells do not line up with the header")
            .hint("look for a stray separator or quote"));
    }
    let Some(row) = row::read(columns, &record.cells, domains)? else {
        return Ok(());
    };
    let calendar = calendars.entry(row.calendar).or_default();
    calendar.titles.extend(row.title);
    for share in row.rules {
        calendar.add(share, record.line)?;
    }
    Ok(())
}

fn parse(text: &str, domains: &[Domain]) -> Result<Import, Vec<BadLine>> {
    let Table {
        columns,
        header,
        rows,
    } = find_table(text).map_err(|error| vec![error])?;
    let mut calendars = BTreeMap::new();
    let mut errors = Vec::new();
    for record in rows {
        // Exports that were joined end to end repeat their header.
        if record.cells == header.cells {
            continue;
        }
        if let Err(problem) = add_row(&mut calendars, &columns, &header, &record, domains) {
            errors.push(BadLine {
                line: record.line,
                problem,
            });
        }
    }
    // Part of a sheet would pass for the whole of it, so one bad row stops the import.
    if !errors.is_empty() {
        return Err(errors);
    }

    let mut imported = Vec::new();
    let mut without_rules = Vec::new();
    for (id, calendar) in calendars {
        if calendar.rules.is_empty() {
            without_rules.push(id);
        } else {
            imported.push(calendar.into_imported(id));
        }
    }
    if imported.is_empty() {
        return Err(vec![BadLine {
            line: header.line,
            problem: Problem::new("no row below this header has a rule")
                .hint("check that the export ran"),
        }]);
    }
    Ok(Import {
        calendars: imported,
        notes: notes(&without_rules, &columns, &header),
    })
}

fn notes(without_rules: &[CalendarId], columns: &Columns, header: &Record) -> Vec<String> {
    let mut notes = Vec::new();
    if !without_rules.is_empty() {
        notes.push(format!(
            "left out {} whose rules are not in the file: {}",
            count(without_rules.len(), "calendar"),
            some_of(without_rules, 5)
        ));
    }
    for column in &columns.dates {
        notes.push(format!(
            "the column `{}` was not imported: these grants have no dates until you add them",
            header.cells[*column]
        ));
    }
    notes
}
