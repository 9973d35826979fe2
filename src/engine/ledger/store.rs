//! Where a ledger is kept.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use crate::engine::remote::Remote;
use crate::google::sandbox::SandboxLedgers;
use crate::support::files::{LEDGER, create, folder_of, read_text, write_atomically};
use crate::support::git::Git;
use crate::support::problem::{ErrorKind, Problem};

pub const LEDGER_BRANCH: &str = "calacl-ledger";

/// Another job may push between our fetch and our push.
const MAX_PUSHES: usize = 5;

pub enum Store {
    /// Beside the policy, in a folder that git ignores.
    Beside(PathBuf),
    /// The file of `--ledger`.
    Named(PathBuf),
    Sandbox(SandboxLedgers),
    /// CI's, which it pushes to.
    Branch(Remote),
    /// CI's, as this clone last fetched it. It is never written.
    Fetched(String),
}

/// The policy's path from the top of its repository, or with no repository its last part.
pub fn policy_name(path: &Path) -> String {
    name_in_git(path).unwrap_or_else(|| {
        let whole = std::fs::canonicalize(path).unwrap_or(path.into());
        whole
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    })
}

fn name_in_git(path: &Path) -> Option<String> {
    let path = std::path::absolute(path).ok()?;
    let folder = path.ancestors().find(|each| each.is_dir())?;
    let prefix = Git::new(folder)
        .text(&["rev-parse", "--show-prefix"])
        .ok()?;
    let name = format!(
        "{prefix}{}",
        path.strip_prefix(folder).ok()?.to_string_lossy()
    );
    Some(
        Some(name.trim_end_matches('/'))
            .filter(|name| !name.is_empty())
            .unwrap_or(".")
            .into(),
    )
}

/// Several policies can share the branch.
fn path_on_branch(policy: &str) -> String {
    format!("{policy}/ledger.json")
        .trim_start_matches("./")
        .into()
}

fn read_from(git: &Git, commit: &str, policy: &str) -> Result<Option<String>> {
    let Some(item) = git.item(commit, &path_on_branch(policy))? else {
        return Ok(None);
    };
    LEDGER.check_size(item.size, &LEDGER_BRANCH)?;
    Ok(Some(String::from_utf8(git.read(&[&item])?.concat())?))
}

fn read_file(path: &Path) -> Result<Option<String>> {
    if path.try_exists()? {
        read_text(path, &LEDGER).map(Some)
    } else {
        Ok(None)
    }
}

impl Store {
    /// The ledger of the policy at `path` outside CI, and the name that the policy has in it.
    pub(super) fn find(
        git: &Git,
        path: &Path,
        file: Option<&Path>,
        sandbox: Option<SandboxLedgers>,
    ) -> (Self, String) {
        if let Some(ledgers) = sandbox {
            return (Self::Sandbox(ledgers), policy_name(path));
        }
        if let Some(file) = file {
            let absolute = || {
                PathBuf::from_iter(
                    std::path::absolute(path)
                        .unwrap_or(path.into())
                        .components(),
                )
                .display()
                .to_string()
            };
            return (
                Self::Named(file.into()),
                name_in_git(path).unwrap_or_else(absolute),
            );
        }
        let policy = policy_name(path);
        let pattern = format!("refs/remotes/*/{LEDGER_BRANCH}");
        let fetched = git.text(&[
            "for-each-ref",
            "--sort=-committerdate",
            "--count=1",
            "--format=%(objectname)",
            &pattern,
        ]);
        if let Some(commit) = fetched.ok().filter(|commit| !commit.is_empty()) {
            // An empty text is no ledger, and so fails as one that is damaged does.
            if let Some(text) = read_from(git, &commit, &policy).unwrap_or(Some(String::new())) {
                return (Self::Fetched(text), policy);
            }
        }
        let place = match path.file_name().filter(|_| !path.is_dir()) {
            Some(name) => folder_of(path)
                .join(".calacl")
                .join(format!("{}.ledger.json", name.to_string_lossy())),
            None => path.join(".calacl/ledger.json"),
        };
        (Self::Beside(place), policy)
    }

