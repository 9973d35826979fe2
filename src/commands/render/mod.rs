//! Turns plain data into what people and programs read.
//!
//! Text from a policy or from Google stays text: each format escapes it in its own way. Terminal
//! output always has colour codes, which are stripped on the way to anything but a terminal.

pub mod annotations;
pub mod audit;
pub mod diagnostics;
pub mod diff;
pub mod doctor;
pub mod edit;
mod fold;
pub mod html;
mod json;
pub mod markdown;
mod rows;
pub mod style;
pub mod text;
pub mod watch;
mod wording;

pub use json::{Json, json_line, plan_json};
