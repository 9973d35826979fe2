use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Result;
use url::Url;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::explain::Format;
use super::flags::{OnlyFlag, WriteFlags, parsed, positive_duration};
use super::globals::Globals;
use super::output;
use super::progress::Stages;
use crate::commands::render;
use crate::core::observed::Direction;
use crate::engine::watch::{Options, WatchEvent, watch};
use crate::google::{Client, Reader, Writer};
use crate::support::http::secure_url;

/// Stay up and report drift; with --apply, repair it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  calacl watch --interval 15m
  calacl watch --apply --listen 0.0.0.0:8080 --address https://calacl.example.com/hook")]
pub struct Args {
    /// Make the deletes and lowerings
    #[arg(long)]
    apply: bool,
    /// With --apply: make the grants and the rest too
    #[arg(long, requires = "apply")]
    widen: bool,
    /// Serve notifications, /healthz and /metrics here, as IP:PORT
    #[arg(long, value_name = "ADDR")]
    listen: Option<SocketAddr>,
    /// The https URL at which Google can reach --listen. Turns on push notifications
    #[arg(long, value_name = "URL", requires = "listen", value_parser = parsed(secure_url))]
    address: Option<Url>,
    /// The time between full sweeps, over which the brakes are counted
    #[arg(long, value_name = "DURATION", default_value = "1h", value_parser = positive_duration)]
    interval: Duration,
    /// How to print events; `json` is one a line
    #[arg(long, default_value = "text")]
    format: Format,
    #[command(flatten)]
    only: OnlyFlag,
    #[command(flatten)]
    writing: WriteFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    // Later on an invalid policy is waited out; at the start it is likelier to be a wrong path.
    globals.load_policy(None)?;
    let (connection, session) = args.connection.open(globals, Stages::Hidden).await?;
    let client = if args.apply {
        Client::Writing(Writer::new(connection))
    } else {
        Client::Reading(Reader::new(connection))
    };
    let options = Options {
        policy: globals.policy_path().into(),
        ledger: globals.ledger.clone(),
        sandbox: session.sandbox_ledgers(),
        only: args.only.globs(),
        repairs: if args.widen {
            Direction::Both
        } else {
            Direction::NarrowingOnly
        },
        listen: args.listen,
        address: args.address,
        interval: args.interval,
        overrides: args.writing.overrides(),
        journal: args.writing.journal,
        role_change: args.writing.role_change,
    };
    let emit = |event: WatchEvent| {
        let line = match args.format {
            Format::Text => Ok(render::watch::event(&event).into_bytes()),
            Format::Json => render::json_line(&event),
        };
        // A log that cannot be written is no reason to stop guarding the calendars.
        let _ = line.and_then(|line| output::print(&line));
    };
    watch(&client, &options, &emit).await.map(|()| Exit::Done)
}
