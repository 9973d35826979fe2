//! Adds an import to a policy folder, around whatever is there.

use std::collections::HashSet;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::policy::as_files;
use super::{Imported, Settings};
use crate::policy::{Policy, ROOT_FILE, Subject, has_policy_files, is_yaml};
use crate::support::files::{create, folder_of, free_name};
use crate::support::problem::Problem;
use crate::support::text::{count, some_of};

/// The policy that is in `folder` already, if there is one.
pub fn policy_in(folder: &Path) -> Result<Option<Policy>> {
    if is_yaml(folder) {
        bail!(
            Problem::new("`--out` takes a folder")
                .hint(format!("for one file, write `> {}`", folder.display()))
        );
    }
    let existing = has_policy_files(folder)
        .then(|| Policy::load(folder, None))
        .transpose();
    existing.context("nothing was imported")
}

/// Overwrites nothing, and leaves out calendars that have an entry already. Gives notes on it all.
pub fn into_folder(
    folder: &Path,
    existing: Option<&Policy>,
    calendars: &[Imported],
    settings: &Settings,
) -> Result<Vec<String>> {
    let entries = existing.map_or(&[][..], |policy| &policy.entries);
    let names: Vec<_> = entries.iter().map(|entry| &*entry.name).collect();
    let managed: HashSet<_> = (entries.iter())
        .filter_map(|entry| {
            if let Subject::Id(id) = &entry.subject {
                Some(id)
            } else {
                None
            }
        })
        .collect();
    let (known, new): (Vec<_>, Vec<_>) = calendars
        .iter()
        .partition(|calendar| managed.contains(&calendar.id));

    let mut notes = Vec::new();
    for (name, text) in as_files(&new, &names, settings)? {
        let mut path = folder.join(&name);
        if name != ROOT_FILE {
            path = free_name(
                folder_of(&path),
                &path.file_stem().unwrap_or_default().to_string_lossy(),
                "yaml",
            );
        }
        let verb = if create(&path, &text)? {
            "Wrote"
        } else {
            "Kept the settings in"
        };
        notes.push(format!("{verb} {}", path.display()));
    }
    if !known.is_empty() {
        let ids = some_of(known.iter().map(|calendar| &calendar.id), 3);
        notes.push(format!(
            "Left out {} that the policy has already: {ids}",
            count(known.len(), "calendar")
        ));
    }
    let outranked = entries.iter().filter(|entry| {
        entry
            .selector()
            .is_some_and(|s| new.iter().any(|c| s.may_cover(&c.id)))
    });
    notes.extend(outranked.map(|entry| {
        format!(
            "The new entries win over the selector `{}`; delete those that it should decide",
            entry.name
        )
    }));
    notes.push(match Policy::load(folder, None) {
        Ok(_) => format!("Imported {}", count(new.len(), "calendar")),
        Err(_) => "Imported, but it breaks the root file's rules: see `calacl validate`".into(),
    });
    Ok(notes)
}
