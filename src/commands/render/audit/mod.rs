//! Audits, audiences and explanations, for a terminal and for a spreadsheet.

mod people;
mod rules;
mod sheet;

pub use people::{audience, explanation};
pub use rules::{provenance, text, unmet_in_words};
pub use sheet::{audience_csv, csv};

use super::fold::{Folded, TO_SEE_ALL, fold};
use super::style::{ALARM, CAUTION, DIM, PLAIN, paint};
use crate::core::audit::UnreadCalendar;
use crate::core::model::{Code, Notice};
use crate::core::plan::Status;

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

pub fn blind_spots(spots: &[Notice]) -> String {
    let mut text = String::new();
    let mut style = CAUTION;
    for line in fold(
        Vec::from_iter(spots),
        "blind spots",
        |spot| Some(spot.code),
        |_| 1,
    ) {
        let message = match line {
            Folded::One(spot) => {
                style = match spot.code {
                    Code::CalendarUnread | Code::ListUnread => ALARM,
                    _ => CAUTION,
                };
                paint(PLAIN, &spot.message)
            }
            Folded::Rest(rest) => paint(DIM, rest + TO_SEE_ALL),
        };
        text += &format!("{} {message}\n", paint(style, "not seen:"));
    }
    text
}

pub fn unread(calendars: &[UnreadCalendar]) -> String {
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
