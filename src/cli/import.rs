use std::path::PathBuf;

use anyhow::{Result, bail};

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{CalendarFlags, SettingsFlags};
use super::globals::Globals;
use super::output;
use crate::import::{self, Import, Settings};
use crate::model::Unlisted;
use crate::policy::DatedPolicy;
use crate::run::{Classroom, Depth, Inventory};
use crate::support::problem::Problem;
use crate::{audit, render};

/// Write a policy from live calendars, a GAM export or a sheet. Changes nothing
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl import --select shared --act-as admin@example.com --domain example.com --unlisted report --out policies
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
    /// What becomes of shares made later [default: keep for people's calendars and for --from, else remove]
    #[arg(long, value_name = "WHAT", ignore_case = true)]
    unlisted: Option<UnlistedFlag>,
    #[command(flatten)]
    settings: SettingsFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum UnlistedFlag {
    Remove,
    Report,
    Keep,
}

impl From<UnlistedFlag> for Unlisted {
    fn from(flag: UnlistedFlag) -> Self {
        match flag {
            UnlistedFlag::Remove => Self::Remove,
            UnlistedFlag::Report => Self::Report,
            UnlistedFlag::Keep => Self::Keep,
        }
    }
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let existing = match &args.out {
        Some(folder) => import::policy_in(folder)?,
        None => None,
    };
    let named = match globals.policy {
        Some(_) => Some(globals.load_policy(None)?),
        None => None,
    };
    let organisation = args
        .settings
        .organisation(existing.as_deref().or(named.as_deref()));
    let settings = Settings {
        domains: organisation.domains.clone(),
        act_as: organisation.act_as.clone(),
    };
    let except = args.calendars.except();
    let unlisted = args.unlisted.map(Unlisted::from);
    if let Some(path) = &args.from {
        let mut import = import::read_sheet(path, &organisation.domains)?;
        import
            .calendars
            .retain(|each| !except.iter().any(|glob| glob.matches(each.id.as_str())));
        for calendar in &mut import.calendars {
            calendar.unlisted = unlisted.unwrap_or(calendar.unlisted);
        }
        write(&import, &args, existing.as_deref(), &settings)?;
        return Ok(Exit::Done);
    }
    if args.calendars.is_empty() {
        bail!(
            Problem::new("nothing to import")
                .hint("give calendar ids, `--select KIND` or `--from FILE`")
        );
    }
    let (reader, _session) = args.connection.reader(globals).await?;
    let picked = args.calendars.picked(organisation, Classroom::LeaveOut);
    let inventory = Inventory::of_picked(&reader, &picked, None, &except, Depth::Rules).await?;
    for warning in &inventory.warnings {
        output::note(&warning.message);
    }
    let joined = match existing.clone() {
        Some(dated) => Some(inventory.with_aliases(&reader, dated).await?),
        None => None,
    };
    let import = import::from_live(
        &inventory,
        joined.as_ref().map(|dated| &dated.policy),
        unlisted,
    );
    write(&import, &args, existing.as_deref(), &settings)?;
    let unread = audit::unread(&inventory);
    output::log(&render::audit::unread(&unread));
    Ok(Exit::after(audit::shortfall(&unread)))
}

fn write(
    import: &Import,
    args: &Args,
    existing: Option<&DatedPolicy>,
    settings: &Settings,
) -> Result<()> {
    let mut notes = Vec::new();
    if let Some(folder) = &args.out {
        let existing = existing.map(|dated| &dated.policy);
        notes = import::into_folder(folder, existing, &import.calendars, settings)?;
    } else {
        output::print(&import::as_one_file(&import.calendars, settings)?)?;
    }
    notes.extend_from_slice(&import.notes);
    notes.extend(import::suggestions(&import.calendars));
    for note in &notes {
        output::note(note);
    }
    Ok(())
}
