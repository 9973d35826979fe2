//! Finds out from git and the forge what has happened since the last mark.

use std::collections::{BTreeMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use tracing::debug;

use super::backlog::{Backlog, Commit, Origin, Unapplied};
use super::posts::recorded_in;
use super::propose::BRANCH;
use crate::commands::ci::forge::{Before, Forge, Pull, PullState, Repository};
use crate::core::policy::{DatedPolicy, PolicyError};
use crate::engine::load;
use crate::support::problem::Problem;

/// Each costs a request, of which GitHub allows a job's token 1,000 an hour.
const MAX_COMMITS: usize = 300;

/// The default branch, as a run finds it.
pub struct History {
    pub tip: String,
    /// Or why the tip's policy cannot be used.
    pub policy: Result<Arc<DatedPolicy>>,
    pub is_marked: bool,
    pub backlog: Backlog,
    /// The pull requests that have been merged since the mark.
    pub pulls: Vec<u64>,
    /// A look-up that failed. Then nothing is known of any review.
    pub blindness: Option<Problem>,
    pub notes: Vec<String>,
}

/// Where the search for a mark ends, if there is none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Start {
    BeforeThisPush,
    AtTheTip,
}

struct Finder<'a, F> {
    forge: &'a F,
    repository: &'a Repository<'a>,
    path: &'a Path,
    tip: &'a Arc<DatedPolicy>,
    /// The tip and its first parents.
    line: Vec<String>,
    /// Its index in the line, once it is found.
    mark: Option<usize>,
    notes: Vec<String>,
}

fn short(commit: &str) -> &str {
    commit.get(..10).unwrap_or(commit)
}

/// An overtaken policy must never be applied, so without the tip nothing is.
async fn find_tip(forge: &impl Forge, repository: &Repository<'_>) -> Result<String> {
    let branch = &forge.job().default_branch;
    let error = match repository.fetch_branch(branch) {
        Ok(tip) => return Ok(tip),
        Err(error) => error,
    };
    match (forge.tip(branch).await, repository.head()) {
        (Ok(tip), Ok(head)) if tip == head && !repository.is_shallow()? => Ok(tip),
        _ => Err(error),
    }
}

impl History {
    pub async fn gather(
        forge: &impl Forge,
        repository: &Repository<'_>,
        path: &Path,
        start: Start,
    ) -> Result<Self> {
        let job = forge.job();
        let Some(before) = job.default_branch_before() else {
            let branch = &job.default_branch;
            let problem =
                Problem::new(format!("this job is not on the default branch, `{branch}`"));
            bail!(problem.hint("for a pull request, run `calacl ci plan`"));
        };
        let tip = find_tip(forge, repository).await?;
        let mut history = Self {
            policy: load::policy_at(path, &tip, None).and_then(|policy| {
                policy
                    .with_context(|| format!("{} has no policy at {}", short(&tip), path.display()))
            }),
            tip,
            is_marked: false,
            backlog: Backlog::default(),
            pulls: Vec::new(),
            blindness: None,
            notes: Vec::new(),
        };
        let head = repository.head()?;
        if head != history.tip {
            history.notes.push(format!(
                "This run's commit has been overtaken, so it goes by the tip, {}.",
                short(&history.tip)
            ));
        }
        let Ok(policy) = &history.policy else {
            history.pulls.extend(
                forge
                    .pulls_with(&history.tip)
                    .await
                    .iter()
                    .flatten()
                    .filter(|pull| pull.state == PullState::Merged)
                    .map(|pull| pull.number),
            );
            return Ok(history);
        };
        let before = match before {
            Before::At(commit) => Some(commit.clone()),
            Before::Nowhere => None,
            Before::NoPush => repository.first_parent(&head)?,
        };
        let line = repository.line(&history.tip, MAX_COMMITS)?;
        let mut finder = Finder {
            forge,
            repository,
            path,
            tip: policy,
            line,
            mark: None,
            notes: Vec::new(),
        };
        let (dropped, rejoined) = finder.dropped(before.as_deref());
        let unapplied = match finder
            .since_the_mark(&dropped, rejoined, start, &mut history.pulls)
            .await
        {
            Ok(unapplied) => {
                history.is_marked = unapplied.commits.is_empty();
                unapplied
            }
            Err(error) => {
                history.blindness = Some(Problem::of(&error));
                finder.without_reviews(dropped, rejoined)
            }
        };
        history.backlog = Backlog::of(&unapplied, policy);
        if history.blindness.is_none()
            && let Err(error) = finder.mark_the_start(&history.backlog, rejoined).await
        {
            history.blindness = Some(Problem::of(&error));
        }
        history.notes.append(&mut finder.notes);
        Ok(history)
    }
}

