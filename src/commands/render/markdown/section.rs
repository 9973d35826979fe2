//! A list or a table under a heading, cut to fit and folded if it is long.

use crate::support::text::{count, thousands};

/// For a section's heading, fold and note of what was cut.
const FRAME: usize = 500;
/// A section with more lines than this is folded.
const MAX_UNFOLDED: usize = 15;

pub struct Section {
    title: String,
    /// A table's first two lines; empty for a list.
    head: String,
    lines: Vec<String>,
    may_fold: bool,
}

impl Section {
    /// `total` is how many things the lines stand for.
    pub fn list(title: &str, total: usize, lines: impl IntoIterator<Item = String>) -> Self {
        let lines: Vec<_> = lines
            .into_iter()
            .map(|line| format!("- {line}\n"))
            .collect();
        Self {
            title: format!("{title} ({})", thousands(total)),
            head: String::new(),
            lines,
            may_fold: true,
        }
    }

    /// `total` is how many things the rows stand for. A column that is empty is left out.
    pub fn table<const N: usize>(
        title: &str,
        total: usize,
        columns: [&str; N],
        rows: &[[String; N]],
    ) -> Self {
        let is_used = |column: &usize| rows.iter().any(|row| !row[*column].is_empty());
        let used: Vec<usize> = (0..N).filter(is_used).collect();
        let line = |cells: [&str; N]| {
            let cells: Vec<_> = used.iter().map(|column| cells[*column]).collect();
            format!("| {} |\n", cells.join(" | "))
        };
        Self {
            title: format!("{title} ({})", thousands(total)),
            head: line(columns) + &line(["---"; N]),
            lines: rows
                .iter()
                .map(|row| line(row.each_ref().map(String::as_str)))
                .collect(),
            may_fold: true,
        }
    }

    pub fn unfolded(self) -> Self {
        Self {
            may_fold: false,
            ..self
        }
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// How many lines fit in `room` bytes, if each takes `extra` more than its own.
    pub fn lines_within(&self, room: usize, extra: usize) -> usize {
        let mut room = room.saturating_sub(FRAME);
        for (shown, line) in self.lines.iter().enumerate() {
            match room.checked_sub(line.len() + extra) {
                Some(left) => room = left,
                None => return shown,
            }
        }
        self.lines.len()
    }

    /// In at most `room` bytes.
    pub fn write(&self, room: usize) -> String {
        self.write_first(self.lines_within(room, 0))
    }

    pub fn write_first(&self, shown: usize) -> String {
        if self.is_empty() {
            return String::new();
        }
        let mut title = self.title.clone();
        let mut body = self.head.clone() + &self.lines[..shown].concat();
        if shown < self.lines.len() {
            let cut = count(self.lines.len() - shown, "more line");
            title += ", cut short";
            body += &format!("\n_{cut} cut to fit one comment; `--format json` has them all._\n");
        }
        if self.may_fold && self.lines.len() > MAX_UNFOLDED {
            format!("\n<details><summary><b>{title}</b></summary>\n\n{body}\n</details>\n")
        } else {
            format!("\n#### {title}\n\n{body}")
        }
    }
}
