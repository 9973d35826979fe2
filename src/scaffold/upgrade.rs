//! Replaces the workflows and scripts of an earlier release, where nobody has changed them.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::workflow::{Fate, SCHEMA, schema, workflow};
use crate::forge::Kind;
use crate::support::files::{create, read_up_to, tidy, write_atomically};
use crate::support::problem::Problem;
use crate::support::sha256;

/// What earlier releases wrote, as `sha256sum` lists it. A file may have several lines.
const CHECKSUMS: &str = include_str!("earlier.sha256");
const GITHUB_WORKFLOWS: &str = ".github/workflows/";
const GITHUB_SCRIPTS: [&str; 2] = [".github/scripts/", ".github/actions/calacl"];
const GITLAB_SCRIPTS: &str = ".gitlab/scripts/";
const MAX_BYTES: u64 = 1 << 20;

type Fates = Vec<(&'static str, Fate)>;

fn checksums() -> impl Iterator<Item = (&'static str, &'static str)> {
    CHECKSUMS.lines().filter_map(|line| line.split_once("  "))
}

/// Those of the earlier files under `prefix` that are there.
fn present(folder: &Path, prefix: &str) -> Vec<&'static str> {
    let mut names: Vec<_> = checksums().map(|(_, name)| name).collect();
    names.dedup();
    names.retain(|name| name.starts_with(prefix) && folder.join(name).exists());
    names
}

/// With `\n` for line ends, since git may have checked it out with others.
fn text_of(path: &Path) -> Result<String> {
    let bytes =
        read_up_to(path, MAX_BYTES).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(tidy(String::from_utf8_lossy(&bytes).into_owned()))
}

fn is_unmodified(folder: &Path, name: &str) -> Result<bool> {
    let sum = sha256(text_of(&folder.join(name))?.as_bytes());
    Ok(checksums().any(|known| known == (sum.as_str(), name)))
}

/// The forge whose earlier workflows are in `folder`.
pub fn earlier_forge(folder: &Path) -> Option<Kind> {
    if !present(folder, GITHUB_WORKFLOWS).is_empty() {
        return Some(Kind::GitHub);
    }
    let pipeline = text_of(&folder.join(workflow(Kind::GitLab).0)).ok()?;
    pipeline
        .contains(".gitlab/scripts/merge.sh")
        .then_some(Kind::GitLab)
}

/// Touches no policy.
pub fn upgrade(folder: &Path) -> Result<Fates> {
    let mut fates = match earlier_forge(folder) {
        Some(Kind::GitHub) => upgrade_github(folder)?,
        Some(Kind::GitLab) => upgrade_gitlab(folder)?,
        None => Vec::new(),
    };
    if folder.join(SCHEMA).exists() && is_unmodified(folder, SCHEMA)? {
        write_atomically(&folder.join(SCHEMA), schema()?.as_bytes())?;
        fates.push((SCHEMA, Fate::Wrote));
    }
    Ok(fates)
}

fn upgrade_github(folder: &Path) -> Result<Fates> {
    let earlier = present(folder, GITHUB_WORKFLOWS);
    let mut replaces_any = false;
    for name in &earlier {
        replaces_any |= is_unmodified(folder, name)?;
    }
    let mut fates = Vec::new();
    // First, so that a failure never leaves the repository with no workflow.
    if replaces_any {
        let (name, text) = workflow(Kind::GitHub);
        if create(&folder.join(name), text)? {
            fates.push((name, Fate::Wrote));
        } else if text_of(&folder.join(name))?.contains("calacl ci apply") {
            fates.push((name, Fate::Kept));
        } else {
            bail!(
                Problem::new(format!("{name} is taken by another workflow"))
                    .hint("rename that file, and run this again")
            );
        }
    }
    fates.extend(remove(folder, earlier, false)?);

    let is_in_use = does_a_workflow_run_scripts(folder)?;
    for prefix in GITHUB_SCRIPTS {
        fates.extend(remove(folder, present(folder, prefix), is_in_use)?);
    }
    Ok(fates)
}

fn does_a_workflow_run_scripts(folder: &Path) -> Result<bool> {
    for entry in fs::read_dir(folder.join(GITHUB_WORKFLOWS))? {
        let path = entry?.path();
        if path.is_file() {
            let text = text_of(&path)?;
            if GITHUB_SCRIPTS.iter().any(|prefix| text.contains(prefix)) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

fn upgrade_gitlab(folder: &Path) -> Result<Fates> {
    let (name, text) = workflow(Kind::GitLab);
    let is_replaced = is_unmodified(folder, name)?;
    let mut fates = Vec::new();
    if is_replaced {
        write_atomically(&folder.join(name), text.as_bytes())?;
        fates.push((name, Fate::Wrote));
    } else {
        fates.push((name, Fate::LeftModified));
    }
    fates.extend(remove(
        folder,
        present(folder, GITLAB_SCRIPTS),
        !is_replaced,
    )?);
    Ok(fates)
}

/// Removes those that are unmodified, and the folders that this empties.
fn remove(folder: &Path, names: Vec<&'static str>, is_in_use: bool) -> Result<Fates> {
    let mut fates = Vec::new();
    for name in names {
        if !is_unmodified(folder, name)? {
            fates.push((name, Fate::LeftModified));
        } else if is_in_use {
            fates.push((name, Fate::LeftInUse));
        } else {
            fs::remove_file(folder.join(name)).with_context(|| format!("cannot remove {name}"))?;
            for parent in Path::new(name).ancestors().skip(1) {
                if parent.as_os_str().is_empty() || fs::remove_dir(folder.join(parent)).is_err() {
                    break;
                }
            }
            fates.push((name, Fate::Removed));
        }
    }
    Ok(fates)
}