impl<F: Forge> Finder<'_, F> {
    /// On the tip's day, so that the date is never what differs. `None` if it has no valid policy.
    fn policy_at(&self, commit: &str) -> Result<Option<Arc<DatedPolicy>>> {
        match load::policy_at(self.path, commit, Some(self.tip.day)) {
            Ok(Some(same)) if same.is_same_as(self.tip) => Ok(Some(self.tip.clone())),
            Err(error) if error.is::<PolicyError>() || error.is::<Problem>() => Ok(None),
            other => other,
        }
    }

    async fn since_the_mark(
        &mut self,
        dropped: &[Arc<DatedPolicy>],
        rejoined: Option<usize>,
        start: Start,
        pulls: &mut Vec<u64>,
    ) -> Result<Unapplied> {
        let mark = match self.last_mark().await? {
            Some(index) => Some(index),
            None if start == Start::AtTheTip => self.mark_first(0).await?,
            None => self.mark_first(rejoined.unwrap_or(self.line.len())).await?,
        };
        self.mark = mark;
        let mut unapplied = Unapplied {
            dropped: dropped.to_vec(),
            ..Unapplied::default()
        };
        if let Some(index) = mark {
            debug!("the policy is applied up to {}", self.line[index]);
            unapplied.marked = self.policy_at(&self.line[index])?;
        }
        let mut origins = BTreeMap::new();
        let mut last_pulls = Vec::new();
        for commit in self.line[..mark.unwrap_or(self.line.len())].iter().rev() {
            let mut origin = None;
            let merged_by = self.merged_by(commit).await?;
            let its_pulls = Vec::from_iter(merged_by.iter().map(|pull| pull.number));
            if let Some(previous) = unapplied.commits.last_mut() {
                previous.is_halfway = !its_pulls.is_empty() && its_pulls == last_pulls;
            }
            last_pulls = its_pulls;
            for pull in merged_by {
                let its = match origins.get(&pull.number) {
                    Some(known) => *known,
                    None => self.origin_of(&pull).await?,
                };
                origins.insert(pull.number, its);
                origin = origin.max(Some(its));
            }
            let policy = self.policy_at(commit)?;
            unapplied.commits.push(Commit {
                policy,
                origin: origin.unwrap_or(Origin::Push),
                is_halfway: false,
            });
        }
        pulls.extend(origins.keys());
        unapplied.recorded = self.recorded(pulls).await?;
        Ok(unapplied)
    }

    /// All that is known when a look-up has failed: the change since the mark, or else this push.
    fn without_reviews(
        &self,
        dropped: Vec<Arc<DatedPolicy>>,
        rejoined: Option<usize>,
    ) -> Unapplied {
        let since = self.mark.or(rejoined).unwrap_or(self.line.len());
        let earlier = self.line.iter().skip(since);
        Unapplied {
            marked: earlier
                .filter_map(|commit| self.policy_at(commit).ok())
                .flatten()
                .next(),
            commits: vec![Commit {
                policy: Some(self.tip.clone()),
                origin: Origin::PullRequest,
                is_halfway: false,
            }],
            dropped,
            recorded: HashSet::new(),
        }
    }

    async fn last_mark(&self) -> Result<Option<usize>> {
        for (index, commit) in self.line.iter().enumerate() {
            if self.forge.is_marked(commit).await? {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    /// Marks the newest valid policy from `from` back, so that a run that fails is made up for.
    async fn mark_first(&mut self, from: usize) -> Result<Option<usize>> {
        for (index, commit) in self.line.iter().enumerate().skip(from) {
            if self.policy_at(commit)?.is_some() {
                self.forge.mark(commit).await?;
                self.notes.push(format!(
                    "No commit was marked as applied, so {} is taken to be.",
                    short(commit)
                ));
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    /// Before a first policy there is none to mark, and the nightly run would take the tip as
    /// applied. That would lift a hold, and make an unapplied line pass for a hand edit.
    async fn mark_the_start(&self, backlog: &Backlog, before: Option<usize>) -> Result<()> {
        if self.mark.is_none()
            && (self.tip.policy.reports_anywhere() || !backlog.unreviewed.is_empty())
            && let Some(commit) = before.and_then(|index| self.line.get(index))
            && *commit != self.line[0]
        {
            self.forge.mark(commit).await?;
        }
        Ok(())
    }

    /// The policies that a forced push has taken off the branch, and the index in the line of the
    /// newest commit that was there before the push.
    fn dropped(&mut self, before: Option<&str>) -> (Vec<Arc<DatedPolicy>>, Option<usize>) {
        let Some(before) = before else {
            return (Vec::new(), None);
        };
        let old_line = self
            .repository
            .obtain(before)
            .and_then(|()| self.repository.line(before, MAX_COMMITS));
        let Ok(old_line) = old_line else {
            self.notes.push("The branch was rewritten, and its earlier commits are gone. What they granted counts as drift.".into());
            return (Vec::new(), Some(1));
        };
        let mut dropped = Vec::new();
        for commit in &old_line {
            if let Some(index) = self.line.iter().position(|kept| kept == commit) {
                return (dropped, Some(index));
            }
            dropped.extend(self.policy_at(commit).ok().flatten());
        }
        (dropped, None)
    }

    async fn merged_by(&self, commit: &str) -> Result<Vec<Pull>> {
        let mut pulls = self.forge.pulls_with(commit).await?;
        pulls.retain(|pull| {
            pull.state == PullState::Merged && pull.target == self.forge.job().default_branch
        });
        Ok(pulls)
    }

    async fn origin_of(&self, pull: &Pull) -> Result<Origin> {
        if !pull.is_the_bots || pull.branch != BRANCH {
            return Ok(Origin::PullRequest);
        }
        let committers = self.forge.committers(pull.number).await?;
        let is_untouched = !committers.is_empty()
            && committers
                .iter()
                .all(|email| *email == self.forge.job().committer.1);
        Ok(if is_untouched {
            Origin::Proposal
        } else {
            Origin::PullRequest
        })
    }

    async fn recorded(&self, pulls: &[u64]) -> Result<HashSet<String>> {
        let mut keys = HashSet::new();
        for pull in pulls {
            for comment in self.forge.comments(*pull).await? {
                keys.extend(recorded_in(&comment.body).into_iter().map(str::to_owned));
            }
        }
        Ok(keys)
    }
}
