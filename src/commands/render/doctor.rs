//! The doctor's findings, for a terminal.

use super::style::{ALARM, CAUTION, GREEN, PLAIN, paint};
use crate::engine::doctor::{Check, Verdict};

pub fn check(Check { verdict, finding }: &Check) -> String {
    let mark = match verdict {
        Verdict::Pass => paint(GREEN, "✓"),
        Verdict::Unsure => paint(CAUTION, "?"),
        Verdict::Fail => paint(ALARM, "✗"),
    };
    let mut text = format!("{mark} {}\n", paint(PLAIN, &finding.message));
    for hint in &finding.hints {
        text += &format!("    {}\n", paint(PLAIN, hint));
    }
    text
}

/// What a probe saw, as a Markdown table that can be pasted into a bug report.
pub fn observations(observations: &[(&str, String)], is_sandbox: bool) -> String {
    let server = if is_sandbox {
        "a sandbox"
    } else {
        "the server"
    };
    let version = env!("CARGO_PKG_VERSION");
    let mut text = format!("\ncalacl {version} probed {server}:\n\n");
    text += "| question | answer |\n| --- | --- |\n";
    for (question, answer) in observations {
        text += &format!("| {question} | {} |\n", paint(PLAIN, answer));
    }
    text
}
