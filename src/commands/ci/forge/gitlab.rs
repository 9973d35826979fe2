//! GitLab, as whoever holds the token in `CALACL_GITLAB_TOKEN`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use reqwest::Method;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::sync::OnceCell;

use super::api::{Api, RetryBudget};
use super::job::{Before, Event, Job, commit_id, required};
use super::{Forge, Item, Post, Pull, PullState};
use crate::support::http::secure_url;
use crate::support::problem::Problem;
use crate::support::variable;

const TOKEN: &str = "CALACL_GITLAB_TOKEN";

pub struct GitLab {
    api: Api,
    job: Job,
    project: String,
    has_token: bool,
    bot: OnceCell<u64>,
}

#[derive(Deserialize)]
struct Account {
    id: u64,
}

#[derive(Deserialize)]
struct Note {
    id: u64,
    author: Account,
    body: String,
    #[serde(default)]
    system: bool,
}

#[derive(Deserialize)]
struct Issue {
    iid: u64,
    author: Account,
    description: Option<String>,
}

#[derive(Deserialize)]
struct MergeRequest {
    iid: u64,
    state: String,
    author: Account,
    description: Option<String>,
    target_branch: String,
    sha: Option<String>,
    source_project_id: Option<u64>,
    target_project_id: Option<u64>,
}

impl MergeRequest {
    fn into_pull(self, bot: u64) -> Pull {
        Pull {
            number: self.iid,
            state: match self.state.as_str() {
                // It is locked while it is being merged, and the push must not pass for a direct one.
                "merged" | "locked" => PullState::Merged,
                "closed" => PullState::Closed,
                _ => PullState::Open,
            },
            target: self.target_branch,
            head: self.sha.unwrap_or_default(),
            is_the_bots: self.author.id == bot,
            body: self.description.unwrap_or_default(),
        }
    }
}

fn event() -> Result<Event> {
    let commit_in = |name| variable(name).as_deref().and_then(commit_id);
    let Some(number) = variable("CI_MERGE_REQUEST_IID") else {
        let is_push = variable("CI_PIPELINE_SOURCE").is_some_and(|source| source == "push");
        return Ok(Event::Branch {
            name: required("CI_COMMIT_BRANCH")?,
            before: Before::of(is_push, commit_in("CI_COMMIT_BEFORE_SHA")),
        });
    };
    let pull = number
        .parse()
        .context("CI_MERGE_REQUEST_IID is not a number")?;
    Ok(match variable("CI_MERGE_REQUEST_EVENT_TYPE").as_deref() {
        Some("merge_train") => Event::MergeQueue { base: None },
        Some("merged_result") => Event::Review { pull, base: None },
        _ => Event::Review {
            pull,
            base: commit_in("CI_MERGE_REQUEST_DIFF_BASE_SHA"),
        },
    })
}

impl GitLab {
    pub fn from_environment(patience: RetryBudget) -> Result<Self> {
        // A fork's pipeline has no token, and must still be able to show its lines.
        let token = variable(TOKEN);
        let url_in = |name: &str, ending: &str| -> Result<url::Url> {
            secure_url(&(required(name)? + ending)).with_context(|| format!("cannot use {name}"))
        };
        let headers = [("private-token", token.clone().unwrap_or_default())];
        let hint = "CALACL_GITLAB_TOKEN needs the `api` scope, and a role that may merge to the default branch";
        let api = Api::new(
            "GitLab",
            url_in("CI_API_V4_URL", "")?,
            &headers,
            hint,
            patience,
        )?;
        let remote = url_in("CI_PROJECT_URL", ".git")?;
        let job = Job {
            event: event()?,
            is_public: variable("CI_PROJECT_VISIBILITY")
                .is_some_and(|visibility| visibility == "public"),
            default_branch: required("CI_DEFAULT_BRANCH")?,
            committer: (
                "calacl",
                format!("calacl@noreply.{}", remote.host_str().unwrap_or("invalid")),
            ),
            remote,
            git_user: if token.is_some() {
                "oauth2"
            } else {
                "gitlab-ci-token"
            },
            token: token
                .clone()
                .or_else(|| variable("CI_JOB_TOKEN"))
                .unwrap_or_default()
                .trim()
                .into(),
            url: variable("CI_JOB_URL"),
            summary: variable("CALACL_SUMMARY").map(PathBuf::from),
        };
        Ok(Self {
            api,
            job,
            project: required("CI_PROJECT_ID")?,
            has_token: token.is_some(),
            bot: OnceCell::new(),
        })
    }

