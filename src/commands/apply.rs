use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use super::applying::ApplyFlags;
use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::FilterFlags;
use super::globals::Globals;
use super::plan;
use crate::core::formats;
use crate::core::plan::{Plan, Purpose};
use crate::engine;
use crate::engine::load::is_yaml;
use crate::support::files::{PLAN, read_text};
use crate::support::problem::Problem;

/// Plan, ask, and make the changes; or make those of a saved plan
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl apply
  calacl apply plan.json
  calacl apply --yes --narrow-only --max-removals 40")]
pub struct Args {
    /// A file from `calacl plan --out`. It needs no policy and no confirmation
    #[arg(value_name = "PLAN", conflicts_with_all = ["base", "changed", "restore"])]
    saved: Option<PathBuf>,
    #[command(flatten)]
    flags: ApplyFlags,
    #[command(flatten)]
    filter: FilterFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

pub async fn run(mut args: Args, globals: &Globals) -> Result<Exit> {
    if let Some(path) = &args.saved {
        let plan = read_plan(path)?.cut(&args.filter.cut.scope())?;
        args.flags.yes = true;
        let (client, session) = args.flags.connect(&args.connection, globals).await?;
        let policy = globals.policy_if_usable()?.usable;
        return args
            .flags
            .carry_out_beside(policy, (&client, &session), plan, globals)
            .await;
    }
    let policy = globals.load_policy(None)?;
    let scope = args.filter.scope(globals.policy_path(), policy.day)?;
    let (client, session) = args.flags.connect(&args.connection, globals).await?;
    let mut keeper = session.ledger_to_plan(globals, &policy, args.filter.restore);
    let plan = engine::plan(
        client.reader(),
        policy.clone(),
        scope,
        &mut keeper,
        Purpose::Applying,
    )
    .await?;
    plan::annotate(&policy, &plan);
    args.flags.place = plan::place_flags(globals, &args.connection, &args.filter);
    args.flags
        .carry_out(&client, plan, Some(&mut keeper), globals)
        .await
}

fn read_plan(path: &Path) -> Result<Plan> {
    let name = path.display();
    let not_a_plan = || Problem::new(format!("{name} is not a saved plan"));
    if path
        .extension()
        .is_some_and(|extension| extension == "jsonl")
    {
        bail!(not_a_plan().hint(format!("to undo a journal, write `calacl rollback {name}`")));
    }
    if is_yaml(path) || path.is_dir() {
        bail!(not_a_plan().hint(format!("to apply a policy, write `--policy {name}`")));
    }
    formats::plan::parse(&read_text(path, &PLAN)?, engine::today_utc())
        .with_context(|| format!("cannot apply the plan {name}"))
}
