//! A checkout and its remote. The work tree, the index and git's configuration are never changed.

use anyhow::{Context, Result};

use crate::support::git::Git;

#[derive(Clone)]
pub struct Remote {
    /// With whatever signs it in.
    pub git: Git,
    pub url: String,
    /// Whom new commits are by, as `NAME <ADDRESS>`.
    pub committer: String,
}

impl Remote {
    fn fetch(&self, flags: &[&str], what: &str) -> Result<String> {
        let arguments = [
            &["fetch", "--quiet", "--no-tags"],
            flags,
            &[&self.url, what],
        ]
        .concat();
        self.git
            .text(&arguments)
            .with_context(|| format!("cannot fetch {what}"))?;
        self.git.commit("FETCH_HEAD")
    }

    fn is_shallow(&self) -> Result<bool> {
        Ok(self.git.text(&["rev-parse", "--is-shallow-repository"])? == "true")
    }

    /// The latest commit of a branch, with its whole history.
    pub fn fetch_branch(&self, branch: &str) -> Result<String> {
        let flags: &[&str] = if self.is_shallow()? {
            &["--unshallow"]
        } else {
            &[]
        };
        self.fetch(flags, &format!("refs/heads/{branch}"))
    }

    /// `None` if the remote has no such branch.
    pub fn fetch_branch_if_any(&self, branch: &str) -> Result<Option<String>> {
        let name = format!("refs/heads/{branch}");
        let listed = self.git.text(&["ls-remote", &self.url, &name])?;
        let Some((commit, _)) = listed
            .lines()
            .filter_map(|line| line.split_once('\t'))
            .find(|(_, listed)| *listed == name)
        else {
            return Ok(None);
        };
        match self.git.commit(commit) {
            Ok(known) => Ok(Some(known)),
            Err(_) => self.fetch(&[], &name).map(Some),
        }
    }

    /// Makes sure that a commit is here.
    pub fn obtain(&self, commit: &str) -> Result<()> {
        if self.git.commit(commit).is_err() {
            anyhow::ensure!(
                commit.bytes().all(|byte| byte.is_ascii_hexdigit()),
                "that is not a commit's id"
            );
            let flags: &[&str] = if self.is_shallow()? {
                &["--depth=1"]
            } else {
                &[]
            };
            self.fetch(flags, commit)?;
        }
        Ok(())
    }

    /// Moves a branch forward. With `replaces`, it may also rewrite it, if it is still at that commit.
    pub fn push(&self, commit: &str, branch: &str, replaces: Option<&str>) -> Result<()> {
        let lease = replaces.map(|old| format!("--force-with-lease=refs/heads/{branch}:{old}"));
        let what = format!("{commit}:refs/heads/{branch}");
        let mut arguments = vec!["push", "--quiet", "--no-verify"];
        arguments.extend(lease.as_deref());
        arguments.extend([&*self.url, &what]);
        self.git
            .text(&arguments)
            .with_context(|| format!("cannot push {branch}"))
            .map(drop)
    }
}
