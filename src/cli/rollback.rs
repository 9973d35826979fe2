use std::path::PathBuf;

use anyhow::Result;

use super::applying::ApplyFlags;
use super::connection::ConnectionFlags;
use super::flags::CutFlags;
use super::{Exit, Globals};
use crate::apply::History;
use crate::run;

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
    let history = History::read(&args.undone)?;
    let (client, _session) = args.flags.connect(&args.connection, globals).await?;
    let plan = run::plan_rollback(client.reader(), &history, &args.cut.narrowing()).await?;
    args.flags.carry_out(&client, plan).await
}
