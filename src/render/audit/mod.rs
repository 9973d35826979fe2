//! Audits, audiences and explanations, for a terminal and for a spreadsheet.

mod people;
mod rules;
mod sheet;

pub use people::{audience, explanation};
pub use rules::{provenance, text};
pub use sheet::{audience_csv, csv};

use super::style::{ALARM, CAUTION, DIM, PLAIN, paint};
use crate::audit::{BlindSpot, Blindness, Unread};
use crate::plan::Status;
use crate::support::text::thousands;

/// More of one kind than this are cut short, unless `-v` is given.
const MAX_ALIKE: usize = 5;

fn or_empty(value: Option<&impl ToString>) -> String {
    value.map(ToString::to_string).unwrap_or_default()
}

/// Joins the blocks that have anything in them, with a blank line between.
fn paragraphs(blocks: impl IntoIterator<Item = String>) -> String {
    let blocks: Vec<_> = blocks
        .into_iter()
        .filter(|block| !block.is_empty())
        .collect();
    blocks.join("\n")
}

/// `spots` must be sorted.
pub fn blind_spots(spots: &[BlindSpot]) -> String {
    let is_verbose = tracing::enabled!(tracing::Level::DEBUG);
    let mut text = String::new();
    for alike in spots.chunk_by(|a, b| a.code == b.code) {
        let label = match alike[0].code {
            Blindness::CalendarUnread | Blindness::ListUnread => paint(ALARM, "not seen:"),
            _ => paint(CAUTION, "not seen:"),
        };
        let shown = if is_verbose || alike.len() <= MAX_ALIKE {
            alike.len()
        } else {
            3
        };
        for spot in &alike[..shown] {
            text += &format!("{label} {}\n", paint(PLAIN, &spot.message));
        }
        if shown < alike.len() {
            let more = format!(
                "and {} more of this kind; `-v` lists them",
                thousands(alike.len() - shown)
            );
            text += &format!("{label} {}\n", paint(DIM, more));
        }
    }
    text
}

pub fn unread(calendars: &[Unread]) -> String {
    let mut text = String::new();
    for calendar in calendars {
        let label = if calendar.status == Status::Error {
            paint(ALARM, "error:")
        } else {
            paint(DIM, "skipped:")
        };
        let line = format!("{} was not read: {}", calendar.id, calendar.message);
        text += &format!("{label} {}\n", paint(PLAIN, line));
    }
    text
}
