use std::path::{Path, PathBuf};

use anyhow::Result;

use super::exit::Exit;
use super::output;
use crate::render::style::{BOLD, DIM, GREEN, PLAIN, paint, table};
use crate::scaffold::write_repository;

/// Start a policy repository: root file, example, GitHub workflows, CODEOWNERS and editor schema
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calacl init calendar-policy")]
pub struct Args {
    /// Where to write. Files that exist are kept as they are
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
}

const NEXT_COMMANDS: [&str; 3] = [
    "calacl doctor",
    "calacl import --select shared --select rooms --out policies",
    "calacl plan",
];

pub fn run(args: &Args) -> Result<Exit> {
    let mut rows = Vec::new();
    for (name, was_written) in write_repository(&args.folder)? {
        let verb = if was_written {
            (GREEN, "wrote".into())
        } else {
            (DIM, "kept".into())
        };
        rows.push(vec![verb, (PLAIN, name.into())]);
    }
    output::print(&format!("{}\n{}", table(&rows), next_steps(&args.folder)))?;
    Ok(Exit::Done)
}

fn next_steps(folder: &Path) -> String {
    let workflows = "Before you push, set up the workflows as the manual's GitOps page says.";
    let place = if folder == Path::new(".") {
        String::new()
    } else {
        format!(", in {}", folder.display())
    };
    let heading = format!("Set `domains` and `act_as` in policies/calacl.yaml. Then{place}:");
    let commands = NEXT_COMMANDS.map(|command| vec![(PLAIN, command.into())]);
    format!(
        "{workflows}\n{}\n{}",
        paint(BOLD, heading),
        table(&commands)
    )
}
