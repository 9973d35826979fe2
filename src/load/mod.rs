//! Reads a policy's files from disk, and the day from the clock, for the pure `policy` module.

mod find;

use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use jiff::Timestamp;
use jiff::civil::Date;

pub use find::{has_policy_files, is_yaml};

use crate::policy::{DatedPolicy, Learnt, When};

/// Reads the file or folder at `path`. `day` defaults to today in the policy's time zone.
pub fn policy(path: &Path, day: Option<Date>) -> Result<Arc<DatedPolicy>> {
    let when = day.map_or(When::Moment(Timestamp::now()), When::Day);
    let policy = DatedPolicy::new(find::sources(path)?, when, Learnt::default())?;
    Ok(Arc::new(policy))
}

/// Whether `dated` is what reading `path` today would give. Nothing is compiled.
pub fn is_current(path: &Path, dated: &DatedPolicy) -> bool {
    let now = When::Moment(Timestamp::now());
    find::sources(path).is_ok_and(|sources| dated.is_from(&sources, now))
}
