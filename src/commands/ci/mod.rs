//! The commands that a policy repository's jobs run.

mod branch;
mod evidence;
pub mod forge;
mod plan;
mod posts;
mod propose;
mod reconcile;
mod repository;
mod review;
mod setup;
mod story;

use anyhow::{Result, bail};
use posts::add_to_summary;
use story::Story;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::globals::Globals;
use super::output;
use crate::commands::ci::forge::{Forge, GitHub, GitLab, Kind};
use crate::support::problem::Problem;
use crate::support::variable;

/// Review, apply and reconcile in GitHub Actions or GitLab CI
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  calacl ci plan
  calacl ci apply
  calacl ci reconcile --mode report
  calacl ci setup > setup.sh

`calacl init` writes a workflow that runs these.")]
pub struct Args {
    #[command(subcommand)]
    command: Task,
}

#[derive(clap::Subcommand)]
enum Task {
    #[command(flatten)]
    InJob(Box<Command>),
    Setup(setup::Args),
}

#[derive(clap::Subcommand)]
enum Command {
    Plan(plan::Args),
    Apply(branch::ApplyArgs),
    Reconcile(branch::ReconcileArgs),
}

impl Command {
    fn connection(&self) -> &ConnectionFlags {
        match self {
            Self::Plan(args) => &args.connection,
            Self::Apply(args) => &args.connection,
            Self::Reconcile(args) => &args.applying.connection,
        }
    }

    async fn run_on(&self, forge: &impl Forge, globals: &Globals) -> Result<Exit> {
        if forge.job().is_public && variable("CALACL_PUBLIC_REPOSITORY").as_deref() != Some("true")
        {
            let problem = Problem::new(
                "this repository is public, and calacl's comments, logs and ledger would tell anyone who can see which calendar",
            );
            bail!(problem.hint(
                "make it private; or, if that is meant, set CALACL_PUBLIC_REPOSITORY to `true`"
            ));
        }
        let mut story = Story::default();
        match self {
            Self::Plan(args) => plan::run(args, forge, globals, &mut story).await,
            Self::Apply(args) => branch::run(args, None, forge, globals, &mut story).await,
            Self::Reconcile(args) => {
                branch::run(&args.applying, Some(args), forge, globals, &mut story).await
            }
        }
        output::print(&story.log)?;
        add_to_summary(forge.job(), &story)?;
        Ok(Exit::after(story.shortfall))
    }
}

pub async fn run(Args { command }: Args, globals: &Globals) -> Result<Exit> {
    let command = match command {
        Task::InJob(command) => command,
        Task::Setup(args) => return setup::run(&args, globals),
    };
    let patience = command.connection().patience(globals);
    match Kind::of_environment()? {
        Kind::GitHub => {
            command
                .run_on(&GitHub::from_environment(patience).await?, globals)
                .await
        }
        Kind::GitLab => {
            command
                .run_on(&GitLab::from_environment(patience)?, globals)
                .await
        }
    }
}
