//! A sheet's rows and cells.

use std::borrow::Cow;

use crate::support::text::trim;

/// GAM's widest layout needs six cells for each of a calendar's 6,000 rules.
pub const MAX_CELLS: usize = 100_000;

/// How cells are separated and quoted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Dialect {
    pub delimiter: char,
    pub quote: char,
}

/// One row.
pub struct Record {
    /// The line that it starts on.
    pub line: usize,
    /// At most one more than [`MAX_CELLS`].
    pub cells: Vec<String>,
}

impl Record {
    pub fn is_blank(&self) -> bool {
        self.cells.iter().all(String::is_empty)
    }
}

impl Dialect {
    pub const CSV: Self = Self {
        delimiter: ',',
        quote: '"',
    };

    /// The rows of `text`, read one at a time. Empty lines are skipped.
    pub fn records(self, text: &str) -> impl Iterator<Item = Record> + use<'_> {
        // GAM takes any character and `csv` only a byte, so a control character stands in.
        let mut marks = [(self.delimiter, "\x1f"), (self.quote, "\x1e")].to_vec();
        marks.retain(|(mark, _)| !mark.is_ascii());
        let byte = |mark: char, stand_in: u8| {
            if mark.is_ascii() {
                mark as u8
            } else {
                stand_in
            }
        };
        let mut bytes = Cow::Borrowed(text.as_bytes());
        for (mark, stand_in) in &marks {
            let replaced = String::from_utf8_lossy(&bytes).replace(*mark, stand_in);
            bytes = Cow::Owned(replaced.into_bytes());
        }
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .delimiter(byte(self.delimiter, 0x1f))
            .quote(byte(self.quote, 0x1e))
            .from_reader(std::io::Cursor::new(bytes));
        let mut row = csv::StringRecord::new();
        std::iter::from_fn(move || {
            // Text in memory, split at ASCII into rows of any length, gives no error.
            reader.read_record(&mut row).ok()?.then_some(())?;
            let mut cells = Vec::new();
            for cell in row.iter().take(MAX_CELLS + 1) {
                let mut cell = self.unwrapped(cell).to_owned();
                for (mark, stand_in) in &marks {
                    cell = cell.replace(stand_in, &mark.to_string());
                }
                cells.push(cell);
            }
            // A row's position is before the empty lines above it.
            let position = row.position()?;
            let rest = reader.get_ref().get_ref().get(position.byte() as usize..)?;
            let skipped = rest.iter().take_while(|byte| **byte == b'\n').count();
            let line = position.line() as usize + skipped;
            Some(Record { line, cells })
        })
    }

    /// After a space, as in `a, "b"`, the reader takes quotes for text.
    fn unwrapped(self, cell: &str) -> &str {
        let inner = trim(cell).strip_prefix(self.quote);
        match inner.and_then(|inner| inner.strip_suffix(self.quote)) {
            Some(inner) if cell.starts_with(' ') => trim(inner),
            Some(_) | None => trim(cell),
        }
    }
}
