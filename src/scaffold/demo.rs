//! The example company: its policy, and a sandbox that has drifted from it.

use std::path::Path;

use anyhow::{Result, bail};

use super::embed::embedded;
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
    for name in ["policies", "sandbox.json"] {
        let path = folder.join(name);
        // Unlike `exists`, this also sees a link that leads nowhere.
        if path.symlink_metadata().is_ok() {
            let message = format!("{} exists, and the demo overwrites nothing", path.display());
            bail!(Problem::new(message).hint("name a new folder, or none for a temporary one"));
        }
    }
    for (name, text) in FILES {
        create(&folder.join(name), text)?;
    }
    Ok(())
}
