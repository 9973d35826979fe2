//! A new policy repository.

use std::path::Path;

use anyhow::Result;

use super::embedded;
use crate::support::files::create;

/// Where each file goes, and its text.
const FILES: &[(&str, &str)] = &[
    ("policies/calacl.yaml", embedded!("examples/starter/calacl.yaml")),
    ("policies/example.yaml", embedded!("examples/starter/example.yaml")),
    (".gitignore", embedded!("examples/starter/gitignore")),
    (".vscode/settings.json", embedded!("examples/starter/vscode-settings.json")),
    (".github/CODEOWNERS", embedded!("examples/starter/CODEOWNERS")),
];

/// Writes the files that are missing. Gives each name, and whether it was written.
pub fn write_repository(folder: &Path) -> Result<Vec<(&'static str, bool)>> {
    let schema = crate::render::json(&crate::policy::schema())?;
    let files = FILES.iter().copied().chain([("calacl.schema.json", schema.as_str())]);
    files.map(|(name, text)| Ok((name, create(&folder.join(name), text)?))).collect()
}
