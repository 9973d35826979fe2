//! The two commands that run on the default branch.

use std::path::PathBuf;

use anyhow::{Context, Result};

use super::catch_up::{Mode, Run};
use super::history::{History, Start};
use super::posts::{Publication, publish};
use super::propose::propose;
use super::story::Story;
use crate::commands::ci::forge::{Forge, Repository};
use crate::commands::connection::{ConnectionFlags, JobConnection, Session};
use crate::commands::flags::WriteFlags;
use crate::commands::globals::Globals;
use crate::engine::apply::{ApplyOptions, JournalTo};
use crate::google::{Client, Reader, Writer};

/// On the default branch: apply all that has changed since the last applied commit
#[derive(clap::Args)]
pub struct ApplyArgs {
    /// Make the held grants. It takes the digest that the report of their hold printed
    #[arg(long, env = "CALACL_APPROVE", value_name = "DIGEST")]
    approve: Option<String>,
    #[command(flatten)]
    writing: WriteFlags,
    #[command(flatten)]
    pub connection: ConnectionFlags,
}

/// On a schedule: do that, then compare every calendar, and keep one issue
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

/// `None` if the job cannot go on, which the story then says.
async fn history(
    forge: &impl Forge,
    repository: &Repository<'_>,
    start: Start,
    globals: &Globals,
    story: &mut Story,
) -> Option<History> {
    let gathered = History::gather(forge, repository, globals.policy_path(), start).await;
    let history = gathered.inspect_err(|error| story.fail(error)).ok()?;
    for note in &history.notes {
        story.say(note);
    }
    if let Err(error) = &history.policy {
        story.fail(error);
        story.say("Nothing is applied until the policy is mended.");
    }
    Some(history)
}

fn publication(history: Option<&History>, mode: Mode, is_whole: bool) -> Publication {
    let has_news = |history: &&History| {
        mode == Mode::Repair && (history.backlog.has_news || history.policy.is_err())
    };
    let pulls = history
        .filter(has_news)
        .map(|history| history.pulls.clone());
    Publication {
        pulls: pulls.unwrap_or_default(),
        is_whole,
    }
}

pub async fn apply(args: &ApplyArgs, forge: &impl Forge, globals: &Globals, story: &mut Story) {
    let repository = Repository::around(globals.policy_path(), forge.job());
    let history = history(forge, &repository, Start::BeforeThisPush, globals, story).await;
    if let Some(
        history @ History {
            policy: Ok(policy), ..
        },
    ) = &history
    {
        let mut run = Run::begin(
            forge,
            history,
            policy,
            args.options(),
            args.approve.as_deref(),
            story,
        );
        let mut catch_up = async || {
            if !run.has_work() {
                return run.catch_up(None, story).await;
            }
            let (client, _session) = args.connect(Mode::Repair, globals).await?;
            run.catch_up(client.writer(), story).await
        };
        if let Err(error) = catch_up().await {
            story.fail(&error);
        }
    }
    publish(
        forge,
        story,
        &publication(history.as_ref(), Mode::Repair, false),
    )
    .await;
}

pub async fn reconcile(
    args: &ReconcileArgs,
    forge: &impl Forge,
    globals: &Globals,
    story: &mut Story,
) {
    let repository = Repository::around(globals.policy_path(), forge.job());
    let history = history(forge, &repository, Start::AtTheTip, globals, story).await;
    if let Some(history) = &history
        && let Err(error) = reconcile_with(args, forge, &repository, history, globals, story).await
    {
        story.fail(&error);
    }
    publish(
        forge,
        story,
        &publication(history.as_ref(), args.mode, true),
    )
    .await;
}

async fn reconcile_with(
    args: &ReconcileArgs,
    forge: &impl Forge,
    repository: &Repository<'_>,
    history: &History,
    globals: &Globals,
    story: &mut Story,
) -> Result<()> {
    let Ok(policy) = &history.policy else {
        return Ok(());
    };
    let applying = &args.applying;
    // A run that makes nothing must not say that the hold is lifted.
    let approval = applying.approve.as_deref();
    let approval = approval.filter(|_| args.mode == Mode::Repair);
    let mut run = Run::begin(forge, history, policy, applying.options(), approval, story);
    let (client, _session) = applying.connect(args.mode, globals).await?;
    if args.mode == Mode::Repair {
        run.catch_up(client.writer(), story).await?;
    }
    // Without the look-up, catching up has been through every calendar already.
    if args.mode == Mode::Report || history.blindness.is_none() {
        run.compare_all(&client, story).await?;
    }
    if let Some(path) = &args.snapshot {
        crate::commands::snapshot::save(client.reader(), policy.clone(), Vec::new(), path)
            .await
            .context("cannot take the snapshot")?;
    }
    if args.propose && !run.has_caught_up() {
        story.say("No hand edit is proposed until the policy is applied, since an unapplied line would pass for one.");
    } else if args.propose {
        propose(
            forge,
            repository,
            client.reader(),
            &history.tip,
            policy,
            story,
        )
        .await
        .context("cannot propose the hand edits")?;
    }
    Ok(())
}
