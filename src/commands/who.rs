use anyhow::{Context, Result};

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{MinRoleFlag, SettingsFlags};
use super::globals::Globals;
use super::output;
use crate::commands::render;
use crate::core::audit;
use crate::core::observed::{Depth, Scope, calendar_named, no_such_calendar};
use crate::core::policy::IdOrPrimary;
use crate::engine::observe::{Titles, observe};

/// Show everyone who can see one calendar, and through which rule and groups
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl who on-call
  calacl who ceo@example.com --min-role reader --format csv")]
pub struct Args {
    /// An entry's name, a calendar's title or its id. With an id it needs no policy
    calendar: String,
    /// How to print the answer
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    min_role: MinRoleFlag,
    #[command(flatten)]
    settings: SettingsFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
    Csv,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let found = globals.policy_if_usable()?;
    let named = calendar_named(
        &args.calendar,
        found.usable.as_ref().map(|dated| &dated.policy),
    )?;
    // A name is of no use without its policy, so say what is wrong with that.
    if named.is_none() && globals.policy_if_any()?.is_none() {
        return Err(no_such_calendar(&args.calendar, None).into());
    }
    let dated = args.settings.applied_to(found.usable)?;
    let (reader, _session) = args.connection.reader(globals).await?;
    let id = match named {
        Some(id) => id,
        None => IdOrPrimary::Id(
            Titles::read(&reader, dated.clone())
                .await?
                .find(&args.calendar)?,
        ),
    };
    let mut observed = observe(&reader, dated, Scope::one(id, Depth::People)).await?;
    observed.notices.extend(found.fault);
    let calendar = observed.calendars.first().context("no calendar was read")?;
    let audience = audit::audience(&observed, calendar, args.min_role.min_role)?;
    let text = match args.format {
        Format::Text => render::audit::audience(&audience),
        Format::Json => render::Json(&audience).to_text()?,
        Format::Csv => render::audit::audience_csv(&audience)?,
    };
    output::print(&text)?;
    if !matches!(args.format, Format::Text) {
        output::log(&render::audit::blind_spots(&audience.blind_spots));
    }
    Ok(Exit::Done)
}
