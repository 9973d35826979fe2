use anyhow::Result;

use crate::commands::ci::forge::Kind;
use crate::commands::exit::Exit;
use crate::commands::globals::Globals;
use crate::commands::output;
use crate::commands::scaffold::setup_script;

/// Print a script that sets up Google Cloud and the forge, and says what to paste into the Admin console
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  calacl ci setup > setup.sh\n  PROJECT=my-project CALACL_RELEASES=URL bash setup.sh"
)]
pub struct Args {
    /// Where the repository is
    #[arg(long, default_value = "github")]
    forge: Choice,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Choice {
    Github,
    Gitlab,
}

pub fn run(args: &Args, globals: &Globals) -> Result<Exit> {
    let forge = match args.forge {
        Choice::Github => Kind::GitHub,
        Choice::Gitlab => Kind::GitLab,
    };
    let dated = globals.policy_if_any()?;
    let policy = dated.as_ref().map(|dated| &dated.policy);
    output::print(&setup_script(forge, policy))?;
    Ok(Exit::Done)
}
