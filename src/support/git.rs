//! Runs the `git` program.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use anyhow::{Context, Result, bail};

use super::problem::Problem;
use super::text::plain;
use super::variable;

/// The repository that holds one folder.
#[derive(Clone)]
pub struct Git {
    folder: PathBuf,
    /// Passed in the environment, so that a token is neither on a command line nor in a file.
    settings: Vec<(String, String)>,
}

/// What a name in a commit's tree stands for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ItemKind {
    File,
    Folder,
    Link,
    Submodule,
}

#[derive(Clone)]
pub struct Item {
    pub name: String,
    pub kind: ItemKind,
    pub id: String,
    /// Of a file or a link, in bytes.
    pub size: u64,
}

impl Item {
    /// From `MODE TYPE ID SIZE<tab>NAME`.
    fn parse(line: &str) -> Option<Self> {
        let (facts, name) = line.split_once('\t')?;
        let mut facts = facts.split_whitespace();
        let kind = match facts.next()? {
            "040000" => ItemKind::Folder,
            "120000" => ItemKind::Link,
            "160000" => ItemKind::Submodule,
            _ => ItemKind::File,
        };
        Some(Self {
            name: name.into(),
            kind,
            id: facts.nth(1)?.into(),
            size: facts.next()?.parse().unwrap_or(0),
        })
    }
}

impl Git {
    pub fn new(folder: &Path) -> Self {
        Self {
            folder: folder.to_owned(),
            settings: Vec::new(),
        }
    }

    #[must_use]
    pub fn configured(mut self, settings: impl IntoIterator<Item = (String, String)>) -> Self {
        self.settings.extend(settings);
        self
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut git = Command::new("git");
        git.arg("-C").arg(&self.folder).args(arguments);
        // A hook sets these, and git would then take `folder` for the top of the work tree.
        git.env_remove("GIT_DIR").env_remove("GIT_WORK_TREE");
        git.env("GIT_TERMINAL_PROMPT", "0");
        let inherited = variable("GIT_CONFIG_COUNT").and_then(|count| count.parse().ok());
        for (index, (key, value)) in (inherited.unwrap_or(0_usize)..).zip(&self.settings) {
            git.env(format!("GIT_CONFIG_KEY_{index}"), key);
            git.env(format!("GIT_CONFIG_VALUE_{index}"), value);
            git.env("GIT_CONFIG_COUNT", (index + 1).to_string());
        }
        git
    }

    fn output(&self, arguments: &[&str], input: &[u8]) -> Result<Output> {
        let run = || -> io::Result<Output> {
            let mut command = self.command(arguments);
            command.stdin(Stdio::piped());
            command.stdout(Stdio::piped()).stderr(Stdio::piped());
            let mut child = command.spawn()?;
            let stdin = child.stdin.take();
            // Git answers while it reads, so one thread could fill both pipes and wait for ever.
            std::thread::scope(|scope| {
                scope.spawn(move || stdin.map(|mut pipe| pipe.write_all(input)));
                child.wait_with_output()
            })
        };
        run().map_err(|error| {
            let problem = Problem::new(format!("cannot run git: {error}"));
            problem.hint("install it, and put it on the PATH").into()
        })
    }

    /// What git prints when it is given `input`. A failure is an error, in git's own words.
    pub fn run(&self, arguments: &[&str], input: &[u8]) -> Result<Vec<u8>> {
        let output = self.output(arguments, input)?;
        if !output.status.success() {
            let why = reason_in(&String::from_utf8_lossy(&output.stderr));
            bail!("git failed in {}: {why}", self.folder.display());
        }
        Ok(output.stdout)
    }

    /// As [`Self::run`], as text without its last line end.
    pub fn text(&self, arguments: &[&str]) -> Result<String> {
        let bytes = self.run(arguments, b"")?;
        let text = String::from_utf8_lossy(&bytes);
        Ok(text.trim_end_matches('\n').into())
    }

    /// The id of the commit that `revision` names.
    pub fn commit(&self, revision: &str) -> Result<String> {
        let usual = "name a branch, a tag or a commit, such as `origin/main`";
        // Git would take it for an option.
        if revision.is_empty() || revision.starts_with('-') {
            bail!(Problem::new(format!("`{revision}` is not a revision")).hint(usual));
        }
        let commit = format!("{revision}^{{commit}}");
        let output = self.output(&["rev-parse", "--verify", "--quiet", &commit], b"")?;
        let id = String::from_utf8_lossy(&output.stdout).trim().to_owned();
        if output.status.success() && id.bytes().all(|byte| byte.is_ascii_hexdigit()) {
            return Ok(id);
        }
        // This fails too if there is no repository at all, and says so.
        self.text(&["rev-parse", "--git-dir"])?;
        let problem = Problem::new(format!("git has no commit `{revision}`"));
        bail!(problem.hint(format!("{usual}; a shallow clone must fetch it first")))
    }

