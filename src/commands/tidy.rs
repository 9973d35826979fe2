use anyhow::{Result, bail};

use super::connection::ConnectionFlags;
use super::editing::{EditFlags, report_unread};
use super::exit::Exit;
use super::globals::Globals;
use crate::core::edit::{self, OnRefusal};
use crate::core::model::{Target, Unread};
use crate::core::observed::{Depth, Scope};
use crate::core::plan::decide;
use crate::core::policy::certain_breaches;
use crate::engine::load;
use crate::engine::observe::observe;
use crate::support::problem::Problem;

/// Clear lines that have ended, name revoked people or break a guardrail; respell aliases
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  calacl tidy --dry-run\n  calacl tidy")]
pub struct Args {
    #[command(flatten)]
    editing: EditFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let policy = load::policy_despite_breaches(globals.policy_path())?;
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
    let after = edited.as_ref().unwrap_or(&observed.dated);
    if after.policy.tolerates_breaches
        && let Some((_, breach)) = certain_breaches(&after.policy, after.day).first()
    {
        bail!(
            Problem::new(format!(
                "the policy still breaks a guardrail, at {}: {}",
                breach.source, breach.problem.message
            ))
            .hint("mend that by hand; `calacl validate` lists all that are left")
        );
    }
    // A calendar that is not found has been named already, as something to tidy.
    let is_error = |target: &Target, unread: &Unread| {
        target.is_covered() && unread.is_error() && !matches!(unread, Unread::Missing(_))
    };
    Ok(if report_unread(&observed, &plans, is_error) {
        Exit::Failed
    } else {
        exit
    })
}
