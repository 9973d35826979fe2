//! What the merged pull requests have shown their reviewers. Missing evidence is never approval.

use std::collections::{BTreeSet, HashSet};
use std::time::Duration;

use anyhow::Result;

use super::forge::{Forge, PullState};
use super::posts::recorded_in;
use super::repository::Repository;
use crate::core::policy::DeclaredGrant;

/// Each costs a request, of which GitHub allows a job's token 1,000 an hour.
const MAX_COMMITS: usize = 100;

/// For some seconds after a merge, the forge does not know a commit's pull request.
const WAITS_FOR_THE_INDEX: [u64; 4] = [1, 2, 3, 4];

pub struct Evidence<'a, F> {
    forge: &'a F,
    repository: &'a Repository<'a>,
    /// The merged pull requests that have changed the policy since the last applied commit.
    pub pulls: BTreeSet<u64>,
    /// The commits for which none was found.
    pub unplaced: BTreeSet<String>,
    /// Whose comments have been read.
    read: BTreeSet<u64>,
    /// The keys of the grants that those have shown.
    shown: HashSet<String>,
    /// The forge has failed, and is asked nothing more.
    pub failure: Option<anyhow::Error>,
}

impl<'a, F: Forge> Evidence<'a, F> {
    /// Finds the pull requests that lead from `since` to `tip`.
    pub async fn gather(
        forge: &'a F,
        repository: &'a Repository<'a>,
        since: Option<&str>,
        tip: &str,
    ) -> Result<Self> {
        let mut evidence = Self {
            forge,
            repository,
            pulls: BTreeSet::new(),
            unplaced: BTreeSet::new(),
            read: BTreeSet::new(),
            shown: HashSet::new(),
            failure: None,
        };
        evidence.unplaced.extend(repository.commits_touching(
            since,
            tip,
            &["--first-parent"],
            MAX_COMMITS,
        )?);
        evidence.place_commits().await;
        Ok(evidence)
    }

    async fn place_commits(&mut self) {
        for commit in self.unplaced.clone() {
            if self.failure.is_some() {
                return;
            }
            match self.forge.pulls_with(&commit).await {
                Ok(mut pulls) => {
                    pulls.retain(|pull| {
                        pull.state == PullState::Merged
                            && pull.target == self.forge.job().default_branch
                    });
                    self.unplaced
                        .retain(|other| *other != commit || pulls.is_empty());
                    self.pulls.extend(pulls.iter().map(|pull| pull.number));
                }
                Err(error) => self.failure = Some(error),
            }
        }
    }

    /// Drops from `grants` those that a comment has shown.
    async fn strike_shown(&mut self, grants: &mut Vec<DeclaredGrant>) {
        for pull in Vec::from_iter(self.pulls.difference(&self.read).copied()) {
            if self.failure.is_some() {
                break;
            }
            match self.forge.comments(pull).await {
                Ok(comments) => {
                    self.read.insert(pull);
                    let keys = comments
                        .iter()
                        .flat_map(|comment| recorded_in(&comment.body, self.repository));
                    self.shown.extend(keys.map(str::to_owned));
                }
                Err(error) => self.failure = Some(error),
            }
        }
        grants.retain(|grant| !self.shown.contains(&grant.key()));
    }

    /// Keeps those of `grants` that no reviewer was shown, looking further only while some are left.
    /// `earlier` are the commits that earlier runs could not place.
    pub async fn keep_unreviewed(
        &mut self,
        grants: &mut Vec<DeclaredGrant>,
        since: Option<&str>,
        tip: &str,
        earlier: &BTreeSet<String>,
    ) -> Result<()> {
        if grants.is_empty() {
            return Ok(());
        }
        self.strike_shown(grants).await;
        for seconds in WAITS_FOR_THE_INDEX {
            if grants.is_empty() || self.unplaced.is_empty() || self.failure.is_some() {
                break;
            }
            tokio::time::sleep(Duration::from_secs(seconds)).await;
            self.place_commits().await;
            self.strike_shown(grants).await;
        }
        if !grants.is_empty() {
            // A colleague's `git pull` puts merged commits on a side line, and GitLab's rebase
            // links only the last commit to its request.
            let mut further = earlier.clone();
            if since != Some(tip) {
                further.extend(self.repository.commits_touching(
                    since,
                    tip,
                    &["--no-merges"],
                    MAX_COMMITS,
                )?);
                further.extend((!self.unplaced.is_empty()).then(|| tip.to_owned()));
            }
            self.unplaced.extend(further);
            self.place_commits().await;
            self.strike_shown(grants).await;
        }
        Ok(())
    }

    /// The commits to ask about again. After a failure, that is all that could hold a review.
    pub fn commits_to_ask_again(&self, since: Option<&str>, tip: &str) -> Result<BTreeSet<String>> {
        let mut commits = self.unplaced.clone();
        if self.failure.is_some() {
            commits.extend(self.repository.commits_touching(
                since,
                tip,
                &["--first-parent"],
                MAX_COMMITS,
            )?);
        }
        Ok(commits.into_iter().take(MAX_COMMITS).collect())
    }
}
