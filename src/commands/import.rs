use std::path::PathBuf;

use anyhow::{Result, bail};

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{CalendarFlags, SettingsFlags};
use super::globals::Globals;
use super::output;
use crate::commands::render;
use crate::core::audit;
use crate::core::model::{CalendarId, Code, Notice, Unlisted};
use crate::core::observed::{Depth, facts_for};
use crate::core::policy::{DatedPolicy, IdOrPrimary, Policy};
use crate::engine::import::{self, Import, Settings};
use crate::engine::ledger::Keeper;
use crate::engine::load;
use crate::engine::observe::Observer;
use crate::support::problem::{ErrorKind, Problem};
use crate::support::text::count;

/// Write a policy from live calendars, a GAM export or a sheet. Changes nothing
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl import --select shared --act-as admin@example.com --out policies
  calacl import --from acls.csv > policy.yaml")]
pub struct Args {
    #[command(flatten)]
    calendars: CalendarFlags,
    /// Read a CSV or xlsx file instead of Google
    #[arg(long, value_name = "FILE", conflicts_with_all = ["ids", "select"])]
    from: Option<PathBuf>,
    /// Add files to this policy folder, whose settings are used, instead of printing. Overwrites nothing
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// What becomes of shares made later
    #[arg(
        long,
        value_name = "WHAT",
        ignore_case = true,
        default_value = "report"
    )]
    unlisted: UnlistedFlag,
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
    let dated = args.settings.applied_to(existing.clone().or(named))?;
    let organisation = &dated.policy.organisation;
    let settings = Settings {
        domains: organisation.identities.domains.clone(),
        act_as: organisation.act_as.clone(),
    };
    let except = args.calendars.except();
    let unlisted = Unlisted::from(args.unlisted);
    if let Some(path) = &args.from {
        let mut import = import::read_sheet(path, &settings.domains, dated.day)?;
        import
            .calendars
            .retain(|each| !except.iter().any(|glob| glob.matches(each.id.as_str())));
        for calendar in &mut import.calendars {
            calendar.unlisted = unlisted;
        }
        write(import, &args, &dated.policy, existing.as_deref(), &settings)?;
        return Ok(Exit::Done);
    }
    if args.calendars.is_empty() {
        bail!(
            Problem::new("nothing to import")
                .hint("give calendar ids, `--select KIND` or `--from FILE`")
        );
    }
    let (reader, session) = args.connection.reader(globals).await?;
    let (observer, mut located) =
        Observer::locate(&reader, dated, args.calendars.scope(Depth::Titles)).await?;
    if let Some(notice) = located
        .notices
        .iter()
        .find(|notice| notice.code == Code::Unsearched)
    {
        bail!(Problem::new(&notice.message).kind(ErrorKind::Remote));
    }
    let is_asked_for = |id: &CalendarId| args.calendars.ids.contains(&IdOrPrimary::Id(id.clone()));
    let classroom = located
        .targets
        .extract_if(.., |each| {
            each.calendar.id.is_classroom() && !is_asked_for(&each.calendar.id)
        })
        .count();
    let mut observed = observer.look(located).await?;
    let is_news = |notice: &&Notice| notice.source.is_none() && notice.subject.is_none();
    for notice in observed.notices.iter().filter(is_news) {
        output::note(&notice.message);
    }
    let mut import = import::from_live(&observed, unlisted);
    import
        .notes
        .extend(audit::inactive_users(&observed).map(|spot| spot.message));
    if classroom > 0 {
        let calendars = count(classroom, "Classroom calendar");
        import.notes.push(format!(
            "Left out {calendars}, whose sharing Classroom manages; to import one, give its id"
        ));
    }
    write(
        import,
        &args,
        &observed.dated.policy,
        existing.as_deref(),
        &settings,
    )?;
    // The new lines are live already, so deleting one must take its rule away.
    if let Some(folder) = &args.out {
        let written = load::policy(folder, None)?;
        let mut keeper = Keeper::for_checkout(
            folder,
            globals.ledger.as_deref(),
            session.sandbox_ledgers(),
            &written,
        );
        let facts = facts_for(&written, &observed.directory, &keeper.ledger, None);
        observed.reconsider(written.with_facts(facts.into())?, keeper.ledger.clone());
        keeper.learn(&observed);
        keeper.save().await?;
    }
    output::log(&render::audit::unread(&audit::unread(&observed)));
    Ok(Exit::failed_if(audit::has_errors(&observed)))
}

fn write(
    mut import: Import,
    args: &Args,
    policy: &Policy,
    existing: Option<&DatedPolicy>,
    settings: &Settings,
) -> Result<()> {
    let entries = existing.map_or(&[][..], |dated| &dated.policy.entries);
    import.fit(policy, entries);
    let mut notes = Vec::new();
    if let Some(folder) = &args.out {
        notes = import::into_folder(folder, entries, &import.calendars, settings)?;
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
