use std::path::PathBuf;

use anyhow::Result;
use jiff::civil::Date;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{FilterFlags, parsed};
use super::globals::Globals;
use super::output;
use crate::commands::render::{self, annotations};
use crate::core::plan::{Adoptable, Plan, Purpose, View};
use crate::core::policy::safeguard_changes;
use crate::core::policy::{DatedPolicy, parse_date};
use crate::engine;

pub const SAFEGUARDS: &str = "⚠️ Changes to settings and safeguards";

/// Show what would change. Cannot write, and asks only for read-only scopes
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl plan
  calacl plan --only on-call --format diff
  calacl plan --base git:origin/main --changed --format markdown --out plan.json")]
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
    filter: FilterFlags,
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
    let scope = args.filter.scope(globals.policy_path(), policy.day)?;
    let purpose = if args.at.is_some() {
        Purpose::Looking
    } else {
        Purpose::Applying
    };
    let (reader, session) = args.connection.reader(globals).await?;
    let mut keeper = session.ledger_to_plan(globals, &policy, args.filter.restore);
    let base = scope.base.as_ref().and_then(|base| base.policy.clone());
    let plan = engine::plan(&reader, policy.clone(), scope, &mut keeper, purpose).await?;
    annotate(&policy, &plan);
    let mut view = view(&plan, &place_flags(globals, &args.connection, &args.filter));
    // Other CI systems post this as their comment, so it starts as `ci plan`'s does.
    if let Some(base) = base.filter(|_| args.format == Format::Markdown) {
        let changes = safeguard_changes(&base, &policy);
        output::print(&render::markdown::points(SAFEGUARDS, &changes, 10_000))?;
        view.has_other_changes = !changes.is_empty();
    }
    finish(&view, args.format, &args.saving)
}

/// The flags that make another command look at the same policy and the same calendars.
pub fn place_flags(
    globals: &Globals,
    connection: &ConnectionFlags,
    filter: &FilterFlags,
) -> String {
    let mut flags = String::new();
    if let Some(path) = &globals.policy {
        flags += &format!(" -p {}", output::shell_word(path));
    }
    if let Some(path) = &globals.ledger {
        flags += &format!(" --ledger {}", output::shell_word(path));
    }
    if let Some(path) = connection.sandbox() {
        flags += &format!(" --sandbox {}", output::shell_word(path));
    }
    for pattern in filter.cut.only.patterns() {
        flags += &format!(" --only {}", output::shell_word(pattern));
    }
    flags
}

/// A dry run, with the command that would adopt its hand edits. `place` is from [`place_flags`].
pub fn view<'a>(plan: &'a Plan, place: &str) -> View<'a> {
    let mut view = View::of_plan(plan);
    // `adopt` goes by today, so it may see other differences than a plan for another day.
    if plan.context().purpose == Purpose::Applying {
        view.adopt_command = match plan.adoptable() {
            Adoptable::Nothing => None,
            Adoptable::Plainly => Some(format!("calacl adopt{place}")),
            Adoptable::WithRisky => Some(format!("calacl adopt --risky{place}")),
        };
    }
    view
}

pub fn annotate(policy: &DatedPolicy, plan: &Plan) {
    let particular = plan
        .calendars()
        .iter()
        .flat_map(|calendar| &calendar.warnings);
    let warnings = plan.warnings().iter().chain(particular);
    output::annotate(|| annotations::warnings(&policy.sources, warnings));
}

pub fn show(view: &View, format: Format) -> Result<()> {
    match format {
        Format::Text => output::print(&render::text::plan(view)),
        Format::Json => output::print(&render::plan_json(view)?),
        Format::Markdown => output::print(&render::markdown::plan(view)),
        Format::Diff => output::print(&render::diff::plan(view.plan)),
    }?;
    match format {
        // A diff has no place for errors and warnings.
        Format::Diff => output::log(&render::text::beside_a_diff(view)),
        // These may be going to a file, and whoever is watching must still learn that it went wrong.
        Format::Json | Format::Markdown if view.shortfall.is_some() => {
            output::log(&render::text::verdict(view));
        }
        Format::Text | Format::Json | Format::Markdown => {}
    }
    Ok(())
}

/// The end of every dry run.
pub fn finish(view: &View, format: Format, saving: &SavingFlags) -> Result<Exit> {
    let plan = view.plan;
    show(view, format)?;
    if let Some(path) = &saving.out {
        output::save(path, &render::plan_json(view)?)?;
        output::note(&format!(
            "Saved to {} with digest {}",
            path.display(),
            plan.digest()
        ));
    }
    Ok(match plan.shortfall() {
        Some(kind) => kind.into(),
        None if saving.detailed_exitcode && plan.has_changes() => Exit::ChangesPending,
        None if saving.detailed_exitcode && plan.summary().unmet > 0 => Exit::Held,
        None => Exit::Done,
    })
}
