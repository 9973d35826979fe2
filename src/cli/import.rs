use std::path::PathBuf;

use anyhow::{Result, bail};

use super::connection::ConnectionFlags;
use super::flags::{CalendarFlags, SettingsFlags};
use super::{Exit, Globals, output};
use crate::import::{self, Settings};
use crate::support::problem::Problem;
use crate::{audit, render, run};

/// Write a policy from live calendars, a GAM export or a sheet. Changes nothing
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl import --select shared --act-as admin@example.com --domain example.com --out policies
  calacl import --from acls.csv > policy.yaml")]
pub struct Args {
    #[command(flatten)]
    calendars: CalendarFlags,
    /// Read a CSV file instead of Google
    #[arg(long, value_name = "FILE", conflicts_with_all = ["ids", "select"])]
    from: Option<PathBuf>,
    /// Add files to this policy folder, whose settings are used, instead of printing. Overwrites nothing
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    settings: SettingsFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let existing = args
        .out
        .as_deref()
        .map(import::policy_in)
        .transpose()?
        .flatten();
    let named = globals
        .policy
        .as_ref()
        .map(|_| globals.load_policy(None))
        .transpose()?;
    let picked = args
        .settings
        .covering(&args.calendars, existing.as_ref().or(named.as_deref()));
    let settings = Settings {
        domains: picked.organisation.domains.clone(),
        act_as: picked.act_as.clone(),
    };
    let (mut unread, mut session) = (Vec::new(), None);
    let (calendars, notes) = match &args.from {
        Some(path) => import::read_sheet(path, &picked.organisation.domains)?,
        None if args.calendars.is_empty() => {
            bail!(
                Problem::new("nothing to import")
                    .hint("give calendar ids, `--select KIND` or `--from FILE`")
            )
        }
        None => {
            let (reader, _) = session.insert(args.connection.reader(globals).await?);
            let surveyed = run::survey_policy(reader, picked, &[]).await?;
            unread = audit::unread(&surveyed.calendars);
            surveyed
                .warnings
                .iter()
                .for_each(|warning| output::note(&warning.message));
            import::from_live(&surveyed.calendars)
        }
    };

    match &args.out {
        Some(folder) => import::into_folder(folder, existing.as_ref(), &calendars, &settings)?
            .iter()
            .for_each(|note| output::note(note)),
        None => output::print(&import::as_one_file(&calendars, &settings)?)?,
    }
    notes
        .iter()
        .chain(&import::suggestions(&calendars))
        .for_each(|note| output::note(note));
    output::log(&render::audit::unread(&unread));
    Ok(Exit::failed_if(audit::has_errors(&unread)))
}