    /// Whether `ancestor` is `commit`, or leads up to it.
    pub fn contains(&self, commit: &str, ancestor: &str) -> bool {
        self.commit(ancestor).is_ok_and(|ancestor| {
            self.text(&["merge-base", "--is-ancestor", &ancestor, commit])
                .is_ok()
        })
    }

    /// The entry at `path` from the top of a commit, if there is one.
    pub fn item(&self, commit: &str, path: &str) -> Result<Option<Item>> {
        let listed = self.text(&[
            "--literal-pathspecs",
            "ls-tree",
            "--full-tree",
            "--long",
            "-z",
            commit,
            "--",
            path,
        ])?;
        Ok(listed.split_terminator('\0').next().and_then(Item::parse))
    }

    /// A commit with these files replaced. Their paths are from the top of the repository. No
    /// branch, index or work tree changes.
    pub fn commit_files(
        &self,
        parent: Option<&str>,
        committer: &str,
        message: &str,
        files: &[(&str, &[u8])],
    ) -> Result<String> {
        const DRAFT: &str = "refs/calacl/draft";
        let now = jiff::Timestamp::now().as_second();
        let from = parent
            .map(|parent| format!("from {parent}\n"))
            .unwrap_or_default();
        let header = format!(
            "commit {DRAFT}\ncommitter {committer} {now} +0000\ndata {}\n{message}\n{from}",
            message.len()
        );
        let mut stream = header.into_bytes();
        for (path, content) in files {
            let listed = match parent {
                Some(parent) => self.text(&[
                    "--literal-pathspecs",
                    "ls-tree",
                    "--full-tree",
                    parent,
                    "--",
                    path,
                ])?,
                None => String::new(),
            };
            let mode = listed.split_once(' ').map_or("100644", |(mode, _)| mode);
            anyhow::ensure!(
                mode.starts_with("100") && !path.contains(['\n', '"']),
                "{path} is not a plain file"
            );
            stream.extend(format!("M {mode} inline {path}\ndata {}\n", content.len()).bytes());
            stream.extend(*content);
            stream.push(b'\n');
        }
        self.run(&["fast-import", "--quiet", "--force"], &stream)?;
        let commit = self.commit(DRAFT)?;
        self.text(&["update-ref", "-d", DRAFT])?;
        Ok(commit)
    }

    /// What is directly in a tree, or at the top of a commit.
    pub fn list(&self, id: &str) -> Result<Vec<Item>> {
        let listing = self.text(&["ls-tree", "--full-tree", "--long", "-z", id])?;
        let items = listing.split_terminator('\0').map(Item::parse);
        let items: Option<_> = items.collect();
        items.context("git's listing is not as expected")
    }

    /// The bytes of each of these files or links, in one call.
    pub fn read(&self, items: &[&Item]) -> Result<Vec<Vec<u8>>> {
        let ids: String = items.iter().map(|item| format!("{}\n", item.id)).collect();
        let answer = self.run(&["cat-file", "--batch"], ids.as_bytes())?;
        let mut rest = answer.as_slice();
        let mut contents = Vec::new();
        for item in items {
            let header = format!("{} blob {}\n", item.id, item.size);
            let size = usize::try_from(item.size)?;
            let (content, after) = rest
                .strip_prefix(header.as_bytes())
                .and_then(|body| body.split_at_checked(size))
                .with_context(|| format!("git does not have the content of {}", item.name))?;
            contents.push(content.to_vec());
            rest = after.strip_prefix(b"\n").unwrap_or(after);
        }
        Ok(contents)
    }
}

/// All that git said, on one line. Why a push was refused comes after the address that it went to.
fn reason_in(said: &str) -> String {
    let lines = said.lines().map(str::trim).filter(|line| !line.is_empty());
    let lines = Vec::from_iter(lines);
    if lines.is_empty() {
        return "it gave no reason".into();
    }
    plain(&lines.join(" ")).into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refused_push_says_why() {
        let folder = tempfile::tempdir().unwrap();
        let settings = [
            ("user.name", "Ana"),
            ("user.email", "ana@example.com"),
            ("commit.gpgSign", "false"),
        ];
        let settings = settings.map(|(key, value)| (key.to_owned(), value.to_owned()));
        let git = Git::new(folder.path()).configured(settings);
        for command in [
            "init",
            "commit --allow-empty -m first",
            "commit --allow-empty -m second",
            "branch ahead",
        ] {
            git.text(&Vec::from_iter(command.split(' '))).unwrap();
        }
        let error = git.text(&["push", ".", "HEAD~:ahead"]).unwrap_err();
        let said = error.to_string();
        assert!(
            said.contains("[rejected]") && !said.contains('\n'),
            "{said}"
        );
    }
}
