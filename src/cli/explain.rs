use anyhow::Result;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{MinRoleFlag, OnlyFlag, parsed};
use super::globals::Globals;
use super::output;
use crate::model::Who;
use crate::run::{Depth, Inventory};
use crate::{audit, render};

/// Show what one person can reach among the policy's calendars, and through which rule and line
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  calacl explain bo@example.com\n  calacl explain public --format json"
)]
pub struct Args {
    /// An address, `group:ADDRESS`, `domain:NAME` or `public`
    #[arg(value_parser = parsed(Who::parse))]
    who: Who,
    /// How to print the answer
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    min_role: MinRoleFlag,
    #[command(flatten)]
    only: OnlyFlag,
    #[command(flatten)]
    connection: ConnectionFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Format {
    Text,
    Json,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let policy = globals.load_policy(None)?;
    let (reader, _session) = args.connection.reader(globals).await?;
    let inventory =
        Inventory::of_policy(&reader, policy, &args.only.globs(), &[], Depth::People).await?;
    let explanation = audit::explain(&inventory, &args.who, args.min_role.min_role);
    match args.format {
        Format::Text => output::print(&render::audit::explanation(&explanation))?,
        Format::Json => {
            output::print(&render::json(&explanation)?)?;
            output::log(&render::audit::blind_spots(&explanation.blind_spots));
        }
    }
    Ok(Exit::after(explanation.shortfall()))
}
