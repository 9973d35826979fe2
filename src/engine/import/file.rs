//! Opens a CSV file or a workbook, and gathers the errors in its rows.

use std::path::Path;

use anyhow::{Result, bail};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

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
        let table = if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
            table_in_workbook(path, &bytes)?
        } else {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(&bytes, true);
            // A byte order mark overrides the guess.
            let (text, ..) = detector.guess(None, Utf8Detection::Allow).decode(&bytes);
            Table::find(tidy(text.into_owned()).into())
        };
        let Some(table) = table else {
            let message = "no row is a header that names who has which role";
            bail!(Problem::new(format!("{}:1: {message}", path.display())).hint(wanted));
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

/// Tabs with no header, such as notes, are passed over.
fn table_in_workbook(path: &Path, bytes: &[u8]) -> Result<Option<Table>, Problem> {
    let path = path.display();
    let tabs = workbook::tabs_as_csv(bytes).map_err(|error| {
        Problem::new(format!("{path} cannot be read as a workbook: {error}"))
            .hint("save it as xlsx with no password, or its sheet as CSV")
    })?;
    let mut names = Vec::new();
    let mut found = None;
    for (name, text) in tabs {
        if let Some(table) = Table::with(text.into(), Dialect::CSV) {
            names.push(format!("`{name}`"));
            found = Some(table);
        }
    }
    if names.len() > 1 {
        let message = format!("{path} has several tabs of shares: {}", some_of(names, 5));
        return Err(Problem::new(message).hint("hide all but one, or save that one as CSV"));
    }
    Ok(found)
}
