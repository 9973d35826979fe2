//! Keeps the tenant in memory and in its file.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use anyhow::{Context, Result};

use super::answer::{Answer, refuse};
use super::tenant::Tenant;
use crate::support::files::{read_text, write_atomically};
use crate::support::lock;
use crate::support::problem::Problem;

/// Tells one version of the file from another.
#[derive(PartialEq)]
struct Stamp {
    modified: SystemTime,
    length: u64,
}

struct Memory {
    tenant: Tenant,
    /// How many changes have been made.
    changes: u64,
}

struct Disk {
    stamp: Option<Stamp>,
    /// How many of those changes are in the file.
    changes: u64,
}

pub struct Store {
    path: Arc<PathBuf>,
    memory: Mutex<Memory>,
    disk: tokio::sync::Mutex<Disk>,
}

fn stamp(path: &Path) -> Option<Stamp> {
    let file = std::fs::metadata(path).ok()?;
    Some(Stamp {
        modified: file.modified().ok()?,
        length: file.len(),
    })
}

fn load(path: &Path) -> Result<Tenant> {
    if !path.exists() {
        let problem = Problem::new(format!("there is no sandbox file {}", path.display()));
        return Err(problem
            .hint("`calacl demo DIR` and `calacl snapshot --out FILE` write one")
            .into());
    }
    Tenant::parse(&read_text(path, "sandbox file")?)
        .with_context(|| format!("cannot use the sandbox file {}", path.display()))
}

impl Store {
    pub fn open(path: &Path) -> Result<Self> {
        // The stamp comes first, so that an edit made during the load is seen as one.
        let disk = Disk {
            stamp: stamp(path),
            changes: 0,
        };
        let memory = Memory {
            tenant: load(path)?,
            changes: 0,
        };
        Ok(Self {
            path: Arc::new(path.to_owned()),
            memory: Mutex::new(memory),
            disk: tokio::sync::Mutex::new(disk),
        })
    }

    pub fn read<T>(&self, look: impl FnOnce(&Tenant) -> T) -> T {
        look(&lock(&self.memory).tenant)
    }

    /// Returns once the change is in the file. Changes made together share one save.
    pub async fn write(&self, change: impl FnOnce(&mut Tenant) -> Answer) -> Answer {
        let answer;
        let this_change;
        {
            let mut memory = lock(&self.memory);
            answer = change(&mut memory.tenant)?;
            memory.changes += 1;
            this_change = memory.changes;
        }
        let mut disk = self.disk.lock().await;
        if disk.changes < this_change {
            // Not a 5xx, which the client would retry.
            *disk = self
                .save()
                .await
                .map_err(|error| refuse(403, "sandboxNotSaved", &format!("{error:#}")))?;
        }
        Ok(answer)
    }

    /// Saves every change so far. The caller holds the lock on `disk`.
    async fn save(&self) -> Result<Disk> {
        let json;
        let changes;
        {
            let memory = lock(&self.memory);
            json = memory.tenant.to_json()?;
            changes = memory.changes;
        }
        let path = self.path.clone();
        tokio::task::spawn_blocking(move || write_atomically(&path, &json)).await??;
        Ok(Disk {
            stamp: stamp(&self.path),
            changes,
        })
    }

    /// Takes in edits that others have made to the file. Gives the calendars that they changed.
    pub fn reload(&self) -> Vec<String> {
        // If a save is under way, the file is about to be ours again anyway.
        let Ok(mut disk) = self.disk.try_lock() else {
            return Vec::new();
        };
        let mut memory = lock(&self.memory);
        let now = stamp(&self.path);
        // Loading the file would lose a change that is still waiting to be saved.
        let has_unsaved_changes = memory.changes != disk.changes;
        if now == disk.stamp || has_unsaved_changes {
            return Vec::new();
        }
        disk.stamp = now;
        // An editor may be half-way through saving; its next write changes the stamp again.
        let Ok(tenant) = load(&self.path) else {
            return Vec::new();
        };
        let before = std::mem::replace(&mut memory.tenant, tenant);
        let mut changed = Vec::new();
        for (id, old) in before.calendars {
            if memory.tenant.calendars.get(&id) != Some(&old) {
                changed.push(id);
            }
        }
        changed
    }
}
