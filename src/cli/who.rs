use anyhow::{Context, Result};

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{MinRoleFlag, SettingsFlags};
use super::globals::Globals;
use super::output;
use crate::run::{Depth, Inventory, Picked, calendar_named, no_such_calendar};
use crate::{audit, render};

/// Show everyone who can see one calendar, and through which rule and groups
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl who on-call
  calacl who ceo@example.com --min-role reader --format csv")]
pub struct Args {
    /// An entry's name, or a calendar's id. With an id it needs no policy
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
    let policy = found.usable.as_ref().map(|dated| &dated.policy);
    let Some(id) = calendar_named(&args.calendar, policy)? else {
        // An entry's name is of no use without its policy, so say what is wrong with that.
        globals.policy_if_any()?;
        return Err(no_such_calendar(&args.calendar, policy).into());
    };
    let picked = Picked::one(id, args.settings.organisation(found.usable.as_deref()));
    let (reader, _session) = args.connection.reader(globals).await?;
    let mut inventory =
        Inventory::of_picked(&reader, &picked, found.usable, &[], Depth::People).await?;
    inventory.gaps.policy = inventory.gaps.policy.or(found.fault);
    let calendar = inventory
        .calendars
        .first()
        .context("no calendar was read")?;
    let audience = audit::audience(&inventory, calendar, args.min_role.min_role)?;
    match args.format {
        Format::Text => output::print(&render::audit::audience(&audience))?,
        Format::Json => output::print(&render::json(&audience)?)?,
        Format::Csv => output::print(&render::audit::audience_csv(&audience)?)?,
    }
    if !matches!(args.format, Format::Text) {
        output::log(&render::audit::blind_spots(&audience.blind_spots));
    }
    Ok(Exit::Done)
}