    /// Whether the policy that a ledger names can be the one that is `running`.
    pub fn may_be_one_policy(&self, named: &str, running: &str) -> bool {
        let [named, running] = [named, running].map(Path::new);
        match self {
            Self::Named(_) => named == running,
            // `git init` changes a policy's path, but only a copy or a move changes its last part.
            Self::Beside(_) => named
                .file_name()
                .zip(running.file_name())
                .is_none_or(|(named, running)| named == running),
            Self::Sandbox(_) | Self::Branch(_) | Self::Fetched(_) => true,
        }
    }

    pub fn has_history(&self) -> bool {
        matches!(self, Self::Branch(_))
    }

    pub fn describe(&self, policy: &str) -> String {
        match self {
            Self::Beside(path) | Self::Named(path) => path.display().to_string(),
            Self::Sandbox(_) => "in the sandbox file".into(),
            Self::Branch(_) | Self::Fetched(_) => {
                format!("{LEDGER_BRANCH}:{}", path_on_branch(policy))
            }
        }
    }

    pub fn read(&self, policy: &str) -> Result<Option<String>> {
        match self {
            Self::Beside(path) | Self::Named(path) => read_file(path),
            Self::Sandbox(ledgers) => Ok(ledgers.read(policy)),
            Self::Fetched(text) => Ok(Some(text.clone())),
            Self::Branch(remote) => match remote.fetch_branch_if_any(LEDGER_BRANCH)? {
                Some(commit) => read_from(&remote.git, &commit, policy),
                None => Ok(None),
            },
        }
    }

    /// Replaces it by what `change` makes of the latest, so that no other run's entries are lost.
    pub async fn update(
        &self,
        policy: &str,
        message: &str,
        change: impl Fn(Option<&str>) -> Result<String>,
    ) -> Result<()> {
        match self {
            Self::Beside(path) => {
                let ignored = create(&folder_of(path).join(".gitignore"), "*\n");
                ignored.and_then(|_| update_file(path, change)).map_err(|error| {
                    Problem::of(&error).hint("if the policy's folder is read-only, name another place with `--ledger FILE`").into()
                })
            }
            Self::Named(path) => update_file(path, change),
            Self::Sandbox(ledgers) => ledgers.update(policy, change).await,
            Self::Fetched(_) => Ok(()),
            Self::Branch(remote) => push(remote, policy, message, change),
        }
    }
}

fn update_file(path: &Path, change: impl Fn(Option<&str>) -> Result<String>) -> Result<()> {
    std::fs::create_dir_all(folder_of(path))?;
    // The file itself is replaced, so runs take turns by its folder.
    let turn = std::fs::File::open(folder_of(path));
    if let Ok(folder) = &turn {
        let _ = folder.lock();
    }
    write_atomically(path, change(read_file(path)?.as_deref())?.as_bytes())
}

fn push(
    remote: &Remote,
    policy: &str,
    message: &str,
    change: impl Fn(Option<&str>) -> Result<String>,
) -> Result<()> {
    let mut parent = remote.fetch_branch_if_any(LEDGER_BRANCH)?;
    for attempt in 1.. {
        let latest = parent
            .as_ref()
            .map(|commit| read_from(&remote.git, commit, policy))
            .transpose()?
            .flatten();
        let json = change(latest.as_deref())?;
        let files = [(&*path_on_branch(policy), json.as_bytes())];
        let commit =
            remote
                .git
                .commit_files(parent.as_deref(), &remote.committer, message, &files)?;
        let Err(refusal) = remote.push(&commit, LEDGER_BRANCH, None) else {
            break;
        };
        let now = remote.fetch_branch_if_any(LEDGER_BRANCH)?;
        if now == parent || attempt == MAX_PUSHES {
            let hint = "the job needs `contents: write` on GitHub, or a token with `write_repository` on GitLab, and no rule that keeps it from this branch";
            bail!(Problem::of(&refusal).hint(hint).kind(ErrorKind::Setup));
        }
        parent = now;
    }
    Ok(())
}
