//! Keeps the tenant in memory and in its file.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::SystemTime;

use anyhow::{Context, Result};

use super::exchange::{Answer, refuse};
use super::tenant::Tenant;
use crate::support::files::{read_text, write_atomically};
use crate::support::lock;
use crate::support::problem::Problem;

/// Tells one version of the file from another.
type Stamp = Option<(SystemTime, u64)>;

struct Memory {
    tenant: Tenant,
    changes: u64,
}

struct Disk {
    stamp: Stamp,
    changes: u64,
}

pub struct Store {
    path: Arc<PathBuf>,
    memory: Mutex<Memory>,
    disk: tokio::sync::Mutex<Disk>,
}

fn stamp(path: &Path) -> Stamp {
    let file = std::fs::metadata(path).ok()?;
    Some((file.modified().ok()?, file.len()))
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
        let disk = Disk {
            stamp: stamp(path),
            changes: 0,
        }
        .into();
        Ok(Self {
            path: Arc::new(path.to_owned()),
            memory: Memory {
                tenant: load(path)?,
                changes: 0,
            }
            .into(),
            disk,
        })
    }

    pub fn read<T>(&self, look: impl FnOnce(&Tenant) -> T) -> T {
        look(&lock(&self.memory).tenant)
    }

    /// Returns once the change is in the file. Changes made together share one save.
    pub async fn write(&self, change: impl FnOnce(&mut Tenant) -> Answer) -> Answer {
        let (answer, mine) = {
            let mut memory = lock(&self.memory);
            let answer = change(&mut memory.tenant)?;
            memory.changes += 1;
            (answer, memory.changes)
        };
        let mut disk = self.disk.lock().await;
        if disk.changes < mine {
            let (json, changes) = {
                let memory = lock(&self.memory);
                (memory.tenant.to_json(), memory.changes)
            };
            let path = self.path.clone();
            let saved = tokio::task::spawn_blocking(move || write_atomically(&path, &json?)).await;
            let saved = saved.unwrap_or_else(|error| Err(error.into()));
            saved.map_err(|error| refuse(403, "sandboxNotSaved", &format!("{error:#}")))?;
            *disk = Disk {
                stamp: stamp(&self.path),
                changes,
            };
        }
        Ok(answer)
    }

    /// Takes in edits that others have made to the file. Gives the calendars that they changed.
    pub async fn reload(&self) -> Vec<String> {
        // If a save is under way, the file is about to be ours again anyway.
        let Ok(mut disk) = self.disk.try_lock() else {
            return Vec::new();
        };
        let mut memory = lock(&self.memory);
        let now = stamp(&self.path);
        if now == disk.stamp || memory.changes != disk.changes {
            return Vec::new();
        }
        disk.stamp = now;
        // An editor may be half-way through saving; its next write changes the stamp again.
        let Ok(tenant) = load(&self.path) else {
            return Vec::new();
        };
        let before = std::mem::replace(&mut memory.tenant, tenant).calendars;
        let changed = before
            .into_iter()
            .filter(|(id, old)| memory.tenant.calendars.get(id) != Some(old));
        changed.map(|(id, _)| id).collect()
    }
}
