//! Finds a policy's files.

use std::collections::{HashSet, VecDeque};
use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use crate::core::policy::{MAX_BYTES, ROOT_FILE, SourceFile, Sources};
use crate::support::files::read_up_to;
use crate::support::problem::Problem;

/// The files of the policy at `path`, which is one file or a folder.
pub fn sources(path: &Path) -> Result<Sources> {
    let real = fs::canonicalize(path).map_err(|error| not_found(path, &error))?;
    refuse_part_of_a_policy(path, &real)?;
    let mut room = MAX_BYTES;
    if !real.is_dir() {
        let mut file = read(path, path.parent().unwrap_or(path), &mut room)?;
        file.is_root = true;
        return Ok(Sources::new(vec![file]));
    }
    let mut files = Vec::new();
    for file in walk(path, &real)? {
        files.push(read(&file, path, &mut room)?);
    }
    if files.is_empty() {
        bail!(
            Problem::new(format!("{} has no *.yaml or *.yml file", path.display()))
                .hint("name the policy with `--policy PATH`, or start one with `calacl init`")
        );
    }
    Ok(Sources::new(files))
}

fn not_found(path: &Path, error: &std::io::Error) -> Problem {
    let hint = if Path::new(ROOT_FILE).exists() {
        "this folder is a policy itself: pass `--policy .`"
    } else {
        "check the path (`--policy` defaults to `policies`), or start one with `calacl init`"
    };
    Problem::new(format!(
        "cannot read the policy {}: {error}",
        path.display()
    ))
    .hint(hint)
}

/// Reads one file of the policy in `folder`, and takes its size from `room`.
fn read(file: &Path, folder: &Path, room: &mut u64) -> Result<SourceFile> {
    let path = file.display().to_string();
    let bytes = read_up_to(file, *room).with_context(|| format!("cannot read {path}"))?;
    take_room(room, bytes.len() as u64, &path)?;
    Ok(SourceFile::new(&name_within(file, folder), path, bytes))
}

pub fn take_room(room: &mut u64, size: u64, path: &str) -> Result<(), Problem> {
    *room = room.checked_sub(size).ok_or_else(|| {
        Problem::new(format!("{path} takes the policy past the limit of 64 MiB"))
            .hint("selectors and templates say the same in fewer lines")
    })?;
    Ok(())
}

pub fn name_within(file: &Path, folder: &Path) -> String {
    let parts = file.strip_prefix(folder).unwrap_or(file).iter();
    let parts: Vec<_> = parts.map(|part| part.to_string_lossy()).collect();
    parts.join("/")
}

/// Whether there is a policy at `path` at all, valid or not.
pub fn has_policy_files(path: &Path) -> bool {
    let Ok(real) = fs::canonicalize(path) else {
        return false;
    };
    let is_empty_folder = real.is_dir() && walk(path, &real).is_ok_and(|files| files.is_empty());
    !is_empty_folder
}

/// Part of a policy, without its root file, would run without `revoked` and the guardrails.
fn refuse_part_of_a_policy(path: &Path, real: &Path) -> Result<()> {
    let is_other_root = |root: &PathBuf| fs::canonicalize(root).is_ok_and(|root| root != real);
    let mut roots = real
        .ancestors()
        .skip(1)
        .map(|folder| folder.join(ROOT_FILE));
    let Some(root) = roots.find(is_other_root) else {
        return Ok(());
    };
    bail!(inside_another(&path.display(), &root.display()))
}

pub fn inside_another(path: &impl Display, root: &impl Display) -> Problem {
    Problem::new(format!(
        "{path} is inside another policy, whose root file {root} would be left out"
    ))
    .hint("give that whole folder to `--policy`, and pick calendars with `--only NAME`")
}

pub fn link_out(path: &impl Display) -> Problem {
    Problem::new(format!("{path} is a link out of the policy folder"))
        .hint("put the file itself there, so that it is reviewed with the rest")
}

/// Whether a file of this name is read as part of a policy folder.
pub fn is_yaml(path: &Path) -> bool {
    path.extension()
        .is_some_and(|e| e.eq_ignore_ascii_case("yaml") || e.eq_ignore_ascii_case("yml"))
}

fn walk(folder: &Path, real_folder: &Path) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let mut seen = HashSet::new();
    // Links wait at the back, so a file that is reachable twice goes by its real name.
    let mut waiting = VecDeque::from([folder.to_owned()]);
    while let Some(path) = waiting.pop_front() {
        let is_folder = path.is_dir();
        if !is_folder && !is_yaml(&path) {
            continue;
        }
        let unreadable = || format!("cannot read {}", path.display());
        let real = fs::canonicalize(&path).with_context(unreadable)?;
        if !real.starts_with(real_folder) {
            bail!(link_out(&path.display()));
        }
        if !seen.insert(real) && path != folder.join(ROOT_FILE) {
            continue;
        }
        if !is_folder {
            anyhow::ensure!(path.is_file(), "{} is not a regular file", path.display());
            files.push(path);
            continue;
        }
        let listed = fs::read_dir(&path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let mut children = listed.with_context(unreadable)?;
        children.retain(|child| !child.file_name().as_encoded_bytes().starts_with(b"."));
        children.sort_by_key(fs::DirEntry::file_name);
        for child in children.iter().map(fs::DirEntry::path) {
            if child.is_symlink() {
                waiting.push_back(child)
            } else {
                waiting.push_front(child)
            }
        }
    }
    Ok(files)
}
