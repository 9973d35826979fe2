use std::path::PathBuf;

use anyhow::Result;

use super::connection::ConnectionFlags;
use super::exit::Exit;
use super::globals::Globals;
use super::output::{self, shell_word};
use crate::load;
use crate::plan::{Purpose, View};
use crate::render::style::{BOLD, CYAN, DIM, PLAIN, paint, table};
use crate::render::text;
use crate::run::{self, ApplyOptions, JournalTo, PlanFilter, Unattended};
use crate::scaffold::write_demo;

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
    let (writer, _session) = ConnectionFlags::to_sandbox(&folder.join("sandbox.json"))
        .writer(globals)
        .await?;
    let step = |command: &str, text: String| {
        output::print(&format!(
            "\n{}\n{text}",
            paint(CYAN.bold(), format!("$ calacl {command}"))
        ))
    };
    let everything = PlanFilter::default();
    let plan = || {
        run::plan(
            writer.reader(),
            policy.clone(),
            &everything,
            Purpose::Applying,
        )
    };

    let before = plan().await?;
    step("plan", text::plan(&View::of_plan(&before)))?;
    let journal = folder.join("demo.jsonl");
    let options = ApplyOptions {
        journal: JournalTo::Always(&journal),
        ..ApplyOptions::default()
    };
    let report = run::apply(&writer, before, &options, &Unattended).await?;
    step("apply --yes", text::verdict(&View::of_report(&report)))?;
    let after = plan().await?;
    step("plan", text::verdict(&View::of_plan(&after)))?;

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
    anyhow::ensure!(!after.has_changes(), "the demo's second plan is not empty");
    Ok(Exit::after(report.shortfall()))
}
