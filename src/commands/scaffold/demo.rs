//! The example company: its policy, and a sandbox that has drifted from it.

use std::path::Path;

use anyhow::{Result, bail};

use super::embed::embedded;
use crate::google::sandbox::tenant::Tenant;
use crate::support::files::{SANDBOX, create, read_text, write_atomically};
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

/// Does to the sandbox what someone would do on Calendar's sharing page, and says what that was.
pub fn share_by_hand(sandbox: &Path) -> Result<&'static str> {
    let mut tenant = Tenant::parse(&read_text(sandbox, &SANDBOX)?)?;
    let on_call = tenant
        .calendars
        .entry("c_91f3ac@group.calendar.google.com".into());
    on_call
        .or_default()
        .acl
        .insert("user:mia@example.com".into(), "writer".into());
    write_atomically(sandbox, &tenant.to_json()?)?;
    Ok("Now Ana shares the on-call calendar with Mia by hand, in Calendar's own page.")
}
