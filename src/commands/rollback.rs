use std::path::PathBuf;

use anyhow::Result;

use super::applying::ApplyFlags;
use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::CutFlags;
use super::globals::Globals;
use crate::engine;
use crate::engine::apply::read_history;

/// Undo the rule changes in a journal. Rules that someone has changed since are left alone
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl rollback run.jsonl --dry-run
  calacl rollback run.jsonl --only on-call")]
pub struct Args {
    /// The journal that `apply` wrote
    #[arg(id = "undone", value_name = "JOURNAL")]
    undone: PathBuf,
    #[command(flatten)]
    flags: ApplyFlags,
    #[command(flatten)]
    cut: CutFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let history = read_history(&args.undone)?;
    let (client, session) = args.flags.connect(&args.connection, globals).await?;
    let policy = globals.policy_if_usable()?.usable;
    let plan = engine::plan_rollback(client.reader(), &history, policy.is_some()).await?;
    let plan = plan.cut(&args.cut.scope())?;
    args.flags
        .carry_out_beside(policy, (&client, &session), plan, globals)
        .await
}
