use std::path::PathBuf;

use anyhow::Result;

use super::connection::ConnectionFlags;
use super::output::{self, shell_word};
use super::{Exit, Globals};
use crate::google::RoleChange;
use crate::model::Limits;
use crate::policy::Policy;
use crate::render::style::{BOLD, CYAN, DIM, PLAIN, paint, table};
use crate::render::text::{self, Tense};
use crate::run::{self, PlanFilter};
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
    let policy = std::sync::Arc::new(Policy::load(&folder.join("policies"), None)?);
    let (writer, _session) = ConnectionFlags::to_sandbox(&folder.join("sandbox.json"))
        .writer(globals)
        .await?;
    let step = |command: &str, text: String| {
        output::print(&format!(
            "\n{}\n{text}",
            paint(CYAN.bold(), format!("$ calacl {command}"))
        ))
    };
    let plan = async || run::plan(writer.reader(), policy.clone(), &PlanFilter::default()).await;

    let before = plan().await?;
    step("plan", text::plan(&before, Tense::Planned))?;
    let (approved, journal) = (
        run::approve(before, None, Limits::ZERO),
        folder.join("demo.jsonl"),
    );
    let applied = run::execute(&writer, approved, Some(&journal), RoleChange::Patch)
        .await?
        .plan;
    step("apply --yes", text::verdict(&applied, Tense::Applied))?;
    let after = plan().await?;
    step("plan", text::verdict(&after, Tense::Planned))?;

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
    Ok(Exit::failed_if(
        applied.has_failures() || after.has_changes(),
    ))
}
