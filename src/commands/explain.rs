use anyhow::Result;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::flags::{MinRoleFlag, OnlyFlag, parsed};
use super::globals::Globals;
use super::output;
use crate::commands::render;
use crate::core::audit;
use crate::core::model::Who;
use crate::core::observed::{Depth, Extent, Scope};
use crate::engine::observe::observe;

/// Show what one person can reach among the organisation's calendars, and through which rule and line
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
    let (reader, session) = args.connection.reader(globals).await?;
    let scope = Scope {
        extent: Extent::Organisation,
        only: args.only.globs(),
        whos: vec![args.who.clone()],
        depth: Depth::People,
        ..Scope::default()
    };
    let scope = session.with_ledger(globals, &policy, scope);
    let observed = observe(&reader, policy, scope).await?;
    let explanation = audit::explain(&observed, &args.who, args.min_role.min_role);
    match args.format {
        Format::Text => output::print(&render::audit::explanation(&explanation))?,
        Format::Json => {
            output::print(&render::Json(&explanation))?;
            output::log(&render::audit::blind_spots(&explanation.blind_spots));
        }
    }
    Ok(Exit::after(explanation.shortfall()))
}
