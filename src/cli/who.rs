use anyhow::{Context, Result};

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{MinRoleFlag, SettingsFlags};
use super::globals::Globals;
use super::output;
use crate::run::{Inventory, Picked, ask_about_one, calendar_named, no_such_calendar};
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
    let answer = |inventory: &mut Inventory| {
        inventory.gaps.policy = inventory.gaps.policy.take().or_else(|| found.fault.clone());
        let calendar = inventory
            .calendars
            .first()
            .context("no calendar was read")?;
        let audience = audit::audience(inventory, calendar, args.min_role.min_role)?;
        let text = match args.format {
            Format::Text => render::audit::audience(&audience),
            Format::Json => render::json(&audience)?,
            Format::Csv => render::audit::audience_csv(&audience)?,
        };
        Ok((text, render::audit::blind_spots(&audience.blind_spots)))
    };
    let (text, blind_spots) = ask_about_one(&reader, &picked, found.usable.clone(), answer).await?;
    output::print(&text)?;
    if !matches!(args.format, Format::Text) {
        output::log(&blind_spots);
    }
    Ok(Exit::Done)
}
