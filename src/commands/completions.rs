use anyhow::Result;

use clap_complete::Shell;

use super::exit::Exit;
use super::output;

/// Print the script that makes a shell complete calacl's commands and flags
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  calacl completions bash > ~/.local/share/bash-completion/completions/calacl"
)]
pub struct Args {
    /// The shell to write it for
    shell: Shell,
}

pub fn run(args: &Args, mut command: clap::Command) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "calacl", &mut script);
    output::print(&String::from_utf8(script)?).map(|()| Exit::Done)
}
