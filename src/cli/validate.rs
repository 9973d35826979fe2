use anyhow::Result;

use super::{Exit, Globals, output};
use crate::render::style::{GREEN, paint};
use crate::render::{annotations, text};
use crate::support::text::count;

/// Check the policy offline, and show every error at once
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calacl validate -p policies")]
pub struct Args {}

pub fn run(globals: &Globals) -> Result<Exit> {
    let policy = globals.load_policy(None)?;
    output::annotate(|| annotations::warnings(&policy, &policy.warnings));
    let selectors = policy
        .entries
        .iter()
        .filter(|entry| entry.selector().is_some())
        .count();
    let verdict = format!(
        "The policy is valid: {} and {} in {}.",
        count(policy.entries.len() - selectors, "calendar"),
        count(selectors, "selector"),
        count(policy.file_count(), "file"),
    );
    let warnings = text::warnings(&policy.warnings);
    output::print(&format!("{warnings}{}\n", paint(GREEN.bold(), verdict)))?;
    Ok(Exit::Done)
}
