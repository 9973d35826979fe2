//! Opens a CSV file or a workbook, and gathers the errors in its rows.

use std::path::Path;
use std::rc::Rc;

use anyhow::{Result, bail};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

use super::columns::lacking_in;
use super::records::{Dialect, Record};
use super::table::Table;
use super::workbook;
use crate::support::files::{SHEET, read_bytes, tidy};
use crate::support::problem::Problem;
use crate::support::text::{count, some_of};

const MAX_ERRORS_SHOWN: usize = 50;

/// A sheet whose header has been found.
pub struct SheetFile<'a> {
    path: &'a Path,
    pub table: Table,
}

impl<'a> SheetFile<'a> {
    /// `wanted` says what columns the caller needs, for a file that has no header.
    pub fn open(path: &'a Path, wanted: &str) -> Result<Self> {
        let bytes = read_bytes(path, &SHEET)?;
        // The first bytes of `.xlsx`, and of `.xls` or a workbook with a password.
        let (text, table) =
            if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
                table_in_workbook(path, &bytes)?
            } else {
                let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
                detector.feed(&bytes, true);
                // A byte order mark overrides the guess.
                let (text, ..) = detector.guess(None, Utf8Detection::Allow).decode(&bytes);
                let text = Rc::<str>::from(tidy(text.into_owned()));
                (text.clone(), Table::find(text))
            };
        let Some(table) = table else {
            let (line, lacking) = lacking_in(&text);
            let message = format!("no header has a column for {}", lacking.join(", or for "));
            bail!(Problem::new(format!("{}:{line}: {message}", path.display())).hint(wanted));
        };
        Ok(Self { path, table })
    }

    pub fn header_error(&self, message: &str, hint: &str) -> Problem {
        let (path, line) = (self.path.display(), self.table.header.line);
        Problem::new(format!("{path}:{line}: {message}")).hint(hint)
    }

    /// Part of a sheet would pass for the whole of it, so one bad row refuses all.
    pub fn each_row(&self, mut read: impl FnMut(&Record) -> Result<(), Problem>) -> Result<()> {
        let path = self.path.display();
        let mut hints = Vec::new();
        let mut total = 0;
        for record in self.table.rows() {
            if let Err(problem) = self.table.check(&record).and_then(|()| read(&record)) {
                total += 1;
                if total <= MAX_ERRORS_SHOWN {
                    hints.push(format!("{path}:{}: {}", record.line, problem.in_full()));
                }
            }
        }
        if total > 0 {
            let refusal = Problem::new(format!("{path} has {}", count(total, "error")));
            bail!(Problem { hints, ..refusal });
        }
        Ok(())
    }
}

/// The first tab's text, and the table. Tabs with no header, such as notes, are passed over.
fn table_in_workbook(path: &Path, bytes: &[u8]) -> Result<(Rc<str>, Option<Table>), Problem> {
    let path = path.display();
    let tabs = workbook::tabs_as_csv(bytes).map_err(|error| {
        Problem::new(format!("{path} cannot be read as a workbook: {error}"))
            .hint("save it as xlsx with no password, or its sheet as CSV")
    })?;
    let mut names = Vec::new();
    let mut found = None;
    for (name, text) in &tabs {
        if let Some(table) = Table::with(text.clone(), Dialect::CSV) {
            names.push(format!("`{name}`"));
            found = Some(table);
        }
    }
    if names.len() > 1 {
        let message = format!("{path} has several tabs of shares: {}", some_of(names, 5));
        return Err(Problem::new(message).hint("hide all but one, or save that one as CSV"));
    }
    let first = tabs.first().map(|(_, text)| text.clone());
    Ok((first.unwrap_or_default(), found))
}
