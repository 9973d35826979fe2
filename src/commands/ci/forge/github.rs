//! GitHub, as `github-actions[bot]`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use reqwest::Method;
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use super::api::{Api, RetryBudget};
use super::job::{Before, Event, Job, commit_id, required};
use super::{Forge, Item, Post, Pull, PullState};
use crate::support::files::{CI_EVENT, read_text};
use crate::support::http::secure_url;
use crate::support::problem::{ErrorKind, Problem};
use crate::support::variable;

const API_VERSION: &str = "2022-11-28";
const BOT: &str = "github-actions[bot]";
const BOT_ID: u64 = 41_898_282;

pub struct GitHub {
    api: Api,
    job: Job,
    owner: String,
    full_name: String,
}

#[derive(Deserialize)]
struct Account {
    login: String,
}

/// The login whose posts are believed. A job that has a GitHub App's token posts as that app.
fn bot() -> String {
    variable("CALACL_BOT").unwrap_or(BOT.into())
}

/// A deleted account is null.
fn is_bot(account: Option<&Account>) -> bool {
    account.is_some_and(|account| account.login.eq_ignore_ascii_case(&bot()))
}

/// A post by another author would never be found again, and would not count as a review.
fn check_author(post: &Value) -> Result<()> {
    match post["user"]["login"]
        .as_str()
        .filter(|login| !login.eq_ignore_ascii_case(&bot()))
    {
        Some(login) => {
            let problem = Problem::new(format!(
                "this job posts as {login}, but calacl believes only posts by {}",
                bot()
            ));
            bail!(
                problem
                    .hint(format!("set CALACL_BOT to `{login}` in every job"))
                    .kind(ErrorKind::Setup)
            )
        }
        None => Ok(()),
    }
}

/// A comment, or an issue.
#[derive(Deserialize)]
struct Written {
    id: u64,
    number: Option<u64>,
    user: Option<Account>,
    body: Option<String>,
    pull_request: Option<IgnoredAny>,
}

#[derive(Deserialize)]
struct End {
    r#ref: String,
    #[serde(default)]
    sha: String,
    #[serde(default)]
    repo: Value,
}

#[derive(Deserialize)]
struct PullRequest {
    number: u64,
    state: String,
    merged_at: Option<String>,
    user: Option<Account>,
    body: Option<String>,
    base: End,
    head: End,
    /// In a stack, only this has the branch that they are all merged into.
    #[serde(default)]
    stack: Value,
}

impl From<PullRequest> for Pull {
    fn from(pull: PullRequest) -> Self {
        let state = match (pull.merged_at, pull.state.as_str()) {
            (Some(_), _) => PullState::Merged,
            (None, "open") => PullState::Open,
            (None, _) => PullState::Closed,
        };
        Self {
            number: pull.number,
            state,
            target: pull.stack["base"]["ref"]
                .as_str()
                .map_or(pull.base.r#ref, Into::into),
            head: pull.head.sha,
            is_the_bots: is_bot(pull.user.as_ref()),
            body: pull.body.unwrap_or_default(),
        }
    }
}

fn event_of(payload: &Value) -> Result<Event> {
    Ok(match required("GITHUB_EVENT_NAME")?.as_str() {
        "pull_request" => Event::Review {
            pull: payload["pull_request"]["number"]
                .as_u64()
                .context("the event names no pull request")?,
            base: None,
        },
        "pull_request_target" => {
            let why =
                "calacl does not run on `pull_request_target`, which gives a fork credentials";
            bail!(Problem::new(why).hint("use `pull_request`"))
        }
        "merge_group" => Event::MergeQueue {
            base: payload["merge_group"]["base_sha"]
                .as_str()
                .and_then(commit_id),
        },
        event => {
            let name = required("GITHUB_REF")?;
            Event::Branch {
                name: name.strip_prefix("refs/heads/").unwrap_or(&name).to_owned(),
                before: Before::of(
                    event == "push",
                    payload["before"].as_str().and_then(commit_id),
                ),
            }
        }
    })
}

impl GitHub {
    pub async fn from_environment(patience: RetryBudget) -> Result<Self> {
        let token = variable("GITHUB_TOKEN")
            .or_else(|| variable("GH_TOKEN"))
            .ok_or_else(|| {
                Problem::new("neither GITHUB_TOKEN nor GH_TOKEN is set")
                    .hint("give the step `env: GITHUB_TOKEN: ${{ github.token }}`")
            })?;
        let url_in = |name: &str, usual: &str| {
            secure_url(&variable(name).unwrap_or(usual.into()))
                .with_context(|| format!("cannot use {name}"))
        };
        let full_name = required("GITHUB_REPOSITORY")?;
        let under = |root: url::Url, path: String| {
            url::Url::parse(&format!("{}/{path}", root.as_str().trim_end_matches('/')))
        };
        let root = under(
            url_in("GITHUB_API_URL", "https://api.github.com")?,
            format!("repos/{full_name}"),
        )?;
        let remote = under(
            url_in("GITHUB_SERVER_URL", "https://github.com")?,
            full_name.clone(),
        )?;
        let headers = [
            ("authorization", format!("Bearer {}", token.trim())),
            ("accept", "application/vnd.github+json".into()),
            ("x-github-api-version", API_VERSION.into()),
        ];
        let hint = "check the job's `permissions`; to propose, the repository must also let Actions create pull requests";
        let api = Api::new("GitHub", root, &headers, hint, patience)?;

        let payload = read_text(Path::new(&required("GITHUB_EVENT_PATH")?), &CI_EVENT)?;
        let payload: Value =
            serde_json::from_str(&payload).context("GITHUB_EVENT_PATH is not JSON")?;
        let mut repository = payload["repository"].clone();
        if !repository["default_branch"].is_string() || !repository["private"].is_boolean() {
            repository = api.get(&[]).await?;
        }
        let job = Job {
            event: event_of(&payload)?,
            is_public: repository["private"] != true,
            default_branch: repository["default_branch"]
                .as_str()
                .context("GitHub names no default branch")?
                .into(),
            url: variable("GITHUB_RUN_ID").map(|run| format!("{remote}/actions/runs/{run}")),
            remote,
            git_user: "x-access-token",
            token: token.trim().into(),
            committer: (BOT, format!("{BOT_ID}+{BOT}@users.noreply.github.com")),
            summary: variable("GITHUB_STEP_SUMMARY").map(PathBuf::from),
        };
        let owner = full_name.split('/').next().unwrap_or_default().into();
        Ok(Self {
            api,
            job,
            owner,
            full_name,
        })
    }

