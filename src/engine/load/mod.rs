//! Reads a policy's files from disk or from a commit, and the day from the clock, for the pure `policy` module.

mod commit;
mod find;
mod store;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use jiff::Timestamp;
use jiff::civil::Date;

use crate::core::model::{Actor, Domain};
use crate::core::policy::{DatedPolicy, Inputs, Sources, When};

pub use find::{has_policy_files, is_yaml};
pub use store::store;

/// Reads the file or folder at `path`. `day` defaults to today in the policy's time zone.
pub fn policy(path: &Path, day: Option<Date>) -> Result<Arc<DatedPolicy>> {
    compile(find::sources(path)?, day)
}

/// As [`policy`], also if its only fault is that lines break a guardrail. Such a policy must not
/// stand in the way of taking access away.
pub fn policy_despite_breaches(path: &Path) -> Result<Arc<DatedPolicy>> {
    policy(path, None).or_else(|error| {
        let inputs = Inputs {
            tolerates_breaches: true,
            ..Inputs::default()
        };
        let dated = DatedPolicy::new(find::sources(path)?, When::Moment(Timestamp::now()), inputs);
        dated.map(Arc::new).map_err(|_| error)
    })
}

/// As [`policy`], from a commit of the repository that holds `path`. `None` if the commit has no
/// policy there; one that is not valid is a [`PolicyError`](crate::core::policy::PolicyError).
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
        Inputs::default(),
    )?))
}

/// Whether `dated` is what reading `path` today would give. Nothing is compiled.
pub fn is_current(path: &Path, dated: &DatedPolicy) -> bool {
    let now = When::Moment(Timestamp::now());
    find::sources(path).is_ok_and(|sources| dated.is_from(&sources, now))
}

/// `policy` with an admin and domains from flags; or with no policy, one that has only those.
pub fn with_flags(
    policy: Option<Arc<DatedPolicy>>,
    act_as: &Actor,
    domains: &[Domain],
) -> Result<Arc<DatedPolicy>> {
    let (sources, when) = match policy {
        Some(dated) if act_as.is_none() && domains.is_empty() => return Ok(dated),
        Some(dated) => (dated.sources.clone(), When::Day(dated.day)),
        None => (Sources::new(Vec::new()), When::Moment(Timestamp::now())),
    };
    let inputs = Inputs {
        act_as: act_as.clone(),
        domains: domains.to_vec(),
        ..Inputs::default()
    };
    Ok(Arc::new(DatedPolicy::new(sources, when, inputs)?))
}
