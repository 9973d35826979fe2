//! Where something was written.

use std::fmt;
use std::sync::Arc;

use crate::support::problem::Problem;
use crate::support::text::serde_as_text;

/// A line of the policy. The file is relative to the policy folder.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Source {
    pub file: Arc<str>,
    pub line: u32,
}

impl Source {
    fn parse(text: &str) -> Result<Self, Problem> {
        let malformed = || Problem::new("a source must be FILE:LINE");
        let (file, line) = text.rsplit_once(':').ok_or_else(malformed)?;
        Ok(Self {
            file: file.into(),
            line: line.parse().map_err(|_| malformed())?,
        })
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

serde_as_text!(Source, Source::parse);
