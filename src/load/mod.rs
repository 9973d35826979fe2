//! Reads a policy's files from disk or from a commit, and the day from the clock, for the pure `policy` module.

mod commit;
mod find;
mod store;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use jiff::Timestamp;
use jiff::civil::Date;

pub use find::{has_policy_files, is_yaml};
pub use store::store;

use crate::policy::{DatedPolicy, Learnt, Sources, When};

/// Reads the file or folder at `path`. `day` defaults to today in the policy's time zone.
pub fn policy(path: &Path, day: Option<Date>) -> Result<Arc<DatedPolicy>> {
    compile(find::sources(path)?, day)
}

/// As [`policy`], from a commit of the repository that holds `path`. `None` if the commit has no
/// policy there; one that is not valid is a [`PolicyError`](crate::policy::PolicyError).
pub fn policy_at(
    path: &Path,
    revision: &str,
    day: Option<Date>,
) -> Result<Option<Arc<DatedPolicy>>> {
    let sources = commit::sources(path, revision)
        .with_context(|| format!("cannot read {revision}:{}", path.display()))?;
    sources.map(|sources| compile(sources, day)).transpose()
}

fn compile(sources: Sources, day: Option<Date>) -> Result<Arc<DatedPolicy>> {
    let when = day.map_or(When::Moment(Timestamp::now()), When::Day);
    Ok(Arc::new(DatedPolicy::new(
        sources,
        when,
        Learnt::default(),
    )?))
}

/// Whether `dated` is what reading `path` today would give. Nothing is compiled.
pub fn is_current(path: &Path, dated: &DatedPolicy) -> bool {
    let now = When::Moment(Timestamp::now());
    find::sources(path).is_ok_and(|sources| dated.is_from(&sources, now))
}
