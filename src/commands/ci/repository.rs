//! The job's checkout, and the policy in it.

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use base64::Engine;
use jiff::civil::Date;
use secrecy::ExposeSecret;

use super::forge::Job;
use crate::core::policy::DatedPolicy;
use crate::engine::ledger::{Keeper, Store, policy_name};
use crate::engine::{Remote, load};
use crate::support::git::Git;
use crate::support::sha256;
use crate::support::text::slug;

pub struct Repository<'a> {
    pub remote: Remote,
    /// As it was given.
    pub path: &'a Path,
    /// The same from the top of the repository. The ledger, the comments and the issue belong to it.
    pub policy: String,
}

impl<'a> Repository<'a> {
    /// The one that holds the policy at `path`.
    pub fn around(path: &'a Path, job: &Job) -> Self {
        let folder = path
            .ancestors()
            .find(|each| each.is_dir())
            .unwrap_or(Path::new("."));
        let login = format!("{}:{}", job.git_user, job.token.expose_secret());
        let header = format!(
            "Authorization: Basic {}",
            base64::engine::general_purpose::STANDARD.encode(login)
        );
        let key = format!(
            "http.{}/.extraheader",
            job.remote.origin().ascii_serialization()
        );
        // The empty value drops a header that the checkout has left, since two would be refused.
        let settings = [
            (key.clone(), String::new()),
            (key, header),
            ("credential.helper".into(), String::new()),
        ];
        let (name, email) = &job.committer;
        let remote = Remote {
            git: Git::new(folder).configured(settings),
            url: job.remote.to_string(),
            committer: format!("{name} <{email}>"),
        };
        Self {
            remote,
            path,
            policy: policy_name(path),
        }
    }

    /// `name`, made this policy's own where the repository may hold several.
    pub fn own(&self, name: &str) -> String {
        match self.policy.as_str() {
            "policies" => name.into(),
            other => format!("{name}-{}-{}", slug(other), &sha256(other.as_bytes())[..6]),
        }
    }

    pub fn head(&self) -> Result<String> {
        self.remote.git.commit("HEAD")
    }

    /// Read from the commit itself, since git hides the parents at the edge of a shallow clone.
    pub fn first_parent(&self, commit: &str) -> Result<Option<String>> {
        let text = self.remote.git.text(&["cat-file", "commit", commit])?;
        let mut headers = text.lines().take_while(|line| !line.is_empty());
        Ok(headers
            .find_map(|line| line.strip_prefix("parent "))
            .map(str::to_owned))
    }

    pub fn policy_at(&self, commit: &str) -> Result<Arc<DatedPolicy>> {
        load::policy_at(self.path, commit, None)?
            .with_context(|| format!("{commit} has no policy at {}", self.policy))
    }

    /// The policy of an earlier commit as of `day`, so that the date is never what differs. `None`
    /// if the commit is gone, or has no valid policy.
    pub fn earlier_policy(&self, commit: &str, day: Date) -> Option<Arc<DatedPolicy>> {
        self.remote.obtain(commit).ok()?;
        load::policy_at(self.path, commit, Some(day)).ok()?
    }

    /// A rehearsal on a sandbox has a ledger of its own there, and never touches the real one.
    pub fn ledger(&self, is_sandbox: bool, dated: &DatedPolicy) -> Keeper {
        let name = if is_sandbox {
            format!("sandbox/{}", self.policy.trim_start_matches('.'))
        } else {
            self.policy.clone()
        };
        Keeper::open(
            Store::Branch(self.remote.clone()),
            name.trim_end_matches('/').into(),
            dated,
        )
    }

    /// The newest `most` commits up to `tip` that touch the policy, and that `since` does not contain.
    pub fn commits_touching(
        &self,
        since: Option<&str>,
        tip: &str,
        flags: &[&str],
        most: usize,
    ) -> Result<Vec<String>> {
        let (most, policy) = (
            format!("--max-count={most}"),
            format!(
                ":(top,literal){}",
                if self.policy == "." { "" } else { &self.policy }
            ),
        );
        let since = since.map(|commit| format!("^{commit}"));
        let mut arguments = [&["rev-list", &most, tip], flags].concat();
        arguments.extend(since.as_deref());
        arguments.extend(["--", &policy]);
        Ok(self
            .remote
            .git
            .text(&arguments)?
            .lines()
            .map(Into::into)
            .collect())
    }

    /// Whether anyone but `bot` has written a commit that `tip` has and `base` has not. Bringing a
    /// branch up to date, by a merge or by a rebase on the forge, writes none.
    pub fn has_others_commits(&self, base: &str, tip: &str, bot: &str) -> Result<bool> {
        let log = self.remote.git.text(&[
            "log",
            "--no-merges",
            "--format=%ae %ce",
            &format!("{base}..{tip}"),
            "--",
        ])?;
        let is_the_bots = |line: &str| {
            line.split_once(' ').is_some_and(|(author, committer)| {
                author == bot && [bot, "noreply@github.com"].contains(&committer)
            })
        };
        Ok(!log.lines().all(is_the_bots))
    }
}
