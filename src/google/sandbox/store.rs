//! Keeps the tenant in memory and in its file.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result};

use super::answer::{Answer, Refusal, refuse};
use super::tenant::Tenant;
use super::turn::{TRY_EVERY, Turn};
use crate::support::files::{SANDBOX, read_text, write_atomically};
use crate::support::lock;
use crate::support::problem::Problem;

/// A save rewrites the whole file. Past this size, saving for each write would outweigh all else.
const LARGE: u64 = 64 * 1024;
/// After saving a large file, the next save is put off for this many times as long as that took.
const REST_FACTOR: u32 = 8;
/// Well under what another run waits for its turn.
const MAX_REST: Duration = Duration::from_secs(5);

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
    /// Some of them were answered without waiting for it.
    is_promised: bool,
}

struct Disk {
    /// Of the version that memory started from.
    stamp: Option<Stamp>,
    unsaved: Option<Batch>,
    rests_until: Instant,
    /// Why changes that were answered as made are not in the file.
    broken_promise: Option<String>,
}

impl Disk {
    fn is_resting(&self) -> bool {
        Instant::now() < self.rests_until
    }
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
            rests_until: Instant::now(),
            broken_promise: None,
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

    /// Returns once the change is in the file. Changes made together share one save. But if a large
    /// file was saved a moment ago, it returns at once, and leaves the save to [`Self::flush`].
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
                is_promised: false,
            });
        }
        if disk.is_resting()
            && let Some(batch) = &mut disk.unsaved
        {
            batch.is_promised = true;
            return Ok(answer);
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

    /// Saves what was put off, and fails if any such change has been lost since the last flush.
    pub async fn flush(&self) -> Result<(), Refusal> {
        let mut disk = self.disk.lock().await;
        self.save(&mut disk).await;
        match disk.broken_promise.take() {
            Some(why) => Err(not_saved(&format!(
                "some changes that are reported as done are not in the sandbox file: {why}"
            ))),
            None => Ok(()),
        }
    }

    pub async fn save_if_due(&self) {
        let mut disk = self.disk.lock().await;
        if !disk.is_resting() {
            self.save(&mut disk).await;
        }
    }

    /// Saves the batch, and ends this run's turn.
    async fn save(&self, disk: &mut Disk) {
        let Some(batch) = disk.unsaved.take() else {
            return;
        };
        let began = Instant::now();
        let written = self.write_file(batch.turn).await;
        let result = written.as_ref().map(|_| ());
        let result = result.map_err(|error| format!("{error:#}"));
        if batch.is_promised
            && let Err(why) = &result
        {
            disk.broken_promise = Some(why.clone());
        }
        let _ = batch.saved.set(result);
        // With no stamp the file is loaded again, which forgets the changes that were refused.
        disk.stamp = written.unwrap_or(None);
        disk.rests_until = Instant::now();
        if disk.stamp.as_ref().is_some_and(|file| file.length > LARGE) {
            disk.rests_until += (began.elapsed() * REST_FACTOR).min(MAX_REST);
            // Our next write would take the turn again before a run that is waiting had looked.
            tokio::time::sleep(2 * TRY_EVERY).await;
        }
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
