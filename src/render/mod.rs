//! Turns plain data into what people and programs read.
//!
//! Text from a policy or from Google stays text: each format escapes it in its own way. Terminal
//! output always has colour codes, which are stripped on the way to anything but a terminal.

pub mod annotations;
pub mod audit;
pub mod diagnostics;
pub mod diff;
pub mod doctor;
pub mod html;
pub mod markdown;
mod rows;
pub mod style;
pub mod text;
pub mod watch;
mod wording;

use anyhow::Result;
use serde::Serialize;

use crate::support::text::is_unsafe;

/// Indented JSON, and a final newline.
pub fn json(value: &impl Serialize) -> Result<String> {
    Ok(harmless(serde_json::to_string_pretty(value)?))
}

/// JSON on one line, and a final newline.
pub fn json_line(value: &impl Serialize) -> Result<String> {
    Ok(harmless(serde_json::to_string(value)?))
}

/// Escapes what JSON allows in a string but a terminal or a CI runner would act on.
fn harmless(mut json: String) -> String {
    let is_raw = |c: char| c != '\n' && is_unsafe(c);
    if json.contains(is_raw) {
        let escape = |c: char| {
            if is_raw(c) {
                format!("\\u{:04x}", u32::from(c))
            } else {
                c.into()
            }
        };
        json = json.chars().map(escape).collect();
    }
    if json.contains("##[") {
        json = json.replace("##[", "#\\u0023[");
    }
    json + "\n"
}
