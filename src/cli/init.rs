use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{Exit, output};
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

pub fn run(args: &Args) -> Result<Exit> {
    let files = write_repository(&args.folder)?
        .into_iter()
        .map(|(name, is_new)| {
            let (style, verb) = if is_new {
                (GREEN, "wrote")
            } else {
                (DIM, "kept")
            };
            vec![(style, verb.into()), (PLAIN, name.into())]
        });
    let next = [
        "calacl doctor",
        "calacl import --select shared --select rooms --out policies",
        "calacl plan",
    ];
    let place = if args.folder == Path::new(".") {
        String::new()
    } else {
        format!(", in {}", args.folder.display())
    };
    let heading = format!("Set `domains` and `act_as` in policies/calacl.yaml. Then{place}:");
    let workflows = "Before you push, set up the workflows as the manual's GitOps page says.";
    let next = table(&next.map(|command| vec![(PLAIN, command.into())]));
    output::print(&format!(
        "{}\n{workflows}\n{}\n{next}",
        table(&files.collect::<Vec<_>>()),
        paint(BOLD, heading)
    ))?;
    Ok(Exit::Done)
}
