use anyhow::Result;

use super::connection::ConnectionFlags;
use super::editing::{EditFlags, report_unread};
use super::exit::Exit;
use super::globals::Globals;
use crate::core::edit::{self, OnRefusal};
use crate::core::model::Unread;
use crate::core::observed::{Depth, Scope};
use crate::core::plan::decide;
use crate::engine::observe::observe;

/// Delete lines that have ended or that name revoked people, and respell aliases
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  calacl tidy --dry-run\n  calacl tidy")]
pub struct Args {
    #[command(flatten)]
    editing: EditFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let policy = globals.load_policy(None)?;
    let (reader, session) = args.connection.reader(globals).await?;
    let scope = session.ledger(globals, &policy).inform(Scope {
        depth: Depth::Rules,
        ..Scope::default()
    });
    let observed = observe(&reader, policy, scope).await?;
    observed.refuse_doubts()?;
    let plans = decide(&observed).calendars;
    let mut proposal = edit::tidy(&observed, &plans);
    let edited = edit::prove(
        &observed.dated,
        &mut proposal,
        Some(&observed),
        OnRefusal::LeaveIt,
    )?;
    let exit = args
        .editing
        .finish(globals, &observed.dated, edited.as_deref(), &proposal)?;
    // A calendar that is not found has been named already, as something to tidy.
    let is_error = |unread: &Unread| unread.is_error() && !matches!(unread, Unread::Missing(_));
    Ok(if report_unread(&observed, &plans, is_error) {
        Exit::Failed
    } else {
        exit
    })
}
