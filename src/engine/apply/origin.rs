//! Who is running this, and from which commit, for the journal.

use std::path::Path;
use std::process::Stdio;
use std::time::Duration;

use tokio::process::Command;

use crate::support::files::folder_of;
use crate::support::git::Git;

/// A note in the journal must not keep the writes waiting.
const PATIENCE: Duration = Duration::from_secs(5);

/// The CI actor, or else the login name.
pub async fn operator() -> Option<String> {
    // When a job is run again, `GITHUB_ACTOR` is still whoever started the first.
    let in_ci = [
        "GITHUB_TRIGGERING_ACTOR",
        "GITHUB_ACTOR",
        "GITLAB_USER_LOGIN",
    ];
    match first_set(&in_ci).or_else(|| first_set(&["USER", "LOGNAME", "USERNAME"])) {
        Some(name) => Some(name),
        // Containers seldom set any of these.
        None if cfg!(unix) => answer_of(Command::new("id").arg("-un")).await,
        None => None,
    }
}

/// The CI job's commit, or else `HEAD` where the policy is, or else in the working directory.
pub async fn commit(policy: Option<&Path>) -> Option<String> {
    if let Some(commit) = first_set(&["GITHUB_SHA", "CI_COMMIT_SHA"]) {
        return Some(commit);
    }
    if let Some(path) = policy.filter(|path| path.exists()) {
        let folder = if path.is_dir() { path } else { folder_of(path) };
        if let Some(commit) = head_in(folder).await {
            return Some(commit);
        }
    }
    head_in(Path::new(".")).await
}

async fn head_in(folder: &Path) -> Option<String> {
    let git = Git::new(folder).command(&["rev-parse", "--verify", "--quiet", "HEAD"]);
    answer_of(&mut git.into()).await
}

fn first_set(names: &[&str]) -> Option<String> {
    let mut values = names.iter().filter_map(|name| std::env::var(name).ok());
    values.find(|value| !value.is_empty())
}

/// `None` if the program is missing, fails or hangs.
async fn answer_of(command: &mut Command) -> Option<String> {
    let running = command.stdin(Stdio::null()).kill_on_drop(true).output();
    let output = tokio::time::timeout(PATIENCE, running).await.ok()?.ok()?;
    let answer = String::from_utf8(output.stdout).ok()?.trim().to_owned();
    (output.status.success() && !answer.is_empty()).then_some(answer)
}
