use std::path::PathBuf;

use anyhow::Result;
use jiff::civil::Date;

use super::connection::ConnectionFlags;
use super::flags::{NarrowingFlags, parsed};
use super::{Exit, Globals, output};
use crate::plan::Plan;
use crate::policy::{Policy, parse_date};
use crate::render::text::Tense;
use crate::render::{self, annotations};
use crate::run;

/// Show what would change. Cannot write, and asks only for read-only scopes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl plan
  calacl plan --only on-call --format diff
  calacl plan --base ../main/policies --changed --format markdown --out plan.json")]
pub struct Args {
    /// How to print the plan
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    saving: SavingFlags,
    /// Plan as if it were this day (YYYY-MM-DD). Such a plan cannot be applied
    #[arg(long, value_name = "DATE", value_parser = parsed(parse_date))]
    at: Option<Date>,
    #[command(flatten)]
    narrowing: NarrowingFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    #[default]
    Text,
    Json,
    Markdown,
    Diff,
}

/// What only a dry run can do.
#[derive(clap::Args, Default)]
pub struct SavingFlags {
    /// Also save the plan as JSON, for `calacl apply FILE`
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
    /// Exit with 2 if changes are pending
    #[arg(long)]
    pub detailed_exitcode: bool,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let policy = globals.load_policy(args.at)?;
    let narrowing = args.narrowing.narrowing(policy.today)?;
    let (reader, _session) = args.connection.reader(globals).await?;
    let mut plan = run::plan(&reader, policy.clone(), &narrowing).await?;
    plan.context.hypothetical = args.at.is_some();
    annotate(&policy, &plan);
    finish(&plan, args.format, &args.saving)
}

pub fn annotate(policy: &Policy, plan: &Plan) {
    let particular = plan
        .calendars
        .iter()
        .flat_map(|calendar| &calendar.warnings);
    output::annotate(|| annotations::warnings(policy, plan.warnings.iter().chain(particular)));
}

pub fn show(plan: &Plan, format: Format, tense: Tense) -> Result<()> {
    output::print(&match format {
        Format::Text => render::text::plan(plan, tense),
        Format::Json => render::json(plan)?,
        Format::Markdown => render::markdown::plan(plan, tense),
        Format::Diff => render::diff::plan(plan),
    })?;
    match format {
        // A diff has no place for errors and warnings.
        Format::Diff => {
            output::log(&(render::text::remarks(plan) + &render::text::verdict(plan, tense)))
        }
        // These may be going to a file, and whoever is watching must still learn that it went wrong.
        Format::Json | Format::Markdown if !plan.is_complete() => {
            output::log(&render::text::verdict(plan, tense));
        }
        _ => {}
    }
    Ok(())
}

/// The end of every dry run.
pub fn finish(plan: &Plan, format: Format, saving: &SavingFlags) -> Result<Exit> {
    show(plan, format, Tense::Planned)?;
    if let Some(path) = &saving.out {
        output::save(path, render::json(plan)?.as_bytes())?;
        output::note(&format!(
            "Saved to {} with digest {}",
            path.display(),
            plan.digest
        ));
    }
    Ok(match saving.detailed_exitcode && plan.has_changes() {
        true if !plan.has_failures() => Exit::ChangesPending,
        _ => Exit::failed_if(plan.has_failures()),
    })
}
