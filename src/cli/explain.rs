use anyhow::Result;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{OnlyFlag, parsed};
use super::globals::Globals;
use super::output;
use crate::model::Who;
use crate::run::Inventory;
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
    let inventory = Inventory::of_policy(&reader, policy, &args.only.globs(), &[]).await?;
    output::log(&render::audit::left_out(&inventory.warnings));
    let explanation = audit::explain(&reader, &inventory, &args.who).await?;
    match args.format {
        Format::Text => output::print(&render::audit::explanation(&explanation))?,
        Format::Json => {
            output::print(&render::json(&explanation)?)?;
            output::log(&render::audit::gaps(&explanation));
        }
    }
    Ok(Exit::after(explanation.shortfall()))
}
