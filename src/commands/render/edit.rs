//! An edit of the policy, and what is to be said of it.

use std::collections::HashMap;

use similar::{ChangeTag, TextDiff};

use super::diff::coloured;
use super::fold::{Folded, TO_SEE_ALL, fold};
use super::style::{ALARM, CAUTION, DIM, GREEN, PLAIN, paint};
use super::wording;
use crate::core::edit::{Note, NoteKind};
use crate::core::policy::Sources;

const CONTEXT_LINES: usize = 3;

/// One unified diff of every file that differs.
pub fn diff(old: &Sources, new: &Sources) -> String {
    let mut text = String::new();
    for (old, new) in old.changed_in(new) {
        let header = format!("--- a/{}\n+++ b/{}\n", old.path, new.path);
        text += &coloured(&(header + &hunks(&old.text, &new.text)));
    }
    text
}

/// Each is headed by the entry that it is in, whose name is often beyond its context.
fn hunks(old: &str, new: &str) -> String {
    let lines = Vec::from_iter(old.split_inclusive('\n'));
    let new_lines = Vec::from_iter(new.split_inclusive('\n'));
    let diff = TextDiff::from_slices(&lines, &new_lines);
    let mut names = Names::default();
    let mut text = String::new();
    for hunk in diff
        .unified_diff()
        .context_radius(CONTEXT_LINES)
        .iter_hunks()
    {
        let first = hunk
            .iter_changes()
            .find(|change| change.tag() != ChangeTag::Equal);
        let unchanged = hunk
            .iter_changes()
            .take_while(|change| change.tag() == ChangeTag::Equal);
        let before = hunk.ops()[0].old_range().start + unchanged.count();
        let name = first.and_then(|change| names.around(change.value(), &lines[..before]));
        let name = name.map(|name| format!(" {name}"));
        text += &format!("{}{}\n", hunk.header(), name.unwrap_or_default());
        for change in hunk.iter_changes() {
            text += &format!("{}{}", change.tag(), change.value());
            if !change.value().ends_with('\n') {
                text += "\n\\ No newline at end of file\n";
            }
        }
    }
    text
}

/// Follows the keys just below the top level, down one file.
#[derive(Default)]
struct Names<'t> {
    lines_read: usize,
    /// The last, and its indentation.
    last: Option<(&'t str, usize)>,
}

impl<'t> Names<'t> {
    /// The one that holds `changed`, which follows `lines`.
    fn around(&mut self, changed: &str, lines: &[&'t str]) -> Option<&'t str> {
        for line in &lines[self.lines_read..] {
            let content = line.trim_ascii_start();
            let indent = line.len() - content.len();
            if content.is_empty() || content.starts_with(['#', '-']) {
                continue;
            }
            if indent == 0 {
                self.last = None;
            } else if self.last.is_none_or(|(_, its)| indent <= its) {
                self.last = content.split_once(':').map(|(name, _)| (name, indent));
            }
        }
        self.lines_read = lines.len();
        let (name, indent) = self.last?;
        (changed.len() - changed.trim_ascii_start().len() > indent).then_some(name)
    }
}

/// The lines that are added and removed, without their places.
pub fn changed_lines(old: &Sources, new: &Sources) -> String {
    let mut text = String::new();
    for (old, new) in old.changed_in(new) {
        let lines = TextDiff::from_lines(&old.text, &new.text);
        for change in lines
            .iter_all_changes()
            .filter(|change| change.tag() != similar::ChangeTag::Equal)
        {
            text += &format!("{}{}{}", old.name, change.tag(), change.value());
        }
    }
    text
}

/// What was done first, and last what may need more of the reader.
pub fn notes<'a>(notes: impl IntoIterator<Item = &'a Note>) -> String {
    let mut notes = Vec::from_iter(notes);
    notes.sort_by_key(|note| (note.kind, !note.risks.is_empty(), note.why.as_deref()));
    let mut sharing: HashMap<&str, usize> = HashMap::new();
    for why in notes.iter().filter_map(|note| note.why.as_deref()) {
        *sharing.entry(why).or_default() += 1;
    }
    // The diff has every edit, so only the risky ones must be said again.
    let is_routine =
        |note: &&Note| (note.kind == NoteKind::Done && note.risks.is_empty()).then_some(());
    let mut text = String::new();
    let mut last_why = None;
    for each in fold(notes, "edits", is_routine, |_| 1) {
        let note = match each {
            Folded::One(note) => note,
            Folded::Rest(rest) => {
                text += &line(NoteKind::Done, &(rest + TO_SEE_ALL));
                text.push('\n');
                continue;
            }
        };
        text += &match note.why.as_deref() {
            None => line(note.kind, &note.text),
            Some(why) if sharing[why] == 1 => line(note.kind, &format!("{}: {why}", note.text)),
            Some(why) if last_why == Some(why) => format!("  {}", paint(PLAIN, &note.text)),
            Some(why) => format!("{}:\n  {}", line(note.kind, why), paint(PLAIN, &note.text)),
        };
        last_why = note.why.as_deref();
        if !note.risks.is_empty() {
            text += &format!("  {}", paint(ALARM, wording::risk_mark(&note.risks)));
        }
        text.push('\n');
    }
    text
}

fn line(kind: NoteKind, text: &str) -> String {
    let label = match kind {
        NoteKind::Done => paint(GREEN, "edit:"),
        NoteKind::Left => paint(DIM, "left:"),
        NoteKind::Risky => paint(CAUTION, "left, as risky:"),
        NoteKind::Caution => paint(CAUTION, "note:"),
    };
    format!("{label} {}", paint(PLAIN, text))
}
