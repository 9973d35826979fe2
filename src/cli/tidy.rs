use anyhow::Result;

use super::connection::ConnectionFlags;
use super::editing::{EditFlags, report_unread};
use super::exit::Exit;
use super::globals::Globals;
use crate::edit;
use crate::model::Reading;
use crate::run::{self, OnRefusal, Survey};

/// Delete lines that have ended or that name revoked people, and respell aliases
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  calacl tidy --dry-run\n  calacl tidy")]
pub struct Args {
    #[command(flatten)]
    editing: EditFlags,
    #[command(flatten)]
    connection: ConnectionFlags,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let policy = globals.load_policy(None)?;
    let (reader, _session) = args.connection.reader(globals).await?;
    let survey = Survey::of_policy(&reader, policy, Vec::new()).await?;
    let dated = &survey.targets.dated;
    let plans = survey.plans();
    let calendars: Vec<_> = survey
        .sights()
        .zip(plans.iter().map(Option::as_ref))
        .collect();
    let mut proposal = edit::tidy(dated, &calendars);
    let edited = run::prove(dated, &mut proposal, Some(&survey), OnRefusal::LeaveIt).await?;
    let exit = args
        .editing
        .finish(globals, dated, edited.as_deref(), &proposal)?;
    // A calendar that is not found has been named already, as something to tidy.
    let has_errors = report_unread(&survey, |reading| !matches!(reading, Reading::Missing(_)));
    Ok(if has_errors { Exit::Failed } else { exit })
}
