use std::path::PathBuf;

use anyhow::Result;

use super::connection::ConnectionFlags;
use super::flags::OnlyFlag;
use super::{Exit, Globals, output};
use crate::support::text::count;
use crate::{audit, import, render, run};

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
    let mut survey = run::survey_policy(&reader, policy, &args.only.globs()).await?;
    output::save(
        &args.out,
        &import::snapshot(&reader, &mut survey).await?.to_json()?,
    )?;
    let unread = audit::unread(&survey.calendars);
    output::log(&render::audit::unread(&unread));
    let (calendars, file) = (
        count(survey.calendars.len() - unread.len(), "calendar"),
        output::shell_word(&args.out),
    );
    output::note(&format!(
        "Saved {calendars}; rehearse with `--sandbox {file}`"
    ));
    Ok(Exit::failed_if(audit::has_errors(&unread)))
}
