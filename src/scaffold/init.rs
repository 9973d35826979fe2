//! A new policy repository.

use std::path::Path;

use anyhow::Result;

use super::embed::embedded;
use crate::support::files::create;

/// Where each file goes, and its text.
const FILES: &[(&str, &str)] = &[
    (
        "policies/calacl.yaml",
        embedded!("examples/starter/calacl.yaml"),
    ),
    (
        "policies/example.yaml",
        embedded!("examples/starter/example.yaml"),
    ),
    (".gitignore", embedded!("examples/starter/gitignore")),
    (
        ".vscode/settings.json",
        embedded!("examples/starter/vscode-settings.json"),
    ),
    (
        ".github/CODEOWNERS",
        embedded!("examples/starter/CODEOWNERS"),
    ),
    (
        ".github/workflows/calacl-pull-request.yml",
        embedded!("examples/github/workflows/calacl-pull-request.yml"),
    ),
    (
        ".github/workflows/calacl-merge.yml",
        embedded!("examples/github/workflows/calacl-merge.yml"),
    ),
    (
        ".github/workflows/calacl-reconcile.yml",
        embedded!("examples/github/workflows/calacl-reconcile.yml"),
    ),
    (
        ".github/scripts/common.sh",
        embedded!("examples/github/scripts/common.sh"),
    ),
    (
        ".github/scripts/forge.sh",
        embedded!("examples/github/scripts/forge.sh"),
    ),
    (
        ".github/scripts/plan.sh",
        embedded!("examples/github/scripts/plan.sh"),
    ),
    (
        ".github/scripts/merge.sh",
        embedded!("examples/github/scripts/merge.sh"),
    ),
    (
        ".github/scripts/reconcile.sh",
        embedded!("examples/github/scripts/reconcile.sh"),
    ),
    (
        ".github/scripts/issue.sh",
        embedded!("examples/github/scripts/issue.sh"),
    ),
    (".github/actions/calacl/action.yml", embedded!("action.yml")),
    (
        ".github/actions/calacl/action/install.sh",
        embedded!("action/install.sh"),
    ),
    (
        ".github/actions/calacl/action/run.sh",
        embedded!("action/run.sh"),
    ),
];

/// Writes the files that are missing. Gives each name, and whether it was written.
pub fn write_repository(folder: &Path) -> Result<Vec<(&'static str, bool)>> {
    let schema = crate::render::json(&crate::policy::schema())?;
    let mut files = FILES.to_vec();
    files.push(("calacl.schema.json", &schema));

    let mut outcomes = Vec::new();
    for (name, text) in files {
        let was_written = create(&folder.join(name), text)?;
        outcomes.push((name, was_written));
    }
    Ok(outcomes)
}
