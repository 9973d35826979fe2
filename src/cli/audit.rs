use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use clap::ValueEnum;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{CalendarFlags, OnlyFlag, SettingsFlags};
use super::globals::Globals;
use super::output;
use crate::audit::{self, Audit};
use crate::model::Risk;
use crate::policy::DatedPolicy;
use crate::render;
use crate::run::{Classroom, Inventory};

/// List every live rule with its risks and its policy line. With ids or --select it needs no policy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl audit --risk public
  calacl audit --select all --act-as admin@example.com --domain example.com --out audit.html")]
pub struct Args {
    #[command(flatten)]
    calendars: CalendarFlags,
    /// How to print the audit [default: by the extension of --out, or text]
    #[arg(long)]
    format: Option<Format>,
    /// Only rules with this risk. Repeatable
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    risk: Vec<Risk>,
    /// Write to a file instead of standard output
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    only: OnlyFlag,
    #[command(flatten)]
    settings: SettingsFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Format {
    Text,
    Json,
    Csv,
    Html,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let by_extension = || Format::from_str(args.out.as_ref()?.extension()?.to_str()?, true).ok();
    let format = args.format.or_else(by_extension).unwrap_or(Format::Text);
    let only = args.only.globs();
    let except = args.calendars.except();
    anyhow::ensure!(
        only.is_empty() || args.calendars.is_empty(),
        "`--only` narrows a policy; leave it out beside ids or `--select`"
    );
    let policy = if args.calendars.is_empty() {
        Some(globals.load_policy(None)?)
    } else {
        policy_if_usable(globals)?
    };
    let (reader, _session) = args.connection.reader(globals).await?;
    let taken_at = jiff::Timestamp::now();
    let inventory = match policy {
        Some(policy) if args.calendars.is_empty() => {
            Inventory::of_policy(&reader, policy, &only, &except).await?
        }
        policy => {
            let picked = args.calendars.picked(
                args.settings.organisation(policy.as_deref()),
                Classroom::Include,
            );
            Inventory::of_picked(&reader, &picked, policy, &except).await?
        }
    };
    output::log(&render::audit::left_out(&inventory.warnings));
    if format == Format::Html {
        audit::learn_suspensions(&reader, &inventory).await;
    }
    let audit = Audit::new(&reader, &inventory, taken_at, &args.risk).await?;
    let text = match format {
        Format::Text => render::audit::text(&audit),
        Format::Json => render::json(&audit)?,
        Format::Csv => render::audit::csv(&audit)?,
        Format::Html => render::html::report(&audit)?,
    };
    output::deliver(&text, args.out.as_deref())?;
    if format != Format::Text || args.out.is_some() {
        output::note(&render::audit::provenance(&audit));
    }
    Ok(Exit::after(audit::shortfall(&audit.unread)))
}

/// A broken policy that nobody named must not stand in the way of looking at some calendars.
fn policy_if_usable(globals: &Globals) -> Result<Option<Arc<DatedPolicy>>> {
    let policy = globals.policy_if_any();
    if policy.is_err() && globals.policy.is_none() {
        output::note("Going on without the policy in `policies`, which is not valid");
        return Ok(None);
    }
    policy
}
