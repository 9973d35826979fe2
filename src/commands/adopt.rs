use std::sync::Arc;

use anyhow::Result;

use super::connection::ConnectionFlags;
use super::day::{Day, last_day};
use super::editing::{EditFlags, reason, report_unread};
use super::exit::Exit;
use super::flags::{OnlyFlag, parsed};
use super::globals::Globals;
use super::{output, render};
use crate::core::edit::{self, Adoption, OnRefusal, WhoFilter};
use crate::core::model::Code;
use crate::core::observed::{Depth, Scope};
use crate::engine;
use crate::engine::observe::observe;

/// Write what people have shared by hand into the policy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl adopt --dry-run
  calacl adopt --who '*@agency.test' --risky --until 90d --reason PO-2207")]
pub struct Args {
    /// Only rules for these: a pattern, `internal` or `external`. Repeatable
    #[arg(long, value_name = "PATTERN", value_parser = parsed(WhoFilter::parse))]
    who: Vec<WhoFilter>,
    /// Why, for each line [default: who made the change, with `audit_log: true`]
    #[arg(long, value_name = "TEXT", value_parser = parsed(reason))]
    reason: Option<Arc<str>>,
    /// The last day of what is adopted: 2027-03-31, 10d or a weekday
    #[arg(long, value_name = "DATE", value_parser = parsed(Day::parse))]
    until: Option<Day>,
    /// Also take public, external and owner shares, and groups that hold outsiders or cannot be listed
    #[arg(long)]
    risky: bool,
    #[command(flatten)]
    editing: EditFlags,
    #[command(flatten)]
    only: OnlyFlag,
    #[command(flatten)]
    connection: ConnectionFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let policy = globals.load_policy(None)?;
    let until = last_day(args.until, policy.day)?;
    let (reader, session) = args.connection.reader(globals).await?;
    let scope = Scope {
        only: args.only.globs(),
        depth: Depth::Edit,
        ..Scope::default()
    };
    let mut keeper = session.ledger(globals, &policy);
    let mut observed = observe(&reader, policy, keeper.inform(scope)).await?;
    observed.refuse_doubts()?;
    let decided = engine::decide_with_authors(&reader, &observed).await?;
    output::log(&render::text::warnings(
        decided
            .notices
            .iter()
            .filter(|notice| notice.code == Code::AuditLogUnread),
    ));
    let adoption = Adoption {
        until,
        who: args.who,
        reason: args.reason,
        takes_risky: args.risky,
        only_reporting: false,
    };
    let mut proposal = edit::adopt(&observed, &decided.calendars, &adoption);
    let edited = edit::prove(
        &observed.dated,
        &mut proposal,
        Some(&observed),
        OnRefusal::LeaveIt,
    )?;
    let exit = args
        .editing
        .finish(globals, &observed.dated, edited.as_deref(), &proposal)?;
    if !args.editing.dry_run {
        observed.reconsider(
            edited.unwrap_or(observed.dated.clone()),
            observed.ledger.clone(),
        );
        keeper.learn(&observed);
        keeper.save().await?;
    }
    Ok(
        if report_unread(&observed, &decided.calendars, |target, unread| {
            target.is_covered() && unread.is_error()
        }) {
            Exit::Failed
        } else {
            exit
        },
    )
}
