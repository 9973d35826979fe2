//! Makes a pass's writes, within the brakes and only while its policy is the one on disk.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use anyhow::Result;

use super::watcher::Watcher;
use crate::core::model::{Brake, Limits};
use crate::core::plan::{Approved, Plan, Report};
use crate::core::policy::DatedPolicy;
use crate::engine::apply::{ApplyOptions, Gate, JournalTo, apply_plan};
use crate::engine::ledger::Keeper;
use crate::engine::load;
use crate::google::{Permit, Writer};
use crate::support::lock;
use crate::support::problem::Problem;

/// A policy is read again before every write, unless it has more bytes than this.
const LARGE: usize = 256 * 1024;
/// That would starve the writes, so it is trusted for this many times as long as a reading took.
const TRUST: u32 = 4;

/// Permits writes for as long as the policy's files and its day stay as they were.
pub struct PolicyGuard {
    path: PathBuf,
    planned_from: Arc<DatedPolicy>,
    trusted_until: Mutex<Instant>,
    has_changed: AtomicBool,
}

impl PolicyGuard {
    pub fn new(path: PathBuf, planned_from: Arc<DatedPolicy>) -> Arc<Self> {
        Arc::new(Self {
            path,
            planned_from,
            trusted_until: Mutex::new(Instant::now()),
            has_changed: AtomicBool::new(false),
        })
    }

    pub fn has_changed(&self) -> bool {
        self.has_changed.load(Ordering::Relaxed)
    }
}

impl Permit for PolicyGuard {
    fn check(&self) -> Result<(), Problem> {
        let mut trusted_until = lock(&self.trusted_until);
        let began = Instant::now();
        if !self.has_changed() && began >= *trusted_until {
            let is_current = load::is_current(&self.path, &self.planned_from);
            self.has_changed.store(!is_current, Ordering::Relaxed);
            let files = self.planned_from.sources.iter();
            if files.map(|file| file.text.len()).sum::<usize>() > LARGE {
                *trusted_until = Instant::now() + began.elapsed() * TRUST;
            }
        }
        if self.has_changed() {
            return Err(Problem::new("the policy changed during a repair"));
        }
        Ok(())
    }
}

impl Gate for Watcher<'_> {
    fn spent(&self) -> Limits {
        lock(&self.state).budget.spent()
    }

    fn tripped(&self) -> Vec<Brake> {
        lock(&self.state).budget.tripped().to_vec()
    }

    async fn admit(&self, approved: &Approved) -> Result<()> {
        lock(&self.state).budget.reserve(approved);
        Ok(())
    }
}

impl Watcher<'_> {
    pub async fn repair(
        &self,
        writer: &Writer,
        plan: Plan,
        keeper: &mut Keeper,
        guard: Arc<PolicyGuard>,
    ) -> Result<Report> {
        let mut journal = JournalTo::NewFile;
        let mut _turn = None;
        if let Some(path) = &self.options.journal {
            journal = JournalTo::IfWriting(path);
            _turn = Some(self.journal.lock().await);
        }
        let plan = lock(&self.state).claim(plan);
        let claimed = plan.ids();
        let options = ApplyOptions {
            overrides: self.options.overrides,

            journal,
            role_change: self.options.role_change,
            policy: Some(&self.options.policy),
            ..ApplyOptions::default()
        };
        let writer = writer.only_with(guard);
        let report = apply_plan(&writer, plan, Some(keeper), &options, self).await;

        let mut state = lock(&self.state);
        state.release(&claimed);
        state.budget.settle(&claimed, report.as_ref().ok());
        report
    }
}
