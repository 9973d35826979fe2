//! Splits CSV text into rows and cells.
//!
//! The `csv` crate does not do this: it takes a quote that is never closed without a word, and
//! its separators are single bytes.

use crate::support::text::trim;

/// GAM's widest layout needs six cells for each of a calendar's 6,000 rules.
const MAX_CELLS: usize = 100_000;

/// How cells are separated and quoted. A quote inside a quoted cell is doubled.
#[derive(Clone, Copy)]
pub struct Dialect {
    pub delimiter: char,
    /// `None` takes every character as it stands.
    pub quote: Option<char>,
}

/// What is odd about a row, from harmless to worst.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flaw {
    /// As in `"Li, Ana" <ana@example.com>`, which people type but no program writes.
    TextAfterQuote,
    TooManyCells,
    UnclosedQuote,
}

/// One row.
pub struct Record<'a> {
    /// The line that it starts on.
    pub line: usize,
    /// As it stands in the file, without its line end.
    pub text: &'a str,
    pub cells: Vec<String>,
    pub has_quoted_cell: bool,
    pub flaw: Option<Flaw>,
}

impl Record<'_> {
    pub fn is_blank(&self) -> bool {
        self.flaw.is_none() && self.cells.iter().all(String::is_empty)
    }

    fn note(&mut self, flaw: Flaw) {
        self.flaw = self.flaw.max(Some(flaw));
    }
}

/// The rows of a text whose lines end in `\n`, read one at a time. Empty lines are skipped.
#[derive(Clone)]
pub struct Records<'a> {
    rest: &'a str,
    line: usize,
    dialect: Dialect,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, dialect: Dialect) -> Self {
        Self {
            rest: text,
            line: 1,
            dialect,
        }
    }

    /// Takes `wanted` if it comes next.
    fn take_char(&mut self, wanted: char) -> bool {
        let Some(rest) = self.rest.strip_prefix(wanted) else {
            return false;
        };
        self.rest = rest;
        true
    }

    /// Takes everything up to the end of the cell.
    fn take_bare(&mut self) -> &'a str {
        let end = self.rest.find([self.dialect.delimiter, '\n']);
        let (bare, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        bare
    }

    /// Takes everything up to and with the closing quote. `None` if there is none.
    fn take_quoted(&mut self, quote: char) -> Option<String> {
        let mut content = String::new();
        loop {
            let (part, rest) = self.rest.split_once(quote)?;
            content.push_str(part);
            self.rest = rest;
            if !self.take_char(quote) {
                return Some(content);
            }
            content.push(quote);
        }
    }

    fn take_cell(&mut self, record: &mut Record) -> String {
        if self.dialect.delimiter != ' ' {
            self.rest = self.rest.trim_start_matches(' ');
        }
        let dialect = self.dialect;
        let quote = match dialect.quote {
            Some(quote) if self.take_char(quote) => quote,
            Some(_) | None => return trim(self.take_bare()).to_owned(),
        };
        let Some(mut content) = self.take_quoted(quote) else {
            record.note(Flaw::UnclosedQuote);
            self.rest = "";
            return String::new();
        };
        let after = self.take_bare();
        if trim(after).is_empty() {
            record.has_quoted_cell = true;
        } else if content.contains('\n') {
            // What closed it is the opening quote of a cell in some later row.
            record.note(Flaw::UnclosedQuote);
        } else {
            record.note(Flaw::TextAfterQuote);
        }
        content.push_str(after);
        trim(&content).to_owned()
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Record<'a>;

    fn next(&mut self) -> Option<Record<'a>> {
        while self.take_char('\n') {
            self.line += 1;
        }
        if self.rest.is_empty() {
            return None;
        }
        let start = self.rest;
        let mut record = Record {
            line: self.line,
            text: "",
            cells: Vec::new(),
            has_quoted_cell: false,
            flaw: None,
        };
        loop {
            let cell = self.take_cell(&mut record);
            if record.cells.len() < MAX_CELLS {
                record.cells.push(cell);
            } else {
                record.note(Flaw::TooManyCells);
                // The row will be refused, so the rest of its line is not worth splitting.
                self.rest = &self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..];
            }
            if !self.take_char(self.dialect.delimiter) {
                break;
            }
        }
        record.text = &start[..start.len() - self.rest.len()];
        self.line += record.text.matches('\n').count();
        Some(record)
    }
}
