//! Lets the runs that share a sandbox file change it one at a time.

use std::fs::{self, File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use crate::support::files::folder_of;
use crate::support::sha256;

/// Shorter than a client waits for its answer.
const PATIENCE: Duration = Duration::from_secs(15);
pub const TRY_EVERY: Duration = Duration::from_millis(2);

/// The right to change the file, until this is dropped or the process ends. Readers need none.
pub struct Turn {
    _lock: File,
}

impl Turn {
    pub async fn wait_for(path: &Path) -> Result<Self> {
        let name = path.display();
        let real = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let started = Instant::now();
        while started.elapsed() < PATIENCE {
            let turn = Self::try_for(&real).with_context(|| format!("cannot lock {name}"))?;
            if let Some(turn) = turn {
                return Ok(turn);
            }
            tokio::time::sleep(TRY_EVERY).await;
        }
        bail!("another run is keeping {name} busy; try again when it has ended")
    }

    /// The lock is on the folder: each save replaces the file, and a lock file would be litter.
    fn try_for(real: &Path) -> io::Result<Option<Self>> {
        let on_folder = File::open(folder_of(real)).and_then(Self::try_on);
        // Windows and some network file systems cannot lock a folder.
        on_folder.or_else(|_| {
            let id = sha256(real.as_os_str().as_encoded_bytes());
            let stand_in = std::env::temp_dir().join(format!("calacl-{id}.lock"));
            let mut options = File::options();
            options.read(true).append(true).create(true);
            Self::try_on(options.open(stand_in)?)
        })
    }

    fn try_on(file: File) -> io::Result<Option<Self>> {
        match file.try_lock() {
            Ok(()) => Ok(Some(Self { _lock: file })),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }
}
