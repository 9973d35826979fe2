//! Carries splices over from a file's parsed text to its bytes, so that its encoding, byte order
//! mark, line ends and every other character stay as they were saved.

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use super::splice::Splice;
use crate::core::policy::sources::{SourceFile, normalised};
use crate::support::problem::Problem;

/// A file's text as it was saved, with a line end added if it had none at the end.
struct Saved {
    text: String,
    /// Where each line starts, and where the last ends.
    lines: Vec<usize>,
    line_end: &'static str,
    lacked_last_line_end: bool,
}

impl Saved {
    fn new(mut text: String) -> Self {
        let first_end = text.find(['\r', '\n']).map_or("", |at| &text[at..]);
        let line_end = ["\r\n", "\r", "\n"]
            .into_iter()
            .find(|end| first_end.starts_with(end))
            .unwrap_or("\n");
        let marks = text.len() - text.trim_start_matches('\u{feff}').len();
        let lacked_last_line_end = text.len() > marks && !text.ends_with(['\r', '\n']);
        if lacked_last_line_end {
            text += line_end;
        }
        let mut lines = vec![marks];
        for (at, end) in text.match_indices(['\r', '\n']) {
            if end == "\n" || !text[at + 1..].starts_with('\n') {
                lines.push(at + 1);
            }
        }
        Self {
            text,
            lines,
            line_end,
            lacked_last_line_end,
        }
    }

    /// The place here of the one `column` bytes into a line of the parsed text.
    fn offset(&self, line: usize, column: usize) -> Option<usize> {
        let start = *self.lines.get(line)?;
        if column == 0 {
            return Some(start);
        }
        let saved = &self.text[start..*self.lines.get(line + 1)?];
        if saved.is_ascii() {
            return Some(start + column);
        }
        let mut places = saved.char_indices().map(|(at, _)| at);
        let at = places.rfind(|at| normalised(&saved[..*at]).len() == column)?;
        Some(start + at)
    }
}

fn encoding_of(bytes: &[u8]) -> &'static Encoding {
    Encoding::for_bom(bytes).map_or(encoding_rs::UTF_8, |(encoding, _)| encoding)
}

fn encoded(text: String, encoding: &Encoding) -> Vec<u8> {
    if encoding == UTF_16LE {
        text.encode_utf16().flat_map(u16::to_le_bytes).collect()
    } else if encoding == UTF_16BE {
        text.encode_utf16().flat_map(u16::to_be_bytes).collect()
    } else {
        text.into_bytes()
    }
}

pub fn spliced(file: &SourceFile, mut splices: Vec<Splice>) -> Result<Vec<u8>, Problem> {
    let tangled = || {
        Problem::new(format!("{}: the edits cannot be kept apart", file.path))
            .hint("make fewer at a time, or make them by hand")
    };
    let encoding = encoding_of(file.bytes());
    let saved = Saved::new(
        encoding
            .decode_without_bom_handling(file.bytes())
            .0
            .into_owned(),
    );
    let mut parsed_lines = vec![0];
    parsed_lines.extend(file.text.match_indices('\n').map(|(at, _)| at + 1));
    if saved.lacked_last_line_end {
        parsed_lines.push(file.text.len() + 1);
    }
    let place = |at: usize| {
        let line = parsed_lines.partition_point(|start| *start <= at) - 1;
        saved
            .offset(line, at - parsed_lines[line])
            .ok_or_else(tangled)
    };

    splices.sort_by_key(|splice| (splice.range.start, splice.range.end));
    let mut result = String::with_capacity(saved.text.len());
    let mut copied = 0;
    for splice in splices {
        let start = place(splice.range.start)?;
        // Two deletions may share the comma between them.
        if start < copied && !splice.text.is_empty() {
            return Err(tangled());
        }
        result += &saved.text[copied..start.max(copied)];
        result += &splice.text.replace('\n', saved.line_end);
        copied = copied.max(place(splice.range.end)?);
    }
    result += &saved.text[copied..];
    if saved.lacked_last_line_end && result.ends_with(saved.line_end) {
        result.truncate(result.len() - saved.line_end.len());
    }
    Ok(encoded(result, encoding))
}
