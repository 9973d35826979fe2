use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::applying::ApplyFlags;
use super::connection::ConnectionFlags;
use super::flags::NarrowingFlags;
use super::{Exit, Globals, plan};
use crate::plan::Plan;
use crate::policy::is_yaml;
use crate::run;
use crate::support::files::read_text;
use crate::support::problem::Problem;

/// Plan, ask, and make the changes; or make those of a saved plan
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl apply
  calacl apply plan.json
  calacl apply --yes --narrow-only --max-removals 40")]
pub struct Args {
    /// A file from `calacl plan --out`. It needs no policy and no confirmation
    #[arg(value_name = "PLAN", conflicts_with_all = ["base", "changed"])]
    saved: Option<PathBuf>,
    #[command(flatten)]
    flags: ApplyFlags,
    #[command(flatten)]
    narrowing: NarrowingFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

pub async fn run(mut args: Args, globals: &Globals) -> Result<Exit> {
    if let Some(path) = &args.saved {
        let mut plan = read_plan(path)?;
        args.narrowing.cut.narrowing().cut(&mut plan)?;
        args.flags.yes = true;
        let (client, _session) = args.flags.connect(&args.connection, globals).await?;
        return args.flags.carry_out(&client, plan).await;
    }
    let policy = globals.load_policy(None)?;
    let narrowing = args.narrowing.narrowing(policy.today)?;
    let (client, _session) = args.flags.connect(&args.connection, globals).await?;
    let plan = run::plan(client.reader(), policy.clone(), &narrowing).await?;
    plan::annotate(&policy, &plan);
    args.flags.carry_out(&client, plan).await
}

fn read_plan(path: &Path) -> Result<Plan> {
    let other_command = match path.extension().and_then(|extension| extension.to_str()) {
        Some("jsonl") => Some("to undo a journal, write `calacl rollback"),
        _ => (is_yaml(path) || path.is_dir()).then_some("to apply a policy, write `--policy"),
    };
    if let Some(command) = other_command {
        let problem = Problem::new(format!("{} is not a saved plan", path.display()));
        return Err(problem
            .hint(format!("{command} {}`", path.display()))
            .into());
    }
    Plan::from_json(&read_text(path, "plan")?)
        .with_context(|| format!("cannot apply the plan {}", path.display()))
}
