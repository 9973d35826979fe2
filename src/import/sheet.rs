//! Reads GAM's exports and people's own sheets.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, bail};

use super::Imported;
use super::columns::Columns;
use super::row::{self, Row, Share};
use crate::model::{CalendarId, Domain, Principal, Role, Unlisted};
use crate::support::files::{decode, read_bytes, tidy};
use crate::support::problem::Problem;
use crate::support::text::{count, some_of, trim};

/// How far down the header may be.
const MAX_ROWS_ABOVE_HEADER: usize = 50;
const MAX_ERRORS_SHOWN: usize = 50;

/// A row's first line and its cells.
type Record = (u64, Vec<String>);
type BadLine = (u64, Problem);

/// The calendars in a sheet, and notes on what was left out.
pub fn read_sheet(path: &Path, domains: &[Domain]) -> Result<(Vec<Imported>, Vec<String>)> {
    let bytes = read_bytes(path, "sheet")?;
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        bail!(
            Problem::new(format!("{} is a workbook", path.display())).hint("save its sheet as CSV")
        );
    }
    let text = match decode(bytes.clone()) {
        Ok(text) => text,
        Err(_) if !bytes.contains(&0) && encoding_rs::Encoding::for_bom(&bytes).is_none() => {
            tidy(encoding_rs::WINDOWS_1252.decode(&bytes).0.into_owned())
        }
        Err(bad) => bail!(
            Problem::new(format!(
                "{}:{}: the sheet is {}",
                path.display(),
                bad.line,
                bad.what
            ))
            .hint("save it as CSV in UTF-8")
        ),
    };
    parse(&text, domains).map_err(|errors| {
        let lines = errors
            .iter()
            .map(|(line, problem)| format!("{}:{line}: {}", path.display(), problem.in_full()));
        let message = format!(
            "nothing was imported: {} has {}",
            path.display(),
            count(errors.len(), "error")
        );
        Problem {
            message,
            hints: lines.take(MAX_ERRORS_SHOWN).collect(),
        }
        .into()
    })
}

fn records(text: &str, delimiter: u8, quote: u8) -> impl Iterator<Item = Record> {
    let mut builder = csv::ReaderBuilder::new();
    let reader = builder
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .quote(quote)
        .from_reader(text.as_bytes());
    let (mut line, mut counted) = (1, 0);
    // The text is valid UTF-8 and rows may be of any length, so reading cannot fail.
    reader.into_records().flatten().map(move |record| {
        // The reader's own position is before any blank lines that it skipped.
        let before = record
            .position()
            .map_or(0, |position| position.byte() as usize);
        let start = before
            + text.as_bytes()[before..]
                .iter()
                .take_while(|byte| **byte == b'\n')
                .count();
        line += text.as_bytes()[counted..start]
            .iter()
            .filter(|byte| **byte == b'\n')
            .count() as u64;
        counted = start;
        (
            line,
            record.iter().map(|cell| trim(cell).to_owned()).collect(),
        )
    })
}

/// Finds the header, and with it the separator.
fn layout(text: &str) -> Result<(Columns, Record, impl Iterator<Item = Record>), BadLine> {
    // GAM's `quotechar "'"` keeps JSON readable.
    let quote = if [",'{", ";'{", "\t'{"]
        .iter()
        .any(|start| text.contains(start))
    {
        b'\''
    } else {
        b'"'
    };
    let candidates = [b',', b';', b'\t', b'|']
        .into_iter()
        .filter_map(|delimiter| {
            let mut rows = records(text, delimiter, quote);
            let is_header = |(_, cells): &Record| cells.len() > 1 && Columns::of(cells).has_rules();
            let header = rows.by_ref().take(MAX_ROWS_ABOVE_HEADER).find(is_header)?;
            Some((Columns::of(&header.1), header, rows))
        });
    let wanted =
        "it needs columns such as `Calendar ID`, `Email` and `Role`, or to be an export of GAM's";
    match candidates.max_by_key(|(columns, ..)| columns.calendar.is_some()) {
        Some((columns, (line, _), _)) if columns.calendar.or(columns.json).is_none() => Err((
            line,
            Problem::new("the header has no calendar column").hint("add one named `Calendar ID`"),
        )),
        Some(found) => Ok(found),
        None => Err((
            1,
            Problem::new("no row is a header that names who has which role").hint(wanted),
        )),
    }
}