    async fn change(&self, item: Item, fields: Value) -> Result<()> {
        let path: &[&str] = match item {
            Item::Pull(number) => &["pulls", &number.to_string()],
            Item::Issue(number) => &["issues", &number.to_string()],
            Item::Comment { id, .. } => &["issues", "comments", &id.to_string()],
        };
        self.api.write(Method::PATCH, path, fields).await
    }
}

impl Forge for GitHub {
    fn job(&self) -> &Job {
        &self.job
    }

    async fn pulls_with(&self, commit: &str) -> Result<Vec<Pull>> {
        let all: Vec<PullRequest> = self.api.list(&["commits", commit, "pulls"], &[]).await?;
        Ok(all.into_iter().map(Pull::from).collect())
    }

    async fn pulls_from(&self, branch: &str) -> Result<Vec<Pull>> {
        let head = format!("{}:{branch}", self.owner);
        let mut all: Vec<PullRequest> = self
            .api
            .list(&["pulls"], &[("state", "all"), ("head", &head)])
            .await?;
        all.retain(|pull| {
            pull.head.r#ref == branch && pull.head.repo["full_name"] == self.full_name
        });
        Ok(all.into_iter().map(Pull::from).collect())
    }

    async fn add_pull(&self, branch: &str, title: &str, body: &str) -> Result<u64> {
        let pull =
            json!({"title": title, "body": body, "head": branch, "base": self.job.default_branch});
        let list = || self.pulls_from(branch);
        self.api.create_pull(&["pulls"], pull, list).await
    }

    async fn comments(&self, pull: u64) -> Result<Vec<Post>> {
        let all: Vec<Written> = self
            .api
            .list(&["issues", &pull.to_string(), "comments"], &[])
            .await?;
        let own = all.into_iter().filter(|each| is_bot(each.user.as_ref()));
        Ok(own
            .map(|each| Post {
                item: Item::Comment { pull, id: each.id },
                body: each.body.unwrap_or_default(),
            })
            .collect())
    }

    async fn add_comment(&self, pull: u64, body: &str) -> Result<()> {
        let path = ["issues", &pull.to_string(), "comments"];
        let comment = json!({"body": body});
        let list = || self.comments(pull);
        check_author(&self.api.create_post(&path, comment, body, list).await?)
    }

    async fn open_issues(&self) -> Result<Vec<Post>> {
        let all: Vec<Written> = self
            .api
            .list(&["issues"], &[("state", "open"), ("creator", &bot())])
            .await?;
        // GitHub lists pull requests among the issues.
        let own = all
            .into_iter()
            .filter(|each| is_bot(each.user.as_ref()) && each.pull_request.is_none());
        Ok(own
            .filter_map(|each| {
                Some(Post {
                    item: Item::Issue(each.number?),
                    body: each.body?,
                })
            })
            .collect())
    }

    async fn add_issue(&self, title: &str, body: &str) -> Result<()> {
        let issue = json!({"title": title, "body": body});
        let list = || self.open_issues();
        check_author(&self.api.create_post(&["issues"], issue, body, list).await?)
    }

    async fn rewrite(&self, item: Item, body: &str) -> Result<()> {
        self.change(item, json!({"body": body})).await
    }

    async fn close(&self, item: Item) -> Result<()> {
        self.change(item, json!({"state": "closed"})).await
    }
}
