//! Saves an edited policy.

use std::path::Path;

use anyhow::{Context, Result, bail};

use super::find;
use crate::core::policy::Sources;
use crate::support::files::{Draft, folder_of, write_atomically};
use crate::support::problem::Problem;

/// Replaces each file that differs, unless any of the policy's has changed since `old` was read.
pub fn store(path: &Path, old: &Sources, new: &Sources) -> Result<()> {
    // Two edits at once take turns. Where a folder cannot be locked, the comparison still guards.
    let folder = if path.is_dir() { path } else { folder_of(path) };
    let turn = std::fs::File::open(folder);
    if let Ok(folder) = &turn {
        let _ = folder.lock();
    }
    if find::sources(path)? != *old {
        bail!(
            Problem::new("nothing was written: the policy has changed since it was read")
                .hint("run the command again")
        );
    }
    let changed = old.changed_in(new);
    for (file, _) in &changed {
        if std::fs::metadata(&file.path).is_ok_and(|file| file.permissions().readonly()) {
            bail!(
                Problem::new(format!("nothing was written: {} is read-only", file.path))
                    .hint("make it writable")
            );
        }
    }
    let cannot = |path: &str| format!("nothing was written: cannot write {path}");
    let mut drafts = Vec::new();
    for (_, file) in &changed {
        drafts.push(
            Draft::new(Path::new(&file.path), file.bytes()).with_context(|| cannot(&file.path))?,
        );
    }
    for (index, draft) in drafts.into_iter().enumerate() {
        if let Err(error) = draft.take_its_place() {
            for (before, _) in &changed[..index] {
                write_atomically(Path::new(&before.path), before.bytes())?;
            }
            return Err(error).context(cannot(&changed[index].0.path));
        }
    }
    Ok(())
}
