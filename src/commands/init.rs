use std::path::{Path, PathBuf};

use anyhow::Result;

use super::exit::Exit;
use super::flags::parsed;
use super::output;
use crate::commands::ci::forge::Kind;
use crate::commands::render::style::{BOLD, DIM, GREEN, PLAIN, paint, table};
use crate::commands::scaffold::{self, Fate, ROOT_FILE};
use crate::core::model::{Address, Domain};

/// Start a policy repository: root file, example, one workflow, CODEOWNERS and editor schema
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  calacl init calendar-policy --act-as admin@example.com")]
pub struct Args {
    /// Where to write. Files that exist are kept as they are
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
    /// The admin that the policy acts as, by domain-wide delegation
    #[arg(long, env = "CALACL_ACT_AS", value_name = "ADDRESS", value_parser = parsed(Address::parse))]
    act_as: Option<Address>,
    /// A domain of the organisation. Repeatable [default: that of --act-as]
    #[arg(long, env = "CALACL_DOMAIN", value_name = "NAME", value_delimiter = ',', value_parser = parsed(Domain::parse))]
    domain: Vec<Domain>,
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
    let fates =
        scaffold::write_repository(&args.folder, forge, args.act_as.as_ref(), &args.domain)?;
    let workflow = forge.map(before_you_push).unwrap_or_default();
    let next = next_steps(args, fates.contains(&(ROOT_FILE, Fate::Kept)));
    output::print(&format!("{}\n{workflow}{next}", listing(&fates)))?;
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

fn next_steps(args: &Args, was_root_kept: bool) -> String {
    let place = if args.folder == Path::new(".") {
        String::new()
    } else {
        format!(", in {}", args.folder.display())
    };
    let heading = if was_root_kept {
        format!("{ROOT_FILE} was kept, so check its `act_as` and `domains`. Then{place}:")
    } else if args.act_as.is_some() {
        format!("Next{place}:")
    } else {
        format!("Set `domains` and `act_as` in {ROOT_FILE}. Then{place}:")
    };
    let commands = NEXT_COMMANDS.map(|command| vec![(PLAIN, command.into())]);
    format!("{}\n{}", paint(BOLD, heading), table(&commands))
}
