use std::path::{Path, PathBuf};

use anyhow::Result;

use super::exit::Exit;
use super::output;
use crate::commands::ci::forge::Kind;
use crate::commands::render::style::{BOLD, DIM, GREEN, PLAIN, paint, table};
use crate::commands::scaffold::{self, Fate};

/// Start a policy repository: root file, example, one workflow, CODEOWNERS and editor schema
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  calacl init calendar-policy")]
pub struct Args {
    /// Where to write. Files that exist are kept as they are
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// Whose workflow to write
    #[arg(long, value_name = "FORGE", default_value = "github")]
    ci: Ci,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Ci {
    Github,
    Gitlab,
    None,
}

const NEXT_COMMANDS: [&str; 3] = [
    "calacl doctor",
    "calacl import --select shared --select rooms --out policies",
    "calacl plan",
];

pub fn run(args: &Args) -> Result<Exit> {
    let forge = match args.ci {
        Ci::Github => Some(Kind::GitHub),
        Ci::Gitlab => Some(Kind::GitLab),
        Ci::None => None,
    };
    let files = listing(&scaffold::write_repository(&args.folder, forge)?);
    let workflow = forge.map(before_you_push).unwrap_or_default();
    output::print(&format!("{files}\n{workflow}{}", next_steps(&args.folder)))?;
    Ok(Exit::Done)
}

fn listing(fates: &[(&str, Fate)]) -> String {
    let mut rows = Vec::new();
    for (name, fate) in fates {
        let (style, verb) = match fate {
            Fate::Wrote => (GREEN, "wrote"),
            Fate::Kept => (DIM, "kept"),
        };
        rows.push(vec![(style, verb.into()), (PLAIN, (*name).into())]);
    }
    table(&rows)
}

fn before_you_push(forge: Kind) -> String {
    let flag = match forge {
        Kind::GitHub => "",
        Kind::GitLab => " --forge gitlab",
    };
    format!("Before you push, run the script that `calacl ci setup{flag}` prints.\n")
}

fn next_steps(folder: &Path) -> String {
    let place = if folder == Path::new(".") {
        String::new()
    } else {
        format!(", in {}", folder.display())
    };
    let heading = format!("Set `domains` and `act_as` in policies/calacl.yaml. Then{place}:");
    let commands = NEXT_COMMANDS.map(|command| vec![(PLAIN, command.into())]);
    format!("{}\n{}", paint(BOLD, heading), table(&commands))
}
