//! A reader or a writer.

use super::reader::Reader;
use super::writer::Writer;

/// A client of either kind, for code that writes only if it was asked to.
pub enum Client {
    Reading(Reader),
    Writing(Writer),
}

impl Client {
    pub fn reader(&self) -> &Reader {
        match self {
            Self::Reading(reader) => reader,
            Self::Writing(writer) => writer.reader(),
        }
    }
}
