use anyhow::Result;

use super::exit::Exit;
use super::globals::Globals;
use super::output;
use super::scaffold::first_script;

/// Print a script for Cloud Shell that sets up Google Cloud and signs you in, with no key
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calacl setup > setup.sh\n  PROJECT=my-project bash setup.sh")]
pub struct Args {}

pub fn run(globals: &Globals) -> Result<Exit> {
    let dated = globals.policy_if_any()?;
    let policy = dated.as_ref().map(|dated| &dated.policy);
    output::print(&first_script(policy))?;
    Ok(Exit::Done)
}
