//! The parts of a CI job's report that are not a plan.

use super::bold_risks;
use super::escape::{code, prose, text, words};
use super::section::Section;
use crate::commands::render::wording;
use crate::core::policy::DeclaredGrant;
use crate::support::text::shorten;

/// The hidden record of each row takes this many bytes more.
const RECORD: usize = 21;

pub fn paragraph(sentence: &str) -> String {
    format!("\n{}\n", prose(sentence))
}

pub fn failure(message: &str, room: usize) -> String {
    let lines = message.lines().map(|line| prose(&shorten(line, 600)));
    Section::list("❌ What went wrong", 1, lines)
        .unfolded()
        .write(room)
}

pub fn points(title: &str, points: &[String], room: usize) -> String {
    Section::list(
        title,
        points.len(),
        points.iter().map(|point| prose(&shorten(point, 1000))),
    )
    .unfolded()
    .write(room)
}

pub fn run_link(url: &str) -> String {
    format!(
        "\n<sub>From [this run](<{}>).</sub>\n",
        url.replace(['<', '>', '\n'], "")
    )
}

/// A table, and how many of the grants it has room for.
pub fn grants(title: &str, grants: &[DeclaredGrant], room: usize) -> (String, usize) {
    let row = |given: &DeclaredGrant| {
        [
            text(&given.entry),
            if *given.on == *given.entry {
                String::new()
            } else {
                code(&given.on)
            },
            code(&given.who.to_string()),
            words(&wording::periods(given)),
            bold_risks(&given.risks),
            code(&given.source.to_string()),
            text(&wording::reason_for(given)),
        ]
    };
    let rows: Vec<_> = grants.iter().map(row).collect();
    let section = Section::table(
        title,
        rows.len(),
        ["Entry", "On", "Who", "Role", "Risk", "Line", "Reason"],
        &rows,
    )
    .unfolded();
    let shown = section.lines_within(room, RECORD);
    (section.write_first(shown), shown)
}
