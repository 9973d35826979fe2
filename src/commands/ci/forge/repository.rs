//! The job's checkout, and its remote. The work tree, the index and git's configuration are never changed.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use base64::Engine;
use secrecy::ExposeSecret;

use super::job::Job;
use crate::support::git::Git;

/// Where a new commit waits until it is pushed.
const DRAFT: &str = "refs/calacl/draft";

pub struct Repository<'a> {
    git: Git,
    job: &'a Job,
}

fn lines(text: &str) -> Vec<String> {
    text.lines().map(str::to_owned).collect()
}

impl<'a> Repository<'a> {
    /// The one that holds the policy at `path`.
    pub fn around(path: &Path, job: &'a Job) -> Self {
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
        Self {
            git: Git::new(folder).configured(settings),
            job,
        }
    }

    pub fn head(&self) -> Result<String> {
        self.git.commit("HEAD")
    }

    fn has(&self, commit: &str) -> bool {
        self.git.commit(commit).is_ok()
    }

    fn fetch(&self, flags: &[&str], what: &str) -> Result<String> {
        let arguments = [
            &["fetch", "--quiet", "--no-tags"],
            flags,
            &[self.job.remote.as_str(), what],
        ]
        .concat();
        self.git
            .text(&arguments)
            .with_context(|| format!("cannot fetch {what}"))?;
        self.git.commit("FETCH_HEAD")
    }

    pub fn is_shallow(&self) -> Result<bool> {
        Ok(self.git.text(&["rev-parse", "--is-shallow-repository"])? == "true")
    }

    /// The tip of a branch as it is now, with its whole history.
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
        let listed = self.git.text(&[
            "ls-remote",
            self.job.remote.as_str(),
            &format!("refs/heads/{branch}"),
        ])?;
        if listed.is_empty() {
            return Ok(None);
        }
        self.fetch_branch(branch).map(Some)
    }

    /// Makes sure that a commit is here.
    pub fn obtain(&self, commit: &str) -> Result<()> {
        if !self.has(commit) {
            let flags: &[&str] = if self.is_shallow()? {
                &["--depth=1"]
            } else {
                &[]
            };
            self.fetch(flags, commit)?;
        }
        Ok(())
    }

    /// Read from the commit itself, since git hides the parents at the edge of a shallow clone.
    pub fn first_parent(&self, commit: &str) -> Result<Option<String>> {
        let text = self.git.text(&["cat-file", "commit", commit])?;
        let mut headers = text.lines().take_while(|line| !line.is_empty());
        Ok(headers
            .find_map(|line| line.strip_prefix("parent "))
            .map(str::to_owned))
    }

    /// `commit` and its first parents, the newest first.
    pub fn line(&self, commit: &str, most: usize) -> Result<Vec<String>> {
        let most = format!("--max-count={most}");
        Ok(lines(&self.git.text(&[
            "rev-list",
            "--first-parent",
            &most,
            commit,
            "--",
        ])?))
    }

    /// The email addresses of all who have written or committed what `tip` has and `base` has not.
    pub fn committers(&self, base: &str, tip: &str) -> Result<Vec<String>> {
        Ok(lines(&self.git.text(&[
            "log",
            "--format=%ae%n%ce",
            &format!("{base}..{tip}"),
            "--",
        ])?))
    }

    /// A commit on `parent` with these files replaced. Their paths are from the top of the repository.
    pub fn commit(&self, parent: &str, message: &str, files: &[(&str, &[u8])]) -> Result<String> {
        let (name, email) = &self.job.committer;
        let now = jiff::Timestamp::now().as_second();
        let mut stream = format!("commit {DRAFT}\ncommitter {name} <{email}> {now} +0000\ndata {}\n{message}\nfrom {parent}\n", message.len()).into_bytes();
        for (path, content) in files {
            let listed = self.git.text(&[
                "--literal-pathspecs",
                "ls-tree",
                "--full-tree",
                parent,
                "--",
                path,
            ])?;
            let mode = listed.split(' ').next().unwrap_or_default();
            ensure!(
                mode.starts_with("100") && !path.contains(['\n', '"']),
                "{path} is not a plain file"
            );
            stream.extend(format!("M {mode} inline {path}\ndata {}\n", content.len()).bytes());
            stream.extend(*content);
            stream.push(b'\n');
        }
        self.git
            .run(&["fast-import", "--quiet", "--force"], &stream)?;
        let commit = self.git.commit(DRAFT)?;
        self.git.text(&["update-ref", "-d", DRAFT])?;
        Ok(commit)
    }

    /// Replaces a branch, unless someone has moved it from `expected` meanwhile.
    pub fn push(&self, commit: &str, branch: &str, expected: Option<&str>) -> Result<()> {
        let lease = format!(
            "--force-with-lease=refs/heads/{branch}:{}",
            expected.unwrap_or_default()
        );
        let what = format!("{commit}:refs/heads/{branch}");
        let pushed = self.git.text(&[
            "push",
            "--quiet",
            "--no-verify",
            &lease,
            self.job.remote.as_str(),
            &what,
        ]);
        pushed
            .with_context(|| format!("cannot push {branch}"))
            .map(drop)
    }
}
