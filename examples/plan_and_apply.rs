//! Plans and applies the example policy on a copy of the example sandbox.
//!
//! Run it with `cargo run --example plan_and_apply`.

use std::path::Path;

use calacl::Workspace;

#[tokio::main]
async fn main() -> anyhow::Result<()> {
    let project = Path::new(env!("CARGO_MANIFEST_DIR"));
    let scratch = tempfile::tempdir()?;
    let sandbox = scratch.path().join("sandbox.json");
    std::fs::copy(project.join("examples/sandbox.json"), &sandbox)?;

    let workspace = Workspace::sandbox(sandbox);
    let plan = workspace.plan(project.join("policies")).await?;
    println!("{plan}");

    let report = workspace
        .apply(plan, scratch.path().join("run.jsonl"))
        .await?;
    anyhow::ensure!(report.is_complete(), "{report}");
    println!("Made {} changes.", report.done());
    Ok(())
}
