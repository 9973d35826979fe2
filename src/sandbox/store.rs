//! Keeps the tenant in memory and in its file.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::SystemTime;

use anyhow::{Context, Result};

use super::answer::{Answer, Refusal, refuse};
use super::tenant::Tenant;
use super::turn::Turn;
use crate::support::files::{SANDBOX, read_text, write_atomically};
use crate::support::lock;
use crate::support::problem::Problem;

/// Tells one version of the file from another.
struct Stamp {
    modified: SystemTime,
    length: u64,
    /// Two saves can fall in one tick of the clock, but each makes a new file.
    inode: u64,
    /// While it is open, no later version can be given the same inode.
    _file: Option<File>,
}

impl PartialEq for Stamp {
    fn eq(&self, other: &Self) -> bool {
        (self.modified, self.length, self.inode) == (other.modified, other.length, other.inode)
    }
}

/// Changes that are in memory, and will share one save.
struct Batch {
    turn: Turn,
    saved: Arc<OnceLock<Result<(), String>>>,
}

struct Disk {
    /// Of the version that memory started from.
    stamp: Option<Stamp>,
    unsaved: Option<Batch>,
}

pub struct Store {
    path: Arc<PathBuf>,
    tenant: Mutex<Tenant>,
    disk: tokio::sync::Mutex<Disk>,
}

fn stamp(path: &Path) -> Option<Stamp> {
    let mut facts = fs::metadata(path).ok()?;
    let mut file = None;
    if cfg!(unix) && facts.is_file() {
        facts = file.insert(File::open(path).ok()?).metadata().ok()?;
    }
    #[cfg(unix)]
    let inode = std::os::unix::fs::MetadataExt::ino(&facts);
    #[cfg(not(unix))]
    let inode = 0;
    Some(Stamp {
        modified: facts.modified().ok()?,
        length: facts.len(),
        inode,
        _file: file,
    })
}

fn load(path: &Path) -> Result<Tenant> {
    if !path.exists() {
        let problem = Problem::new(format!("there is no sandbox file {}", path.display()));
        return Err(problem
            .hint("`calacl demo DIR` and `calacl snapshot --out FILE` write one")
            .into());
    }
    Tenant::parse(&read_text(path, &SANDBOX)?)
        .with_context(|| format!("cannot use the sandbox file {}", path.display()))
}

/// Not a 5xx, which the client would retry.
fn not_saved(why: &str) -> Refusal {
    refuse(403, "sandboxNotSaved", why)
}

impl Store {
    pub fn open(path: &Path) -> Result<Self> {
        // The stamp comes first, so that an edit made during the load is seen as one.
        let disk = Disk {
            stamp: stamp(path),
            unsaved: None,
        };
        Ok(Self {
            path: Arc::new(path.to_owned()),
            tenant: Mutex::new(load(path)?),
            disk: tokio::sync::Mutex::new(disk),
        })
    }

    pub fn read<T>(&self, look: impl FnOnce(&Tenant) -> T) -> T {
        look(&lock(&self.tenant))
    }

    /// Returns once the change is in the file. Changes made together share one save.
    ///
    /// `on_edit` is as for [`Self::reload`]. If this is dropped half-way, other runs are kept
    /// waiting until the next write.
    pub async fn write(
        &self,
        change: impl FnOnce(&mut Tenant) -> Answer,
        on_edit: impl Fn(&str),
    ) -> Answer {
        let mut disk = self.disk.lock().await;
        let answer;
        let saved;
        if let Some(batch) = &disk.unsaved {
            answer = change(&mut lock(&self.tenant))?;
            saved = batch.saved.clone();
        } else {
            let turn = Turn::wait_for(&self.path).await;
            let turn = turn.map_err(|error| not_saved(&format!("{error:#}")))?;
            // A save replaces the whole file, so what others have saved must be taken in first.
            self.take_in_edits(&mut disk, on_edit);
            answer = change(&mut lock(&self.tenant))?;
            saved = Arc::default();
            disk.unsaved = Some(Batch {
                turn,
                saved: Arc::clone(&saved),
            });
        }
        // To the back of the queue, so that the writes that are waiting join this batch.
        drop(disk);
        let mut disk = self.disk.lock().await;
        if saved.get().is_none() {
            self.save(&mut disk).await;
        }
        match saved.get() {
            Some(Ok(())) => Ok(answer),
            Some(Err(why)) => Err(not_saved(why)),
            None => Err(not_saved("the save was cut short")),
        }
    }

    /// Saves the batch, and ends this run's turn.
    async fn save(&self, disk: &mut Disk) {
        let Some(Batch { turn, saved }) = disk.unsaved.take() else {
            return;
        };
        let written = self.write_file(turn).await;
        let result = written.as_ref().map(|_| ());
        let _ = saved.set(result.map_err(|error| format!("{error:#}")));
        // With no stamp the file is loaded again, which forgets the changes that were refused.
        disk.stamp = written.unwrap_or(None);
    }

    async fn write_file(&self, turn: Turn) -> Result<Option<Stamp>> {
        let json = self.read(Tenant::to_json)?;
        let path = self.path.clone();
        let write = move || {
            write_atomically(&path, &json)?;
            let ours = stamp(&path);
            drop(turn);
            Ok(ours)
        };
        tokio::task::spawn_blocking(write).await?
    }

    /// Takes in edits that others have made to the file, and names each calendar that they changed.
    pub fn reload(&self, on_edit: impl Fn(&str)) {
        // Loading the file would lose a change that is still waiting to be saved.
        if let Ok(mut disk) = self.disk.try_lock()
            && disk.unsaved.is_none()
        {
            self.take_in_edits(&mut disk, on_edit);
        }
    }

    fn take_in_edits(&self, disk: &mut Disk, on_edit: impl Fn(&str)) {
        let now = stamp(&self.path);
        if now == disk.stamp {
            return;
        }
        disk.stamp = now;
        // An editor may be half-way through saving; its next write changes the stamp again.
        let Ok(edited) = load(&self.path) else {
            return;
        };
        let mut tenant = lock(&self.tenant);
        let mut changed = std::mem::replace(&mut *tenant, edited).calendars;
        changed.retain(|id, old| tenant.calendars.get(id) != Some(old));
        drop(tenant);
        for id in changed.keys() {
            on_edit(id);
        }
    }
}
