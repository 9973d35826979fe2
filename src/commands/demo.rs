use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Args as _, FromArgMatches};

use super::adopt;
use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::globals::Globals;
use super::output::{self, shell_word};
use crate::commands::render::style::{BOLD, CYAN, DIM, PLAIN, paint, table};
use crate::commands::render::text;
use crate::commands::scaffold::{share_by_hand, write_demo};
use crate::core::observed::Scope;
use crate::core::plan::{Purpose, View};
use crate::engine::apply::{ApplyOptions, JournalTo, Unattended, apply_plan};
use crate::engine::ledger::Keeper;
use crate::engine::{self, load};

/// See it work with no account: plans and applies an example company's policy in a sandbox
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calacl demo try")]
pub struct Args {
    /// Where to write `policies/` and `sandbox.json` [default: a temporary folder]
    #[arg(value_name = "DIR")]
    folder: Option<PathBuf>,
}

pub async fn run(args: Args, globals: &Globals) -> Result<Exit> {
    let folder = match args.folder {
        Some(folder) => folder,
        None => tempfile::Builder::new()
            .prefix("calacl-demo-")
            .tempdir()?
            .keep(),
    };
    write_demo(&folder)?;
    let policy = load::policy(&folder.join("policies"), None)?;
    let (writer, session) = ConnectionFlags::to_sandbox(&folder.join("sandbox.json"))
        .writer(globals)
        .await?;

    let globals = &Globals {
        policy: Some(folder.join("policies")),
        ledger: None,
        verbose: globals.verbose,
    };
    let plan = async |keeper: &mut Keeper| {
        engine::plan(
            writer.reader(),
            policy.clone(),
            Scope::default(),
            keeper,
            Purpose::Applying,
        )
        .await
    };
    let mut keeper = session.ledger(globals, &policy);
    let before = plan(&mut keeper).await?;
    step("plan", text::plan(&View::of_plan(&before)))?;
    let journal = folder.join("demo.jsonl");
    let options = ApplyOptions {
        journal: JournalTo::Always(&journal),
        ..ApplyOptions::default()
    };
    let report = apply_plan(&writer, before, Some(&mut keeper), &options, &Unattended).await?;
    step("apply --yes", text::verdict(&View::of_report(&report)))?;
    let after = plan(&mut keeper).await?;
    step("plan", text::verdict(&View::of_plan(&after)))?;

    anyhow::ensure!(!after.has_changes(), "the demo's second plan is not empty");
    drop(session);
    adopt_a_hand_share(&folder, globals).await?;

    let program = output::program();
    let suggestions = [
        ("plan", "after you edit a file in policies/"),
        ("explain bo@example.com", "what one person can reach"),
        ("audit", "every live rule"),
        ("rollback demo.jsonl", "undo that apply"),
    ];
    let rows = suggestions.map(|(command, why)| {
        vec![
            (PLAIN, format!("{program} {command} --sandbox sandbox.json")),
            (DIM, format!("# {why}")),
        ]
    });
    let go_there = paint(PLAIN, format!("cd {}", shell_word(&folder)));
    let heading = paint(
        BOLD,
        "That ran against a sandbox file, not Google. Try next:",
    );
    output::print(&format!("\n{heading}\n  {go_there}\n{}", table(&rows)))?;
    Ok(Exit::after(report.shortfall()))
}

fn step(command: &str, text: String) -> Result<()> {
    let prompt = paint(CYAN.bold(), format!("$ calacl {command}"));
    output::print(&format!("\n{prompt}\n{text}"))
}

async fn adopt_a_hand_share(folder: &Path, globals: &Globals) -> Result<()> {
    let sandbox = folder.join("sandbox.json");
    output::print(&format!("\n{}\n", paint(BOLD, share_by_hand(&sandbox)?)))?;
    let (reader, session) = ConnectionFlags::to_sandbox(&sandbox)
        .reader(globals)
        .await?;
    let policy = globals.load_policy(None)?;
    let mut keeper = session.ledger(globals, &policy);
    let plan = engine::plan(
        &reader,
        policy,
        Scope::default(),
        &mut keeper,
        Purpose::Applying,
    )
    .await?;
    step("plan", text::plan(&super::plan::view(&plan, "")))?;
    drop(session);

    step("adopt", String::new())?;
    // The real command, though deaf to the environment, as the rest of the demo is.
    let command =
        adopt::Args::augment_args(clap::Command::new("adopt")).mut_args(|arg| arg.env(None));
    let matches =
        command.try_get_matches_from([Path::new("adopt"), Path::new("--sandbox"), &sandbox])?;
    adopt::run(adopt::Args::from_arg_matches(&matches)?, globals).await?;
    Ok(())
}
