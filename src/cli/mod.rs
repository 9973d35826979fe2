//! The command line: one short file a command.

mod apply;
mod applying;
mod audit;
mod completions;
mod connection;
mod demo;
mod doctor;
mod explain;
mod flags;
mod import;
mod init;
mod output;
mod plan;
mod progress;
mod rollback;
mod schema;
mod snapshot;
mod validate;
mod watch;

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Result;
use clap::{ArgAction, CommandFactory, FromArgMatches, Parser, Subcommand};
use jiff::civil::Date;

use crate::policy::{Policy, PolicyError, has_policy_files};
use crate::render;

/// Keeps Google Calendar sharing equal to YAML files in git
#[derive(Parser)]
#[command(
    name = "calacl",
    version,
    max_term_width = 100,
    after_help = "Examples:
  calacl demo     See it work, with no account
  calacl plan     Show what would change
  calacl apply    Make it so

Exit codes: 0 done, 1 an error, 2 changes pending (--detailed-exitcode), 3 something held back"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    globals: Globals,
}

/// The flags that every command takes.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "General")]
struct Globals {
    /// The policy: one file, or a folder of *.yaml and *.yml files [default: policies]
    #[arg(short, long, global = true, value_name = "PATH")]
    policy: Option<PathBuf>,
    /// Log every request, without secrets
    #[arg(short, long, global = true, action = ArgAction::SetTrue)]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Init(init::Args),
    Validate(validate::Args),
    Plan(plan::Args),
    Apply(apply::Args),
    Rollback(rollback::Args),
    Import(import::Args),
    Snapshot(snapshot::Args),
    Audit(audit::Args),
    Explain(explain::Args),
    Watch(watch::Args),
    Doctor(doctor::Args),
    Schema(schema::Args),
    Completions(completions::Args),
}

/// The exit codes.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Exit {
    Done = 0,
    Failed = 1,
    ChangesPending = 2,
    Held = 3,
}

impl Exit {
    fn failed_if(has_failed: bool) -> Self {
        if has_failed { Self::Failed } else { Self::Done }
    }
}

impl Globals {
    fn policy_path(&self) -> &Path {
        self.policy.as_deref().unwrap_or(Path::new("policies"))
    }

    fn load_policy(&self, day: Option<Date>) -> Result<Arc<Policy>> {
        Policy::load(self.policy_path(), day).map(Arc::new)
    }

    /// For commands that can do without: the policy, if one was named or is in its usual place.
    fn policy_if_any(&self) -> Result<Option<Arc<Policy>>> {
        (self.policy.is_some() || has_policy_files(self.policy_path()))
            .then(|| self.load_policy(None))
            .transpose()
    }
}

/// CI systems set a variable to nothing when they mean to leave it unset.
fn without_empty_variables(command: clap::Command) -> clap::Command {
    let unset_if_empty = |arg: clap::Arg| match arg.get_env().and_then(std::env::var_os) {
        Some(value) if value.is_empty() => arg.env(None),
        _ => arg.hide_env_values(true),
    };
    command
        .mut_args(unset_if_empty)
        .mut_subcommands(without_empty_variables)
}

async fn dispatch(Cli { command, globals }: Cli) -> Result<Exit> {
    match command {
        Command::Demo(args) => demo::run(args, &globals).await,
        Command::Init(args) => init::run(&args),
        Command::Validate(_) => validate::run(&globals),
        Command::Plan(args) => plan::run(args, &globals).await,
        Command::Apply(args) => apply::run(args, &globals).await,
        Command::Rollback(args) => rollback::run(args, &globals).await,
        Command::Import(args) => import::run(args, &globals).await,
        Command::Snapshot(args) => snapshot::run(args, &globals).await,
        Command::Audit(args) => audit::run(args, &globals).await,
        Command::Explain(args) => explain::run(args, &globals).await,
        Command::Watch(args) => watch::run(args, &globals).await,
        Command::Doctor(args) => doctor::run(args, &globals).await,
        Command::Schema(_) => schema::run(),
        Command::Completions(args) => completions::run(&args),
    }
}

/// Runs the program.
pub fn main() -> ExitCode {
    let matches = without_empty_variables(Cli::command()).try_get_matches();
    let cli = match matches.and_then(|matches| Cli::from_arg_matches(&matches)) {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            // clap's own code for a wrong flag is 2, which here means that changes are pending.
            return ExitCode::from(Exit::failed_if(error.use_stderr()) as u8);
        }
    };
    let run = || {
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .enable_all()
            .max_blocking_threads(8)
            .build()?;
        let exit = runtime.block_on(dispatch(cli));
        // A prompt that was interrupted still has a thread reading the terminal.
        runtime.shutdown_background();
        exit
    };
    let exit = run().unwrap_or_else(|error| {
        output::log(&render::diagnostics::error(&error));
        if let Some(errors) = error.downcast_ref::<PolicyError>() {
            output::annotate(|| render::annotations::errors(errors));
        }
        Exit::Failed
    });
    ExitCode::from(exit as u8)
}
