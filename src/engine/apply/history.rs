//! Reads a journal back from disk.

use std::fs::TryLockError;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};

use crate::core::formats::journal;
use crate::core::plan::History;
use crate::support::files::{JOURNAL, tidy};
use crate::support::problem::Problem;

pub fn read_history(path: &Path) -> Result<History> {
    if let Some(last) = last_file_in(path) {
        bail!(
            Problem::new(format!("{} is a folder", path.display())).hint(format!(
                "name one journal; the last there is {}",
                last.display()
            ))
        );
    }
    let bytes = read_unless_being_written(path)?;
    // Lossy, because a torn line may end inside a character.
    let text = tidy(encoding_rs::UTF_8.decode(&bytes).0.into_owned());
    drop(bytes);
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    journal::parse(&text, &name.into())
        .with_context(|| format!("cannot use the journal {}", path.display()))
}

/// Undoing half of a run that goes on would leave calendars as nobody meant them.
fn read_unless_being_written(path: &Path) -> Result<Vec<u8>> {
    let file = JOURNAL.open(path)?;
    if let Err(TryLockError::WouldBlock) = file.try_lock_shared() {
        let message = format!("the journal {} is still being written", path.display());
        bail!(Problem::new(message).hint("let that run end, or stop it, and then roll back"));
    }
    JOURNAL.read(&file, path)
}

fn last_file_in(folder: &Path) -> Option<PathBuf> {
    folder
        .read_dir()
        .ok()?
        .flatten()
        .map(|file| file.path())
        .max()
}
