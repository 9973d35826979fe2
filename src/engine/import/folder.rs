//! Adds an import to a policy folder, around whatever is there.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::imported::Imported;
use super::policy::{Settings, as_files};
use crate::core::policy::{DatedPolicy, Entry, ROOT_FILE};
use crate::engine::load;
use crate::support::files::{create, folder_of, free_name};
use crate::support::problem::Problem;
use crate::support::text::count;

/// The policy that is in `folder` already, if there is one.
pub fn policy_in(folder: &Path) -> Result<Option<Arc<DatedPolicy>>> {
    if load::is_yaml(folder) {
        bail!(
            Problem::new("`--out` takes a folder")
                .hint(format!("for one file, write `> {}`", folder.display()))
        );
    }
    if !load::has_policy_files(folder) {
        return Ok(None);
    }
    load::policy(folder, None)
        .map(Some)
        .context("nothing was imported")
}

/// Overwrites nothing. `entries` are the folder's own. Gives notes on it all.
pub fn into_folder(
    folder: &Path,
    entries: &[Entry],
    new: &[Imported],
    settings: &Settings,
) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    for (name, text) in as_files(new, settings)? {
        let path = place_for(folder, &name);
        let verb = if create(&path, &text)? {
            "Wrote"
        } else {
            "Kept the settings in"
        };
        notes.push(format!("{verb} {}", path.display()));
    }
    for entry in entries {
        let Some(selector) = entry.selector() else {
            continue;
        };
        if new.iter().any(|calendar| selector.may_cover(&calendar.id)) {
            notes.push(format!(
                "The new entries win over the selector `{}`; delete those that it should decide",
                entry.name
            ));
        }
    }
    notes.push(match load::policy(folder, None) {
        Ok(_) => format!("Imported {}", count(new.len(), "calendar")),
        Err(_) => "Imported, but it breaks the root file's rules: see `calacl validate`".into(),
    });
    Ok(notes)
}

/// The root file has one name; any other takes the next that is free.
fn place_for(folder: &Path, name: &str) -> PathBuf {
    let path = folder.join(name);
    if name == ROOT_FILE {
        return path;
    }
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    free_name(folder_of(&path), &stem, "yaml")
}
