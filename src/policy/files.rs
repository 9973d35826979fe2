//! Finds a policy's files and decodes them.

use std::collections::{HashSet, VecDeque};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail};

use super::MAX_BYTES;
use crate::support::files::{decode, read_up_to};
use crate::support::problem::Problem;
use crate::support::text::composed;

/// The file at the top of a policy folder that holds its settings.
pub const ROOT_FILE: &str = "calacl.yaml";

/// One file of a policy.
#[derive(Debug)]
pub struct SourceFile {
    /// Relative to the policy folder, with `/` between folders.
    pub name: Arc<str>,
    /// As the user would type it.
    pub path: String,
    pub is_root: bool,
    pub text: String,
    /// Why `text` is empty instead of holding the file, and on which line.
    pub unreadable: Option<(usize, Problem)>,
}

/// The files of the policy at `path`: the root file first, then by name.
pub fn load(path: &Path) -> Result<Vec<SourceFile>> {
    let real = fs::canonicalize(path).map_err(|error| {
        Problem::new(format!("cannot read the policy {}: {error}", path.display())).hint(match Path::new(ROOT_FILE).exists() {
            true => "this folder is a policy itself: pass `--policy .`",
            false => "check the path (`--policy` defaults to `policies`), or start one with `calacl init`",
        })
    })?;
    refuse_part_of_a_policy(path, &real)?;
    let is_folder = real.is_dir();
    let found = if is_folder {
        walk(path, &real)?
    } else {
        vec![path.to_owned()]
    };
    if found.is_empty() {
        bail!(
            Problem::new(format!("{} has no *.yaml or *.yml file", path.display()))
                .hint("name the policy with `--policy PATH`, or start one with `calacl init`")
        );
    }
    let mut room = MAX_BYTES;
    let mut files = Vec::new();
    for file in found {
        let bytes =
            read_up_to(&file, room).with_context(|| format!("cannot read {}", file.display()))?;
        room = room.checked_sub(bytes.len() as u64).ok_or_else(|| {
            Problem::new(format!(
                "{} takes the policy past the limit of 64 MiB",
                file.display()
            ))
            .hint("selectors and templates say the same in fewer lines")
        })?;
        let folder = if is_folder {
            path
        } else {
            path.parent().unwrap_or(path)
        };
        let parts = file.strip_prefix(folder).unwrap_or(&file).iter();
        let name = parts
            .map(|part| part.to_string_lossy())
            .collect::<Vec<_>>()
            .join("/");
        let (text, unreadable) = match text_of(bytes) {
            Ok(text) => (text, None),
            Err(why) => (String::new(), Some(why)),
        };
        files.push(SourceFile {
            is_root: !is_folder || name == ROOT_FILE,
            name: name.into(),
            path: file.display().to_string(),
            text,
            unreadable,
        });
    }
    files.sort_by(|a, b| (!a.is_root, &a.name).cmp(&(!b.is_root, &b.name)));
    Ok(files)
}

/// Whether there is a policy at `path` at all, valid or not.
pub fn has_policy_files(path: &Path) -> bool {
    let is_empty =
        |real: &Path| real.is_dir() && walk(path, real).is_ok_and(|files| files.is_empty());
    fs::canonicalize(path).is_ok_and(|real| !is_empty(&real))
}

fn text_of(bytes: Vec<u8>) -> Result<String, (usize, Problem)> {
    let text = decode(bytes).map_err(|bad| {
        (
            bad.line,
            Problem::new(format!("this file is {}", bad.what)).hint("save it as UTF-8"),
        )
    })?;
    // Errors show the line at fault, which must never be a secret.
    let secrets = [
        "PRIVATE KEY-----",
        "\"client_secret\"",
        "\"refresh_token\"",
        "\"credential_source\"",
    ];
    if secrets.iter().any(|secret| text.contains(secret)) {
        let problem = Problem::new("this file holds a credential, not a policy");
        return Err((
            1,
            problem.hint("keep it out of git, and name it with `--credentials`"),
        ));
    }
    // Editors and web pages leave these where YAML needs a plain space.
    let no_break = ['\u{a0}', '\u{202f}'];
    Ok(if text.is_ascii() {
        text
    } else {
        composed(&text).replace(no_break, " ")
    })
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
    bail!(
        Problem::new(format!(
            "{} is inside another policy, whose root file {} would be left out",
            path.display(),
            root.display()
        ))
        .hint("give that whole folder to `--policy`, and pick calendars with `--only NAME`")
    )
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
            bail!(
                Problem::new(format!(
                    "{} is a link out of the policy folder",
                    path.display()
                ))
                .hint("put the file itself there, so that it is reviewed with the rest")
            );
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
