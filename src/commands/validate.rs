use anyhow::Result;

use super::exit::Exit;
use super::globals::Globals;
use super::output;
use crate::commands::render::style::{GREEN, paint};
use crate::commands::render::{annotations, text};
use crate::support::text::count;

/// Check the policy offline, and show every error at once
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calacl validate -p policies")]
pub struct Args {}

pub fn run(globals: &Globals) -> Result<Exit> {
    let dated = globals.load_policy(None)?;
    output::annotate(|| annotations::warnings(&dated.sources, &dated.warnings));
    let selectors = dated.policy.selectors().count();
    let verdict = format!(
        "The policy is valid: {} and {} in {}.",
        count(dated.policy.entries.len() - selectors, "calendar"),
        count(selectors, "selector"),
        count(dated.sources.len(), "file"),
    );
    let warnings = text::warnings(&dated.warnings);
    output::print(&format!("{warnings}{}\n", paint(GREEN.bold(), verdict)))?;
    Ok(Exit::Done)
}
