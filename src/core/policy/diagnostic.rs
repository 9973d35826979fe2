//! Collects a policy's errors, each with its place.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use super::sources::{SourceFile, Unreadable};
use crate::core::model::Source;
use crate::support::problem::Problem;
use crate::support::text::{count, is_unsafe};

/// More errors than anyone reads; past this they are only counted.
const MAX_KEPT: usize = 1000;

/// A run of bytes in one of the policy's files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: usize,
    pub start: u32,
    pub end: u32,
}

/// An error with all that is needed to show it.
#[derive(Debug)]
pub struct PlacedError {
    pub path: String,
    pub line: usize,
    pub column: usize,
    /// The line at fault and the bytes of it to underline, unless they lie too far along it.
    pub excerpt: Option<(String, Range<usize>)>,
    pub problem: Problem,
}

/// Everything that is wrong with a policy.
#[derive(Debug)]
pub struct PolicyError {
    pub errors: Vec<PlacedError>,
    /// How many more there were.
    pub not_shown: usize,
}

impl fmt::Display for PolicyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "the policy has {}",
            count(self.errors.len() + self.not_shown, "error")
        )?;
        for PlacedError {
            path,
            line,
            column,
            problem,
            ..
        } in &self.errors
        {
            write!(f, "\n{path}:{line}:{column}: {}", problem.in_full())?;
        }
        Ok(())
    }
}

impl std::error::Error for PolicyError {}

/// The errors found so far, and the means to turn a span into a line.
pub struct Diagnostics<'a> {
    pub files: &'a [SourceFile],
    line_starts: Vec<OnceCell<Vec<u32>>>,
    /// Keyed, so that a mistake behind a YAML alias is reported once however often it is used.
    errors: BTreeMap<(Span, String), Problem>,
    not_shown: usize,
}

impl<'a> Diagnostics<'a> {
    pub fn new(files: &'a [SourceFile]) -> Self {
        let line_starts = vec![OnceCell::new(); files.len()];
        Self {
            files,
            line_starts,
            errors: BTreeMap::new(),
            not_shown: 0,
        }
    }

    pub fn error(&mut self, span: Span, problem: Problem) {
        if self.is_full() {
            self.not_shown += 1;
        } else {
            self.errors
                .entry((span, problem.message.clone()))
                .or_insert(problem);
        }
    }

    /// Whether further errors are only counted, so that finding a hint is wasted work.
    pub fn is_full(&self) -> bool {
        self.errors.len() >= MAX_KEPT
    }

    /// The zero-based line that holds the start of `span`, and that line's offset.
    fn line_of(&self, span: Span) -> (usize, usize) {
        let starts = self.line_starts[span.file].get_or_init(|| {
            let breaks = self.files[span.file].text.match_indices('\n');
            std::iter::once(0)
                .chain(breaks.map(|(at, _)| at as u32 + 1))
                .collect()
        });
        let line = starts.partition_point(|start| *start <= span.start) - 1;
        (line, starts[line] as usize)
    }

    pub fn source(&self, span: Span) -> Source {
        Source {
            file: self.files[span.file].name.clone(),
            line: self.line_of(span).0 as u32 + 1,
        }
    }

    fn locate(&self, span: Span, problem: Problem) -> PlacedError {
        let file = &self.files[span.file];
        let (line, line_start) = self.line_of(span);
        let text = file.text[line_start..]
            .split('\n')
            .next()
            .unwrap_or_default();
        let offset = |at: u32| text.floor_char_boundary((at as usize).saturating_sub(line_start));
        let start = offset(span.start);
        PlacedError {
            path: file.path.clone(),
            line: line + 1,
            column: text[..start].chars().count() + 1,
            excerpt: excerpt(text, start, offset(span.end)),
            problem,
        }
    }

    /// `Ok` only if there were no errors.
    pub fn finish(mut self) -> Result<(), PolicyError> {
        let mut errors = Vec::new();
        for file in self.files {
            if let Some(Unreadable { line, problem }) = file.unreadable.clone() {
                let path = file.path.clone();
                errors.push(PlacedError {
                    path,
                    line,
                    column: 1,
                    excerpt: None,
                    problem,
                });
            }
        }
        for ((span, _), problem) in std::mem::take(&mut self.errors) {
            errors.push(self.locate(span, problem));
        }
        if errors.is_empty() {
            return Ok(());
        }
        Err(PolicyError {
            errors,
            not_shown: self.not_shown,
        })
    }
}

/// As much of `line` as is worth showing, made harmless, and the bytes to underline in it.
fn excerpt(line: &str, start: usize, end: usize) -> Option<(String, Range<usize>)> {
    const MARGIN: usize = 120;
    if start > 4 * MARGIN {
        return None;
    }
    let harmless = |part: &str| {
        part.replace(|c| c != '\t' && is_unsafe(c), "\u{fffd}")
            .replace("##[", "#\u{fffd}[")
    };
    let end = end.clamp(start, line.floor_char_boundary(start + MARGIN));
    let before = harmless(&line[..start]);
    let marked = harmless(&line[start..end]);
    let after = harmless(&line[end..line.floor_char_boundary(end + MARGIN)]);
    let underlined = before.len()..before.len() + marked.len();
    Some((format!("{before}{marked}{after}"), underlined))
}
