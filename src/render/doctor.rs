//! The doctor's findings, for a terminal.

use super::style::{ALARM, CAUTION, GREEN, PLAIN, paint};
use crate::doctor::{Check, Verdict};

pub fn check(Check { verdict, finding }: &Check) -> String {
    let mark = match verdict {
        Verdict::Pass => paint(GREEN, "✓"),
        Verdict::Unsure => paint(CAUTION, "?"),
        Verdict::Fail => paint(ALARM, "✗"),
    };
    let hints = finding
        .hints
        .iter()
        .map(|hint| format!("    {}\n", paint(PLAIN, hint)));
    format!(
        "{mark} {}\n{}",
        paint(PLAIN, &finding.message),
        hints.collect::<String>()
    )
}

/// What a probe saw, as a Markdown table that can be pasted into a bug report.
pub fn observations(observations: &[(&str, String)], is_sandbox: bool) -> String {
    let server = if is_sandbox {
        "a sandbox"
    } else {
        "the server"
    };
    let rows = observations
        .iter()
        .map(|(question, answer)| format!("| {question} | {} |\n", paint(PLAIN, answer)));
    let (version, rows) = (env!("CARGO_PKG_VERSION"), rows.collect::<String>());
    format!("\ncalacl {version} probed {server}:\n\n| question | answer |\n| --- | --- |\n{rows}")
}
