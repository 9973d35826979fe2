use std::sync::Arc;

use anyhow::Result;

use super::connection::ConnectionFlags;
use super::day::{Day, last_day};
use super::editing::{EditFlags, reason, report_unread};
use super::exit::Exit;
use super::flags::{OnlyFlag, parsed};
use super::globals::Globals;
use crate::edit::{self, Adoption, WhoFilter};
use crate::run::{self, OnRefusal, Survey};
use crate::support::problem::Problem;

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
    /// Also take public, external and owner shares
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
    let needs_domains = args
        .who
        .iter()
        .any(|filter| !matches!(filter, WhoFilter::Matching(_)));
    if needs_domains && policy.policy.organisation.domains.is_empty() {
        let problem =
            Problem::new("`--who internal` and `--who external` need to know who is internal");
        return Err(problem.hint("set `settings.domains`").into());
    }
    let until = last_day(args.until, policy.day)?;
    let (reader, _session) = args.connection.reader(globals).await?;
    let survey = Survey::of_policy(&reader, policy, args.only.globs()).await?;
    let dated = &survey.targets.dated;
    let mut plans = survey.plans();
    let unread_log =
        run::add_authorship(&reader, &dated.policy, plans.iter_mut().flatten()).await?;
    super::output::log(&crate::render::text::warnings(&unread_log));
    let adoption = Adoption {
        until,
        who: args.who,
        reason: args.reason,
        takes_risky: args.risky,
        open_groups: survey.open_groups(&plans).await?,
    };
    let read = survey
        .sights()
        .zip(&plans)
        .filter_map(|(sight, plan)| Some((sight, plan.as_ref()?)));
    let mut proposal = edit::adopt(dated, read, &adoption);
    let edited = run::prove(dated, &mut proposal, Some(&survey), OnRefusal::LeaveIt).await?;
    let exit = args
        .editing
        .finish(globals, dated, edited.as_deref(), &proposal)?;
    Ok(if report_unread(&survey, |_| true) {
        Exit::Failed
    } else {
        exit
    })
}
