//! JSON that is safe to print.

use anyhow::Result;
use serde::Serialize;

use crate::core::formats;
use crate::core::plan::View;
use crate::support::text::is_unsafe;

/// Indented JSON, and a final newline.
pub fn json(value: &impl Serialize) -> Result<String> {
    Ok(harmless(serde_json::to_string_pretty(value)?))
}

/// A plan as it is saved; or a report, which is that with results.
pub fn plan_json(view: &View) -> Result<String> {
    Ok(harmless(formats::plan::to_json(view)?))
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
