use anyhow::Result;

use super::review::Review;
use super::story::Story;
use crate::commands::ci::forge::{Event, Forge, Repository};
use crate::commands::connection::{ConnectionFlags, JobConnection};
use crate::commands::globals::Globals;
use crate::commands::render::annotations;
use crate::commands::{output, plan};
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
        Event::MergeQueue | Event::Branch { .. } => None,
    };
    let Err(error) = review(args, forge, pull, globals, story).await else {
        return;
    };
    story.fail(&error);
    if let Some(errors) = error.downcast_ref::<PolicyError>() {
        output::annotate(|| annotations::errors(errors));
        // A fork's job may not comment, and fails all the same.
        if let Some(pull) = pull {
            let _ = Review::comment_on_failure(forge, pull, story).await;
        }
    }
}

async fn review(
    args: &Args,
    forge: &impl Forge,
    pull: Option<u64>,
    globals: &Globals,
    story: &mut Story,
) -> Result<()> {
    let path = globals.policy_path();
    let mut review =
        Review::of_checkout(forge.job(), &Repository::around(path, forge.job()), path)?;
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
            if let Some(planned) = review.plan(&Reader::new(*connection), story).await {
                plan::annotate(review.policy(), &planned);
            }
        }
    }
    match pull {
        Some(pull) => review.comment(forge, pull, story).await,
        None => Ok(()),
    }
}
