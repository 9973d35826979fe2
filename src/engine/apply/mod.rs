//! Carries out an approved plan, and keeps the journal that can undo it.

mod calendar;
mod execute;
mod history;
mod journal;
mod landing;
mod origin;
mod run;
mod shared;
mod verified;
mod write;

pub use execute::execute;
pub use history::read_history;
pub use journal::Journal;
pub use run::{ApplyOptions, Gate, JournalTo, Overrides, Unattended, apply_plan};