    async fn bot(&self) -> Result<u64> {
        if !self.has_token {
            return Err(Problem::new(format!("{TOKEN} is not set"))
                .hint("`calacl ci setup --forge gitlab` says how to make it")
                .into());
        }
        let ask = async || Ok::<_, anyhow::Error>(self.api.get::<Account>(&["user"]).await?.id);
        self.bot.get_or_try_init(ask).await.copied()
    }

    fn path<'p>(&'p self, rest: &[&'p str]) -> Vec<&'p str> {
        [&["projects", self.project.as_str()], rest].concat()
    }

    async fn list<T: DeserializeOwned>(
        &self,
        path: &[&str],
        query: &[(&str, &str)],
    ) -> Result<Vec<T>> {
        self.api.list(&self.path(path), query).await
    }

    async fn change(&self, item: Item, fields: Value) -> Result<()> {
        let path: &[&str] = match item {
            Item::Pull(iid) => &["merge_requests", &iid.to_string()],
            Item::Issue(iid) => &["issues", &iid.to_string()],
            Item::Comment { pull, id } => &[
                "merge_requests",
                &pull.to_string(),
                "notes",
                &id.to_string(),
            ],
        };
        self.api.write(Method::PUT, &self.path(path), fields).await
    }
}

impl Forge for GitLab {
    fn job(&self) -> &Job {
        &self.job
    }

    async fn pulls_with(&self, commit: &str) -> Result<Vec<Pull>> {
        let bot = self.bot().await?;
        let all: Vec<MergeRequest> = self
            .list(&["repository", "commits", commit, "merge_requests"], &[])
            .await?;
        Ok(all.into_iter().map(|each| each.into_pull(bot)).collect())
    }

    async fn pulls_from(&self, branch: &str) -> Result<Vec<Pull>> {
        let bot = self.bot().await?;
        let mut all: Vec<MergeRequest> = self
            .list(
                &["merge_requests"],
                &[("state", "all"), ("source_branch", branch)],
            )
            .await?;
        all.retain(|each| each.source_project_id == each.target_project_id);
        Ok(all.into_iter().map(|each| each.into_pull(bot)).collect())
    }

    async fn add_pull(&self, branch: &str, title: &str, body: &str) -> Result<u64> {
        let request = json!({"title": title, "description": body, "source_branch": branch, "target_branch": self.job.default_branch, "remove_source_branch": true});
        let list = || self.pulls_from(branch);
        let path = self.path(&["merge_requests"]);
        self.api.create_pull(&path, request, list).await
    }

    async fn comments(&self, pull: u64) -> Result<Vec<Post>> {
        let bot = self.bot().await?;
        let all: Vec<Note> = self
            .list(&["merge_requests", &pull.to_string(), "notes"], &[])
            .await?;
        let own = all
            .into_iter()
            .filter(|note| note.author.id == bot && !note.system);
        Ok(own
            .map(|note| Post {
                item: Item::Comment { pull, id: note.id },
                body: note.body,
            })
            .collect())
    }

    async fn add_comment(&self, pull: u64, body: &str) -> Result<()> {
        let list = || self.comments(pull);
        let (pull, note) = (pull.to_string(), json!({"body": body}));
        let path = self.path(&["merge_requests", &pull, "notes"]);
        self.api.create_post(&path, note, body, list).await?;
        Ok(())
    }

    async fn open_issues(&self) -> Result<Vec<Post>> {
        let bot = self.bot().await?;
        let all: Vec<Issue> = self
            .list(
                &["issues"],
                &[("state", "opened"), ("author_id", &bot.to_string())],
            )
            .await?;
        let own = all.into_iter().filter(|issue| issue.author.id == bot);
        Ok(own
            .filter_map(|issue| {
                Some(Post {
                    item: Item::Issue(issue.iid),
                    body: issue.description?,
                })
            })
            .collect())
    }

    async fn add_issue(&self, title: &str, body: &str) -> Result<()> {
        // Guests can read every issue that is not confidential.
        let issue = json!({"title": title, "description": body, "confidential": true});
        let (path, list) = (self.path(&["issues"]), || self.open_issues());
        self.api.create_post(&path, issue, body, list).await?;
        Ok(())
    }

    async fn rewrite(&self, item: Item, body: &str) -> Result<()> {
        let fields = match item {
            Item::Pull(_) => json!({"description": body}),
            Item::Issue(_) => json!({"description": body, "confidential": true}),
            Item::Comment { .. } => json!({"body": body}),
        };
        self.change(item, fields).await
    }

    async fn close(&self, item: Item) -> Result<()> {
        self.change(item, json!({"state_event": "close"})).await
    }
}