/// Whether a quote that is never closed has drawn the rows below into this cell.
fn holds_rows(cell: &str) -> bool {
    cell.lines()
        .skip(1)
        .any(|line| line.contains('@') && line.matches([',', ';', '\t']).count() >= 2)
}

#[derive(Default)]
struct Calendar {
    titles: BTreeSet<Arc<str>>,
    rules: BTreeMap<Principal, (Share, u64)>,
}

impl Calendar {
    fn add(&mut self, share: Share, line: u64) -> Result<(), Problem> {
        let Some((earlier, earlier_line)) = self.rules.get_mut(&share.who.principal()) else {
            self.rules.insert(share.who.principal(), (share, line));
            return Ok(());
        };
        if earlier.role != share.role {
            let message = format!(
                "{} is {} here, but {} on line {earlier_line}",
                share.who, share.role, earlier.role
            );
            return Err(Problem::new(message).hint("keep the row that is right"));
        }
        // Whichever row comes first, the one that knows more wins; `group` sorts before `user`.
        if (!share.is_typed, &share.who) < (!earlier.is_typed, &earlier.who) {
            *earlier = share;
        }
        Ok(())
    }
}

fn parse(text: &str, domains: &[Domain]) -> Result<(Vec<Imported>, Vec<String>), Vec<BadLine>> {
    let (columns, (header_line, header), rows) = layout(text).map_err(|error| vec![error])?;
    let mut calendars: BTreeMap<CalendarId, Calendar> = BTreeMap::new();
    let mut errors = Vec::new();
    // Exports that were joined end to end repeat their header.
    for (line, cells) in rows.filter(|(_, cells)| *cells != header) {
        let mut add = || {
            if cells.iter().skip(header.len()).any(|cell| !cell.is_empty())
                || cells.iter().any(|cell| holds_rows(cell))
            {
                return Err(Problem::new("its cells do not line up with the header")
                    .hint("look for a stray separator or quote"));
            }
            let Some(Row {
                calendar,
                title,
                rules,
            }) = row::read(&columns, &cells, domains)?
            else {
                return Ok(());
            };
            let calendar = calendars.entry(calendar).or_default();
            calendar.titles.extend(title);
            rules
                .into_iter()
                .try_for_each(|share| calendar.add(share, line))
        };
        errors.extend(add().err().map(|problem| (line, problem)));
    }
    let (read, unread): (Vec<_>, Vec<_>) = calendars
        .into_iter()
        .partition(|(_, calendar)| !calendar.rules.is_empty());
    if read.is_empty() && errors.is_empty() {
        errors.push((
            header_line,
            Problem::new("no row below this header has a rule").hint("check that the export ran"),
        ));
    }
    if !errors.is_empty() {
        return Err(errors);
    }
    let note = (!unread.is_empty()).then(|| {
        let names = some_of(unread.iter().map(|(id, _)| id), 5);
        format!(
            "left out {} whose rules are not in the file: {names}",
            count(unread.len(), "calendar")
        )
    });
    let dates = columns.dates.iter().map(|column| {
        format!(
            "the column `{}` was not imported: these grants have no dates until you add them",
            header[*column]
        )
    });
    let notes = note.into_iter().chain(dates).collect();
    let imported = read.into_iter().map(
        |(
            id,
            Calendar {
                mut titles,
                mut rules,
            },
        )| {
            rules.remove(&Principal::Address(id.address()));
            let rules = rules
                .into_values()
                .map(|(share, _)| (share.who, share.role))
                .filter(|(_, role)| *role > Role::None);
            // An export can be incomplete without showing it, so nothing is removed on its word.
            Imported {
                id,
                title: titles.pop_first(),
                rules: rules.collect(),
                unlisted: Unlisted::Keep,
            }
        },
    );
    Ok((imported.collect(), notes))
}
