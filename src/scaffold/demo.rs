//! The example company: its policy, and a sandbox that has drifted from it.

use std::path::Path;

use anyhow::{Result, bail};

use super::embedded;
use crate::support::files::create;
use crate::support::problem::Problem;

const FILES: [(&str, &str); 5] = [
    ("policies/calacl.yaml", embedded!("policies/calacl.yaml")),
    ("policies/company.yaml", embedded!("policies/company.yaml")),
    (
        "policies/engineering.yaml",
        embedded!("policies/engineering.yaml"),
    ),
    (
        "policies/sales/calendars.yaml",
        embedded!("policies/sales/calendars.yaml"),
    ),
    ("sandbox.json", embedded!("examples/sandbox.json")),
];

/// Writes `policies/` and `sandbox.json`, unless either is there.
pub fn write_demo(folder: &Path) -> Result<()> {
    let taken = ["policies", "sandbox.json"].map(|name| folder.join(name));
    if let Some(path) = taken.iter().find(|path| path.symlink_metadata().is_ok()) {
        bail!(
            Problem::new(format!(
                "{} exists, and the demo overwrites nothing",
                path.display()
            ))
            .hint("name a new folder, or none for a temporary one")
        );
    }
    FILES
        .iter()
        .try_for_each(|(name, text)| create(&folder.join(name), text).map(drop))
}
