use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;

use super::connection::ConnectionFlags;
use super::flags::{CalendarFlags, OnlyFlag, SettingsFlags};
use super::{Exit, Globals, output};
use crate::audit::{self, Audit};
use crate::model::Risk;
use crate::{render, run};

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
    anyhow::ensure!(
        only.is_empty() || args.calendars.is_empty(),
        "`--only` narrows a policy; leave it out beside ids or `--select`"
    );
    let policy = match globals.policy_if_any() {
        _ if args.calendars.is_empty() => Some(globals.load_policy(None)?),
        Err(_) if globals.policy.is_none() => {
            output::note("Going on without the policy in `policies`, which is not valid");
            None
        }
        policy => policy?,
    };
    let picked = args.settings.covering(&args.calendars, policy.as_deref());
    let (reader, _session) = args.connection.reader(globals).await?;
    let taken_at = jiff::Timestamp::now();
    let mut survey = match policy {
        Some(policy) if args.calendars.is_empty() => {
            run::survey_policy(&reader, policy, &only).await?
        }
        Some(policy) => audit::survey_with_lines(&reader, picked, policy).await?,
        None => run::survey_policy(&reader, picked, &[]).await?,
    };
    if format == Format::Html {
        audit::learn_suspensions(&reader, &mut survey).await;
    }
    let audit = Audit::new(&reader, &survey, taken_at, &args.risk).await?;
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
    Ok(Exit::failed_if(audit::has_errors(&audit.unread)))
}
