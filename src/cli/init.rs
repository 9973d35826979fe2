use std::path::{Path, PathBuf};

use anyhow::Result;

use super::exit::Exit;
use super::output;
use crate::forge::Kind;
use crate::render::style::{BOLD, DIM, GREEN, PLAIN, paint, table};
use crate::scaffold::{self, Fate};

/// Start a policy repository: root file, example, one workflow, CODEOWNERS and editor schema
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  calacl init calendar-policy\n  calacl init --upgrade")]
pub struct Args {
    /// Where to write. Files that exist are kept as they are
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// Whose workflow to write
    #[arg(long, value_name = "FORGE", default_value = "github")]
    ci: Ci,
    /// Only replace an earlier release's workflows and scripts, where they are unmodified
    #[arg(long)]
    upgrade: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Ci {
    Github,
    Gitlab,
    None,
}

const NEXT_COMMANDS: [&str; 3] = [
    "calacl doctor",
    "calacl import --select shared --select rooms --unlisted report --out policies",
    "calacl plan",
];

pub fn run(args: &Args) -> Result<Exit> {
    let forge = match args.ci {
        Ci::Github => Some(Kind::GitHub),
        Ci::Gitlab => Some(Kind::GitLab),
        Ci::None => None,
    };
    let text = if args.upgrade {
        upgrade(&args.folder, forge)?
    } else {
        start(&args.folder, forge)?
    };
    output::print(&text)?;
    Ok(Exit::Done)
}

fn start(folder: &Path, forge: Option<Kind>) -> Result<String> {
    let files = listing(&scaffold::write_repository(folder, forge)?);
    let workflow = match (scaffold::earlier_forge(folder), forge) {
        (Some(_), _) => "An earlier release's workflows are here, so none was added. `calacl init --upgrade` replaces them.\n".into(),
        (None, Some(forge)) => before_you_push(forge),
        (None, None) => String::new(),
    };
    Ok(format!("{files}\n{workflow}{}", next_steps(folder)))
}

fn upgrade(folder: &Path, wanted: Option<Kind>) -> Result<String> {
    anyhow::ensure!(
        wanted.is_some(),
        "`--upgrade` writes a workflow, so it cannot go with `--ci none`"
    );
    let earlier = scaffold::earlier_forge(folder);
    let fates = scaffold::upgrade(folder)?;
    let mut text = listing(&fates);
    let Some(forge) = earlier else {
        return Ok(text + "No workflow of an earlier release is here, so none was replaced.\n");
    };
    text.push('\n');
    if scaffold::earlier_forge(folder).is_some() {
        text += "A modified workflow was left, and goes on running. Delete it and its scripts, run `calacl init`, and make your changes again in the new file.\n";
    } else if fates.iter().any(|(_, fate)| *fate == Fate::LeftModified) {
        text += "The new workflow does not run the modified scripts that were left.\n";
    }
    Ok(text + &before_you_push(forge))
}

fn listing(fates: &[(&str, Fate)]) -> String {
    let mut rows = Vec::new();
    for (name, fate) in fates {
        let (style, verb, why) = match fate {
            Fate::Wrote => (GREEN, "wrote", ""),
            Fate::Kept => (DIM, "kept", ""),
            Fate::Removed => (GREEN, "removed", ""),
            Fate::LeftModified => (BOLD, "left", ": it was modified"),
            Fate::LeftInUse => (DIM, "left", ": a workflow may still run it"),
        };
        rows.push(vec![(style, verb.into()), (PLAIN, format!("{name}{why}"))]);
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
