//! The comments and the issue that calacl keeps. Each is found again by a hidden last line.

use std::io::Write;

use anyhow::{Context, Result};

use super::repository::Repository;
use super::story::Story;
use crate::commands::ci::forge::{Forge, Job, Post};
use crate::commands::render::markdown;

const REVIEW: &str = "review";
const RESULT: &str = "result";
const ISSUE: &str = "issue";
const ISSUE_TITLE: &str = "calacl: calendar sharing needs a look";
/// GitHub refuses a longer post. It counts characters, of which there are no more than bytes.
const MAX_BYTES: usize = 65_536;
const CUT: &str = "\n\n_The rest is in the job's log._\n";

pub fn with_marker(body: &str, kind: &str, words: &[String]) -> String {
    let words: String = words.iter().map(|word| format!(" {word}")).collect();
    format!("{body}\n<!-- calacl:{kind}{words} -->\n")
}

/// Only the last line counts, so that nothing quoted from a policy can pass for a marker.
pub fn marker_in<'b>(body: &'b str, kind: &str) -> Option<Vec<&'b str>> {
    let last = body.trim_end().lines().next_back()?;
    let mut words = last
        .strip_prefix("<!-- calacl:")?
        .strip_suffix("-->")?
        .split_whitespace();
    (words.next()? == kind).then(|| words.collect())
}

/// The keys of the grants that a comment has shown.
pub fn recorded_in<'b>(body: &'b str, repository: &Repository) -> Vec<&'b str> {
    marker_in(body, &repository.own(REVIEW)).unwrap_or_default()
}

fn find<'p>(posts: &'p [Post], kind: &str) -> Option<&'p Post> {
    posts
        .iter()
        .find(|post| marker_in(&post.body, kind).is_some())
}

/// The story, a link to the run and the marker. Each part of a story is cut to fit, but enough
/// parts could still be too long together.
fn post(job: &Job, story: &Story, kind: &str, words: &[String]) -> String {
    let link = job.url.as_deref().map(markdown::run_link);
    let ending = with_marker(&link.unwrap_or_default(), kind, words);
    fitted(&story.markdown, MAX_BYTES.saturating_sub(ending.len())) + &ending
}

fn fitted(text: &str, room: usize) -> String {
    if text.len() < room {
        return text.into();
    }
    let mut kept = String::new();
    for line in text.split_inclusive('\n') {
        if kept.len() + line.len() + CUT.len() >= room {
            break;
        }
        kept += line;
    }
    kept + CUT
}

async fn keep_comment(
    forge: &impl Forge,
    pull: u64,
    kind: &str,
    story: &Story,
    words: &[String],
) -> Result<()> {
    let write = async {
        let body = post(forge.job(), story, kind, words);
        match find(&forge.comments(pull).await?, kind) {
            Some(old) => forge.rewrite(old.item, &body).await,
            None => forge.add_comment(pull, &body).await,
        }
    };
    write
        .await
        .with_context(|| format!("cannot comment on pull request {pull}"))
}

/// `shown` are the keys of the risky grants in `story`.
pub async fn keep_review(
    forge: &impl Forge,
    repository: &Repository<'_>,
    pull: u64,
    story: &Story,
    shown: &[String],
) -> Result<()> {
    keep_comment(forge, pull, &repository.own(REVIEW), story, shown).await
}

pub async fn has_review(
    forge: &impl Forge,
    repository: &Repository<'_>,
    pull: u64,
) -> Result<bool> {
    Ok(find(&forge.comments(pull).await?, &repository.own(REVIEW)).is_some())
}

async fn keep_issue(forge: &impl Forge, repository: &Repository<'_>, story: &Story) -> Result<()> {
    let kind = repository.own(ISSUE);
    let title = if kind == ISSUE {
        ISSUE_TITLE.into()
    } else {
        format!("{ISSUE_TITLE} ({})", repository.policy)
    };
    let body = post(forge.job(), story, &kind, &[]);
    match find(&forge.open_issues().await?, &kind) {
        Some(old) => forge.rewrite(old.item, &body).await,
        None => forge.add_issue(&title, &body).await,
    }
}

async fn close_issues(forge: &impl Forge, repository: &Repository<'_>) -> Result<()> {
    for issue in forge.open_issues().await? {
        if marker_in(&issue.body, &repository.own(ISSUE)).is_some() {
            forge.close(issue.item).await?;
        }
    }
    Ok(())
}

/// Where a run on the default branch reports.
pub struct Publication {
    pub pulls: Vec<u64>,
    /// Every calendar was compared, so a clean run may close the issue.
    pub is_whole: bool,
}

/// What fails here is added to the story, and costs no other post.
pub async fn publish(
    forge: &impl Forge,
    repository: &Repository<'_>,
    story: &mut Story,
    to: &Publication,
) {
    let mut failures = Vec::new();
    for pull in &to.pulls {
        // The rest would each wait as long.
        if let Err(error) = keep_comment(forge, *pull, &repository.own(RESULT), story, &[]).await {
            failures.push(error);
            break;
        }
    }
    if story.needs_attention {
        failures.extend(
            keep_issue(forge, repository, story)
                .await
                .context("cannot keep the issue")
                .err(),
        );
    } else if to.is_whole {
        failures.extend(
            close_issues(forge, repository)
                .await
                .context("cannot close the issue")
                .err(),
        );
    }
    for error in failures {
        story.fail(&error);
    }
}

pub fn add_to_summary(job: &Job, story: &Story) -> Result<()> {
    let Some(path) = &job.summary else {
        return Ok(());
    };
    let file = std::fs::File::options()
        .create(true)
        .append(true)
        .open(path);
    let written = file.and_then(|mut file| file.write_all(story.markdown.as_bytes()));
    written.with_context(|| format!("cannot add to the job's summary, {}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_text_that_is_too_long_is_cut_between_lines() {
        let text = "één\n".repeat(50);
        assert_eq!(fitted(&text, 301), text);
        let cut = fitted(&text, 300);
        assert!(cut.len() < 300 && cut.ends_with(&format!("één\n{CUT}")));
    }

    #[test]
    fn only_the_last_line_is_a_record() {
        let quoted = with_marker("", REVIEW, &["quoted".into()]);
        assert_eq!(
            marker_in(&with_marker(&quoted, REVIEW, &["own".into()]), REVIEW).unwrap(),
            ["own"]
        );
        assert!(marker_in(&with_marker(&quoted, RESULT, &[]), REVIEW).is_none());
    }
}
