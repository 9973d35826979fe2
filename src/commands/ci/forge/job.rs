//! What a forge's environment says of the job that is running.

use std::path::PathBuf;

use anyhow::{Result, bail};
use secrecy::SecretString;
use url::Url;

use crate::support::problem::Problem;
use crate::support::variable;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    GitHub,
    GitLab,
}

impl Kind {
    pub fn of_environment() -> Result<Self> {
        if variable("GITHUB_ACTIONS").is_some() {
            return Ok(Self::GitHub);
        }
        if variable("GITLAB_CI").is_some() {
            return Ok(Self::GitLab);
        }
        bail!(
            Problem::new("this is not a CI job: neither GITHUB_ACTIONS nor GITLAB_CI is set")
                .hint("on your own machine, use `calacl plan` and `calacl apply`")
        )
    }
}

/// What started the job.
#[derive(Clone, Debug)]
pub enum Event {
    /// A pull request. `base` is set where the checkout is its branch, and not a trial merge.
    Review {
        pull: u64,
        base: Option<String>,
    },
    MergeQueue {
        base: Option<String>,
    },
    /// A push, a schedule or a button.
    Branch {
        name: String,
        before: Before,
    },
}

/// Where a push found the branch.
#[derive(Clone, Debug)]
pub enum Before {
    At(String),
    /// It made the branch, so all its commits are new.
    Nowhere,
    NoPush,
}

impl Before {
    pub(super) fn of(is_push: bool, commit: Option<String>) -> Self {
        match commit {
            Some(commit) => Self::At(commit),
            None if is_push => Self::Nowhere,
            None => Self::NoPush,
        }
    }
}

pub struct Job {
    pub event: Event,
    pub default_branch: String,
    /// Anyone can read its logs, comments and branches.
    pub is_public: bool,
    /// Where git reaches the repository, and the user name that goes with the token.
    pub remote: Url,
    pub git_user: &'static str,
    pub token: SecretString,
    /// Whom the bot's commits are by.
    pub committer: (&'static str, String),
    /// The page of this run.
    pub url: Option<String>,
    /// The file that the job's summary is added to.
    pub summary: Option<PathBuf>,
}

impl Job {
    /// `None` if the job is not on the default branch.
    pub fn default_branch_before(&self) -> Option<&Before> {
        match &self.event {
            Event::Branch { name, before } if *name == self.default_branch => Some(before),
            Event::Branch { .. } | Event::Review { .. } | Event::MergeQueue { .. } => None,
        }
    }
}

pub(super) fn required(name: &str) -> Result<String, Problem> {
    variable(name).ok_or_else(|| {
        Problem::new(format!("{name} is not set"))
            .hint("the forge sets it in every job; pass it on if calacl runs in a container")
    })
}

/// `None` for the zeros that stand for no commit, and for anything that git might take for a flag.
pub(super) fn commit_id(text: &str) -> Option<String> {
    let is_id = text.len() >= 40 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    (is_id && text.bytes().any(|byte| byte != b'0')).then(|| text.to_owned())
}
