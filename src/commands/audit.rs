use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::ValueEnum;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{CalendarFlags, OnlyFlag, SettingsFlags};
use super::globals::{FoundPolicy, Globals};
use super::output;
use crate::commands::render;
use crate::core::audit::{self, Audit, EarlierAudit, Narrowed, Request};
use crate::core::model::Risk;
use crate::core::observed::{Depth, Scope};
use crate::core::policy::IdOrPrimary;
use crate::engine::observe::observe;
use crate::support::files::{AUDIT, read_text};
use crate::support::problem::Problem;

/// List the organisation's live rules, each with its risks and its policy line. It needs no policy
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl audit --risk public
  calacl audit --act-as admin@example.com --out audit.html")]
pub struct Args {
    #[command(flatten)]
    calendars: CalendarFlags,
    /// How to print the audit [default: by the extension of --out, or text]
    #[arg(long)]
    format: Option<Format>,
    /// Only rules with this risk. Repeatable
    #[arg(long, value_name = "KIND", value_delimiter = ',')]
    risk: Vec<Risk>,
    /// Leave out the rules that a line grants, and those that cannot be changed
    #[arg(long)]
    unapproved: bool,
    /// Only rules that are new, changed or gone since this earlier audit in JSON
    #[arg(long, value_name = "FILE")]
    since: Option<PathBuf>,
    /// Exit with 2 if any rule is listed, and with 1 if something that could have been was not read
    #[arg(long)]
    detailed_exitcode: bool,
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

impl Args {
    fn format(&self) -> Result<Format, Problem> {
        let extension = self.out.as_deref().and_then(Path::extension);
        let extension = extension.map(|each| each.to_string_lossy().to_lowercase());
        match (self.format, extension.as_deref()) {
            (Some(format), _) => Ok(format),
            (None, None | Some("txt" | "text" | "log")) => Ok(Format::Text),
            (None, Some("json")) => Ok(Format::Json),
            (None, Some("csv")) => Ok(Format::Csv),
            (None, Some("html" | "htm")) => Ok(Format::Html),
            (None, Some(other)) => Err(Problem::new(format!(
                "an audit cannot be written as `.{other}`"
            ))
            .hint("end the name in .html, .csv, .json or .txt, or say which with `--format`")),
        }
    }

    fn narrowed(&self) -> Narrowed {
        let id = |typed: &IdOrPrimary| match typed {
            IdOrPrimary::Id(id) => id.to_string(),
            IdOrPrimary::Primary => "primary".into(),
        };
        let select = self.calendars.select.iter();
        Narrowed {
            ids: self.calendars.ids.iter().map(id).collect(),
            select: select.map(|kind| kind.as_str().into()).collect(),
            only: self.only.globs().iter().map(ToString::to_string).collect(),
            except: self
                .calendars
                .except()
                .iter()
                .map(ToString::to_string)
                .collect(),
            since: None,
            unapproved: self.unapproved,
        }
    }
}

fn read_earlier(path: &Path, is_unapproved: bool) -> Result<EarlierAudit> {
    let text = read_text(path, &AUDIT)?;
    EarlierAudit::parse(&text, is_unapproved)
        .with_context(|| format!("cannot compare with {}", path.display()))
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let format = args.format()?;
    let only = args.only.globs();

    anyhow::ensure!(
        only.is_empty() || args.calendars.is_empty(),
        "`--only` narrows a policy; leave it out beside ids or `--select`"
    );
    let earlier = args
        .since
        .as_deref()
        .map(|path| read_earlier(path, args.unapproved))
        .transpose()?;
    let found = if args.calendars.is_empty() && args.settings.act_as.is_none() {
        FoundPolicy {
            usable: Some(globals.load_policy(None)?),
            fault: None,
        }
    } else {
        globals.policy_if_usable()?
    };
    let (reader, session) = args.connection.reader(globals).await?;
    let taken_at = jiff::Timestamp::now();
    let scope = Scope {
        only,
        ..args.calendars.scope(Depth::People)
    };
    let dated = args.settings.applied_to(found.usable)?;
    let scope = session.with_ledger(globals, &dated, scope);
    let mut observed = observe(&reader, dated, scope).await?;
    observed.notices.extend(found.fault);
    let acting_as = reader.address_of(&observed.organisation().act_as).await;
    let request = Request {
        taken_at,
        acting_as: acting_as.map_err(Problem::from)?,
        sandbox: reader.is_sandbox(),
        only_risks: args.risk.clone(),
        narrowed: args.narrowed(),
        earlier,
    };
    let audit = Audit::new(&observed, request);
    let text = match format {
        Format::Text => render::audit::text(&audit),
        Format::Json => render::Json(&audit).to_text()?,
        Format::Csv => render::audit::csv(&audit)?,
        Format::Html => render::html::report(&audit)?,
    };
    output::deliver(&text, args.out.as_deref())?;
    if format != Format::Text || args.out.is_some() {
        output::log(&render::audit::blind_spots(&audit.blind_spots));
        output::note(&render::audit::provenance(&audit));
    }
    Ok(if !args.detailed_exitcode {
        Exit::failed_if(audit::has_errors(&observed))
    } else if audit.may_have_missed_rules {
        Exit::Failed
    } else if audit.rules.is_empty() {
        Exit::Done
    } else {
        Exit::ChangesPending
    })
}
