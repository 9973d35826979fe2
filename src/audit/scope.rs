//! Audits calendars that were picked on the command line, with what a policy knows of them.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::Result;

use crate::google::Reader;
use crate::policy::Policy;
use crate::run::{self, Inventory};

/// Reads what `picked` covers. Names and lines come from `policy`, and so does who acts unless
/// the two disagree on that.
pub async fn survey_with_lines(
    reader: &Reader,
    picked: Arc<Policy>,
    policy: Arc<Policy>,
) -> Result<Inventory> {
    let mut directory = run::directory_for(&picked);
    let mut coverage = run::cover(
        reader,
        &mut directory,
        picked.clone(),
        &run::kinds_for(&picked, &[]),
    )
    .await?;
    let kinds: BTreeSet<_> = coverage
        .targets
        .iter()
        .map(|target| target.id.kind())
        .collect();
    let known = run::cover(reader, &mut directory, policy, &Vec::from_iter(kinds)).await?;
    let by_id: HashMap<_, _> = known
        .targets
        .iter()
        .map(|target| (&target.id, target))
        .collect();
    let acts_alike = picked.act_as == known.policy.act_as;
    for target in &mut coverage.targets {
        let Some(known) = by_id.get(&target.id) else {
            continue;
        };
        (target.name, target.desired) = (known.name.clone(), known.desired.clone());
        if acts_alike {
            target.actor.clone_from(&known.actor);
        }
    }
    if acts_alike && picked.organisation.domains == known.policy.organisation.domains {
        coverage.policy = known.policy;
    }
    run::survey(reader, directory, coverage).await
}

/// Lists the users, if there are data owners who might be suspended. An account that may not is no
/// error: the audit then says that it does not know.
pub async fn learn_suspensions(reader: &Reader, survey: &mut Inventory) {
    if super::read(&survey.calendars).any(|(_, live)| live.data_owner.is_some()) {
        let _ = survey.directory.users(reader).await;
    }
}
