//! The command line: one short file a command.

mod adopt;
mod apply;
mod applying;
mod audit;
mod choices;
mod ci;
mod completions;
mod connection;
mod create;
mod day;
mod demo;
mod desk;
mod doctor;
mod editing;
mod exit;
mod explain;
mod flags;
mod globals;
mod grant;
mod help;
mod import;
mod init;
mod output;
mod plan;
mod progress;
pub mod render;
mod revoke;
mod rollback;
mod scaffold;
mod schema;
mod setup;
mod snapshot;
mod tickets;
mod tidy;
mod validate;
mod verbose;
mod watch;
mod who;

use std::process::ExitCode;

use anyhow::Result;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use exit::Exit;
use globals::Globals;

use crate::core::policy::PolicyError;
use crate::support::problem::ErrorKind;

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

#[derive(Subcommand)]
enum Command {
    Demo(demo::Args),
    Setup(setup::Args),
    Init(init::Args),
    Validate(validate::Args),
    Plan(plan::Args),
    Apply(apply::Args),
    Rollback(rollback::Args),
    Grant(grant::Args),
    Revoke(revoke::Args),
    Create(create::Args),
    Adopt(adopt::Args),
    Tidy(tidy::Args),
    Import(import::Args),
    Snapshot(snapshot::Args),
    Audit(audit::Args),
    Who(who::Args),
    Explain(explain::Args),
    Ci(ci::Args),
    Watch(watch::Args),
    Doctor(doctor::Args),
    Schema(schema::Args),
    Completions(completions::Args),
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
        Command::Setup(_) => setup::run(&globals),
        Command::Init(args) => init::run(&args),
        Command::Validate(_) => validate::run(&globals),
        Command::Plan(args) => plan::run(args, &globals).await,
        Command::Apply(args) => apply::run(args, &globals).await,
        Command::Rollback(args) => rollback::run(args, &globals).await,
        Command::Grant(args) => grant::run(args, &globals).await,
        Command::Revoke(args) => revoke::run(args, &globals).await,
        Command::Create(args) => create::run(args, &globals).await,
        Command::Adopt(args) => adopt::run(args, &globals).await,
        Command::Tidy(args) => tidy::run(args, &globals).await,
        Command::Import(args) => import::run(args, &globals).await,
        Command::Snapshot(args) => snapshot::run(args, &globals).await,
        Command::Audit(args) => audit::run(args, &globals).await,
        Command::Who(args) => who::run(args, &globals).await,
        Command::Explain(args) => explain::run(args, &globals).await,
        Command::Ci(args) => ci::run(args, &globals).await,
        Command::Watch(args) => watch::run(args, &globals).await,
        Command::Doctor(args) => doctor::run(args, &globals).await,
        Command::Schema(_) => schema::run(),
        Command::Completions(args) => completions::run(&args, Cli::command()),
    }
}

fn run(cli: Cli) -> Result<Exit> {
    if cli.globals.verbose {
        verbose::enable();
    }
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .max_blocking_threads(8)
        .build()?;
    let exit = runtime.block_on(dispatch(cli));
    // A prompt that was interrupted still has a thread reading the terminal.
    runtime.shutdown_background();
    exit
}

fn report(error: &anyhow::Error) -> Exit {
    output::log(&render::diagnostics::error(error));
    if let Some(errors) = error.downcast_ref::<PolicyError>() {
        output::annotate(|| render::annotations::errors(errors));
    }
    ErrorKind::of(error).into()
}

/// Runs the program.
pub fn main() -> ExitCode {
    // Behind a proxy that lacks HTTP/2 each call in flight is a socket, and macOS allows 256.
    let _ = rlimit::increase_nofile_limit(10_000);
    let matches = without_empty_variables(help::grouped(Cli::command())).try_get_matches();
    let exit = match matches.and_then(|matches| Cli::from_arg_matches(&matches)) {
        Ok(cli) => run(cli).unwrap_or_else(|error| report(&error)),
        Err(usage) => {
            let _ = usage.print();
            // clap's own code for a wrong flag is 2, which here means that changes are pending.
            if usage.use_stderr() {
                ErrorKind::Input.into()
            } else {
                Exit::Done
            }
        }
    };
    exit.into()
}
