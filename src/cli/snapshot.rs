use std::path::PathBuf;

use anyhow::Result;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::OnlyFlag;
use super::globals::Globals;
use super::output;
use crate::model::Code;
use crate::run::{Depth, Inventory};
use crate::support::text::count;
use crate::{audit, import, render};

/// Save the live state of the policy's calendars as a sandbox file, to rehearse with no credentials
#[derive(clap::Args)]
#[command(after_help = "Example:
  calacl snapshot --out tenant.json
  calacl apply --sandbox tenant.json")]
pub struct Args {
    /// The file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    #[command(flatten)]
    only: OnlyFlag,
    #[command(flatten)]
    connection: ConnectionFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let policy = globals.load_policy(None)?;
    let (reader, _session) = args.connection.reader(globals).await?;
    let inventory =
        Inventory::of_policy(&reader, policy, &args.only.globs(), &[], Depth::People).await?;
    let warnings = inventory.warnings.iter();
    output::log(&render::text::warnings(
        warnings.filter(|warning| warning.code == Code::CannotDelegate),
    ));
    if let Some(why) = &inventory.gaps.users {
        output::note(&format!(
            "The users are not saved, so aliases and suspensions will not be known: {why}"
        ));
    }
    let tenant = import::snapshot(&reader, &inventory).await?;
    output::save(&args.out, &tenant.to_json()?)?;
    let unread = audit::unread(&inventory);
    output::log(&render::audit::unread(&unread));
    let calendars = count(inventory.live().count(), "calendar");
    let file = output::shell_word(&args.out);
    output::note(&format!(
        "Saved {calendars}; rehearse with `--sandbox {file}`"
    ));
    Ok(Exit::after(audit::shortfall(&unread)))
}
