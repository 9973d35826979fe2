//! The two commands that run on the default branch.

use std::path::PathBuf;

use anyhow::{Context, Result};

use super::evidence::Evidence;
use super::posts::{Publication, publish};
use super::propose::{forget_a_closed_proposal, propose};
use super::reconcile::{BranchJob, before_this_push};
use super::repository::Repository;
use super::story::Story;
use crate::commands::ci::forge::Forge;
use crate::commands::connection::{ConnectionFlags, JobConnection, Session};
use crate::commands::flags::WriteFlags;
use crate::commands::globals::Globals;
use crate::engine::apply::{ApplyOptions, JournalTo};
use crate::google::{Client, Reader, Writer};
use crate::support::problem::Problem;

/// On the default branch: apply all that has changed since the last applied commit
#[derive(clap::Args)]
pub struct ApplyArgs {
    /// Make the changes that were held for your decision. It takes the digest that their report printed
    #[arg(long, env = "CALACL_APPROVE", value_name = "DIGEST")]
    approve: Option<String>,
    #[command(flatten)]
    writing: WriteFlags,
    #[command(flatten)]
    pub connection: ConnectionFlags,
}

/// On a schedule: compare every calendar with the policy, and keep one issue
#[derive(clap::Args)]
pub struct ReconcileArgs {
    /// Whether drift is repaired, or nothing is written to Google
    #[arg(long, env = "CALACL_MODE", default_value = "repair")]
    mode: Mode,
    /// Keep one pull request that adopts the hand edits on `unlisted: report` calendars
    #[arg(long)]
    propose: bool,
    /// Afterwards, save a snapshot here
    #[arg(long, value_name = "FILE")]
    snapshot: Option<PathBuf>,
    #[command(flatten)]
    pub applying: ApplyArgs,
}

impl ApplyArgs {
    fn options(&self) -> ApplyOptions<'_> {
        ApplyOptions {
            overrides: self.writing.overrides(),
            journal: self
                .writing
                .journal
                .as_deref()
                .map_or(JournalTo::NewFile, JournalTo::IfWriting),
            role_change: self.writing.role_change,
            approval: self.approve.as_deref(),
            ..ApplyOptions::default()
        }
    }

    async fn connect(&self, mode: Mode, globals: &Globals) -> Result<(Client, Session)> {
        match (self.connection.open_in_job(globals).await?, mode) {
            (JobConnection::Lacking(problem), _) => Err(problem.into()),
            (JobConnection::Open(connection, session), Mode::Repair) => {
                Ok((Client::Writing(Writer::new(*connection)), session))
            }
            (JobConnection::Open(connection, session), Mode::Report) => {
                Ok((Client::Reading(Reader::new(*connection)), session))
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Mode {
    Repair,
    /// Nothing is written to Google or to the ledger
    Report,
}

/// `night` is set for `ci reconcile`.
pub async fn run(
    args: &ApplyArgs,
    night: Option<&ReconcileArgs>,
    forge: &impl Forge,
    globals: &Globals,
    story: &mut Story,
) {
    let repository = Repository::around(globals.policy_path(), forge.job());
    let mut to = Publication {
        pulls: Vec::new(),
        is_whole: night.is_some(),
    };
    // A job that was started on the wrong branch must not write over the issue.
    if forge.job().default_branch_before().is_none() {
        let problem = Problem::new(format!(
            "this job is not on the default branch, `{}`",
            forge.job().default_branch
        ));
        return story.fail(
            &problem
                .hint("for a pull request, run `calacl ci plan`")
                .into(),
        );
    }
    if let Err(error) = work(
        args,
        night,
        forge,
        &repository,
        globals,
        story,
        &mut to.pulls,
    )
    .await
    {
        story.fail(&error);
    }
    publish(forge, &repository, story, &to).await;
}

/// `pulls` gets the pull requests that are to hear how it went, even if it fails.
async fn work(
    args: &ApplyArgs,
    night: Option<&ReconcileArgs>,
    forge: &impl Forge,
    repository: &Repository<'_>,
    globals: &Globals,
    story: &mut Story,
    pulls: &mut Vec<u64>,
) -> Result<()> {
    let mode = night.map_or(Mode::Repair, |night| night.mode);
    // An overtaken policy must never be applied, so without the latest commit nothing is.
    let tip = repository
        .remote
        .fetch_branch(&forge.job().default_branch)?;
    if repository.head()? != tip {
        story.say(&format!(
            "This run's commit has been overtaken, so it goes by the latest, {}.",
            &tip[..10]
        ));
    }
    let is_sandbox = args.connection.sandbox().is_some();
    let mut job = match BranchJob::begin(forge, repository, tip.clone(), is_sandbox).await {
        Ok(job) => job,
        Err(error) => {
            let before = before_this_push(forge.job(), repository, &tip)?;
            pulls.extend(
                Evidence::gather(forge, repository, before.as_deref(), &tip)
                    .await?
                    .pulls,
            );
            story.say("Nothing is applied until this is mended.");
            return Err(error);
        }
    };
    let result = async {
        if night.is_none() && !job.has_work() {
            story.say("The policy asks for nothing new since the last applied commit.");
            return Ok(());
        }
        let (client, _session) = args.connect(mode, globals).await?;
        forget_a_closed_proposal(forge, repository, &mut job.keeper).await;
        job.reconcile(&client, night.is_none(), args.options(), story)
            .await?;
        if let Some(path) = night.and_then(|night| night.snapshot.as_ref()) {
            let ledger = (&job.keeper, repository.path);
            crate::commands::snapshot::save(
                client.reader(),
                job.policy.clone(),
                ledger,
                Vec::new(),
                path,
            )
            .await
            .context("cannot take the snapshot")?;
        }
        if night.is_some_and(|night| night.propose) {
            propose(forge, repository, client.reader(), &mut job, story)
                .await
                .context("cannot propose the hand edits")?;
        }
        Ok(())
    };
    let result = result.await;
    if let Some(error) = &job.evidence.failure {
        story.fail(error);
        story.say("Without that answer, no risky grant counts as reviewed.");
    }
    if mode == Mode::Repair {
        pulls.extend(&job.evidence.pulls);
    }
    result
}
