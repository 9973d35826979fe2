use anyhow::Result;

use super::posts::keep_review;
use super::repository::Repository;
use super::review::Review;
use super::story::Story;
use crate::commands::ci::forge::{Event, Forge};
use crate::commands::connection::{ConnectionFlags, JobConnection};
use crate::commands::globals::Globals;
use crate::commands::output;
use crate::commands::render::annotations;
use crate::core::policy::PolicyError;
use crate::google::Reader;

/// On a pull request: plan what it changes, and keep one comment
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    pub connection: ConnectionFlags,
}

pub async fn run(args: &Args, forge: &impl Forge, globals: &Globals, story: &mut Story) {
    let job = forge.job();
    // Nobody reads what a merge queue would say, so it must not count as a review.
    let pull = match job.event {
        Event::Review { pull, .. } => Some(pull),
        Event::MergeQueue { .. } | Event::Branch { .. } => None,
    };
    let repository = Repository::around(globals.policy_path(), job);
    let Err(error) = review(args, forge, &repository, pull, globals, story).await else {
        return;
    };
    story.fail(&error);
    if let Some(errors) = error.downcast_ref::<PolicyError>() {
        output::annotate(|| annotations::errors(errors));
        // This takes back whatever was recorded. A fork's job may not comment, and fails all the same.
        if let Some(pull) = pull {
            let _ = keep_review(forge, &repository, pull, story, &[]).await;
        }
    }
}

async fn review(
    args: &Args,
    forge: &impl Forge,
    repository: &Repository<'_>,
    pull: Option<u64>,
    globals: &Globals,
    story: &mut Story,
) -> Result<()> {
    let mut review = Review::of_checkout(forge.job(), repository)?;
    if review.is_unchanged() {
        story.say("The policy is unchanged.");
        // There is nothing to review, so a forge that does not answer is no reason to fail.
        if let Some(pull) = pull {
            let _ = review.comment(forge, pull, story).await;
        }
        return Ok(());
    }
    match args.connection.open_in_job(globals).await? {
        JobConnection::Lacking(why) => {
            review.offline(&why.message, story);
            return Ok(());
        }
        JobConnection::Open(connection, _session) => {
            let keeper = repository.ledger(args.connection.sandbox().is_some(), review.policy());
            match review.plan(&Reader::new(*connection), &keeper, story).await {
                Ok(planned) => crate::commands::plan::annotate(review.policy(), &planned),
                Err(error) => story.fail(&error),
            }
        }
    }
    match pull {
        Some(pull) => review.comment(forge, pull, story).await,
        None => Ok(()),
    }
}
