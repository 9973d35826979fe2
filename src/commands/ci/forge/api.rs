//! A forge's REST API: paged, and retried where that does no harm.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use reqwest::Method;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value;
use url::Url;

use super::{Post, Pull, PullState};
use crate::support::events::Listener;
use crate::support::http::{Answer, Http, NoAnswer};
use crate::support::problem::{ErrorKind, Problem};
use crate::support::retry::{Failure, FailureKind, RetryPolicy};
use crate::support::stop::Stop;
use crate::support::text::{plain, shorten};

const PAGE_SIZE: usize = 100;
const MAX_PAGES: usize = 200;
/// After a rate limit that does not say when it ends.
const RATE_LIMIT_WAIT: Duration = Duration::from_secs(60);

/// How long calls are waited for.
pub struct RetryBudget {
    pub timeout: Duration,
    pub retry_for: Duration,
    pub listener: Listener,
}

pub struct Api {
    http: Http,
    name: &'static str,
    root: Url,
    headers: HeaderMap,
    retries: RetryPolicy,
    /// What to check when the forge says no.
    refusal_hint: &'static str,
}

struct Request<'a> {
    method: Method,
    url: Url,
    body: Option<&'a Value>,
    /// What it means when the request may or may not have been served.
    if_in_doubt: FailureKind,
}

struct Reply<T> {
    value: T,
    has_next_page: bool,
}

/// A pull request that was just made. GitLab's word for its number is `iid`.
#[derive(Deserialize)]
struct NewPull {
    #[serde(alias = "iid")]
    number: u64,
}

struct ForgeError {
    kind: FailureKind,
    problem: Problem,
    retry_after: Option<Duration>,
}

impl Failure for ForgeError {
    fn kind(&self) -> FailureKind {
        self.kind
    }

    fn problem(&self) -> &Problem {
        &self.problem
    }

    fn retry_after(&self) -> Option<Duration> {
        self.retry_after
    }

    fn gave_up(problem: Problem) -> Self {
        Self {
            kind: FailureKind::Final,
            problem,
            retry_after: None,
        }
    }
}

impl Api {
    pub fn new(
        name: &'static str,
        root: Url,
        headers: &[(&'static str, String)],
        refusal_hint: &'static str,
        patience: RetryBudget,
    ) -> Result<Self> {
        let mut map = HeaderMap::new();
        for (header, text) in headers {
            let mut value = HeaderValue::try_from(text.trim()).ok().with_context(|| {
                format!("the token for {name} holds characters that no token has")
            })?;
            value.set_sensitive(true);
            map.insert(HeaderName::from_static(header), value);
        }
        Ok(Self {
            retries: RetryPolicy::new(
                patience.retry_for,
                patience.listener.clone(),
                Stop::default(),
            ),
            http: Http::new(patience.timeout, patience.listener),
            name,
            root,
            headers: map,
            refusal_hint,
        })
    }

    fn url(&self, path: &[&str], query: &[(&str, &str)]) -> Url {
        let mut url = self.root.clone();
        if let Ok(mut segments) = url.path_segments_mut() {
            segments.pop_if_empty().extend(path);
        }
        if !query.is_empty() {
            url.query_pairs_mut().extend_pairs(query);
        }
        url
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &[&str]) -> Result<T> {
        let reply = self.send(Method::GET, self.url(path, &[]), None).await?;
        Ok(reply.value)
    }

    /// A write that does no harm when it is made twice.
    pub async fn write(&self, method: Method, path: &[&str], body: Value) -> Result<()> {
        let url = self.url(path, &[]);
        self.send::<IgnoredAny>(method, url, Some(&body)).await?;
        Ok(())
    }

    /// Posts something of which there must not be two. `look` finds it if an answer was lost.
    async fn create<T: DeserializeOwned, Found: Future<Output = Result<Option<T>>>>(
        &self,
        path: &[&str],
        body: Value,
        look: impl Fn() -> Found,
    ) -> Result<T> {
        let request = Request {
            method: Method::POST,
            url: self.url(path, &[]),
            body: Some(&body),
            if_in_doubt: FailureKind::Uncertain,
        };
        let send = || async { Ok(self.retries.retry(|| self.attempt(&request)).await?.value) };
        let look = || async {
            let found = look().await;
            found.map_err(|error| ForgeError::gave_up(Problem::of(&error)))
        };
        let made = self.retries.resend_unless_landed(send, look).await;
        Ok(made.map_err(|error| error.problem)?)
    }

    /// As [`Self::create`], for a comment or an issue, which is known by its `text`.
    pub async fn create_post<Posts: Future<Output = Result<Vec<Post>>>>(
        &self,
        path: &[&str],
        body: Value,
        text: &str,
        list: impl Fn() -> Posts,
    ) -> Result<Value> {
        // A forge may drop the white space around a text.
        let is_it = |post: &Post| post.body.trim() == text.trim();
        let look = || async { Ok(list().await?.iter().any(is_it).then_some(Value::Null)) };
        self.create(path, body, look).await
    }

    /// As [`Self::create`], for a pull request, of which a branch can have one open. Gives its number.
    pub async fn create_pull<Pulls: Future<Output = Result<Vec<Pull>>>>(
        &self,
        path: &[&str],
        body: Value,
        list: impl Fn() -> Pulls,
    ) -> Result<u64> {
        let is_it = |pull: &Pull| pull.is_the_bots && pull.state == PullState::Open;
        let look = || async {
            let open = list().await?.into_iter().find(is_it);
            Ok(open.map(|Pull { number, .. }| NewPull { number }))
        };
        Ok(self.create(path, body, look).await?.number)
    }

    /// Every page, or an error.
    pub async fn list<T: DeserializeOwned>(
        &self,
        path: &[&str],
        query: &[(&str, &str)],
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        for page in 1..=MAX_PAGES {
            let mut url = self.url(path, query);
            url.query_pairs_mut()
                .append_pair("per_page", &PAGE_SIZE.to_string())
                .append_pair("page", &page.to_string());
            let reply: Reply<Vec<T>> = self.send(Method::GET, url, None).await?;
            // GitLab drops what the caller may not see after it has cut the page, so a short one may not be the last.
            let is_last = reply.value.len() < PAGE_SIZE && !reply.has_next_page;
            all.extend(reply.value);
            if is_last {
                return Ok(all);
            }
        }
        bail!(
            "{}'s listing of {} does not end within {MAX_PAGES} pages",
            self.name,
            path.join("/")
        )
    }

    async fn send<T: DeserializeOwned>(
        &self,
        method: Method,
        url: Url,
        body: Option<&Value>,
    ) -> Result<Reply<T>, Problem> {
        let request = Request {
            method,
            url,
            body,
            if_in_doubt: FailureKind::Retryable,
        };
        let reply = self.retries.retry(|| self.attempt(&request)).await;
        reply.map_err(|error| error.problem)
    }

    async fn attempt<T: DeserializeOwned>(
        &self,
        request: &Request<'_>,
    ) -> Result<Reply<T>, ForgeError> {
        let Request { method, url, .. } = request;
        let failed = |kind, why: &str, retry_after| {
            let message = format!("{} failed {method} {}: {why}", self.name, url.path());
            ForgeError {
                kind,
                problem: Problem::new(message).kind(ErrorKind::Remote),
                retry_after,
            }
        };
        let fill = |builder: reqwest::RequestBuilder| match request.body {
            Some(body) => builder.headers(self.headers.clone()).json(body),
            None => builder.headers(self.headers.clone()),
        };
        self.retries.admit::<ForgeError>()?;
        let sent = self.http.send(method.clone(), url, 0, fill).await;
        let answer = sent.map_err(|failure| match failure {
            NoAnswer::NotServed(why) => failed(FailureKind::Retryable, &why, None),
            NoAnswer::Lost(why) => failed(request.if_in_doubt, &why, None),
            NoAnswer::Setup(problem) | NoAnswer::TooLarge(problem) => ForgeError::gave_up(problem),
        })?;
        if let Some(wait) = rate_limit_wait(&answer) {
            return Err(failed(FailureKind::Retryable, &said(&answer), Some(wait)));
        }
        if answer.status >= 500 {
            return Err(failed(
                request.if_in_doubt,
                &said(&answer),
                answer.retry_after,
            ));
        }
        self.retries.record_answer();
        if !(200..300).contains(&answer.status) {
            let refused = failed(FailureKind::Final, &said(&answer), None).problem;
            return Err(ForgeError::gave_up(refused.hint(self.refusal_hint)));
        }
        let value = serde_json::from_slice(&answer.body)
            .map_err(|_| failed(FailureKind::Final, "its answer is not as expected", None))?;
        Ok(Reply {
            value,
            has_next_page: answer.has_next_page,
        })
    }
}

fn said(answer: &Answer) -> String {
    let body = answer.small_json();
    let message = match &body["message"] {
        Value::String(text) => text.clone(),
        Value::Null => body["error"].as_str().unwrap_or("no reason").to_owned(),
        other => other.to_string(),
    };
    format!("{} ({})", plain(&shorten(&message, 300)), answer.status)
}

/// How long to wait, if the answer is a rate limit. GitHub's are 403s that say so.
fn rate_limit_wait(answer: &Answer) -> Option<Duration> {
    let is_limited = match answer.status {
        403 => answer.retry_after.is_some() || said(answer).contains("rate limit"),
        status => status == 429,
    };
    let asked = answer.retry_after.or(answer.rate_limit_reset);
    is_limited.then(|| asked.unwrap_or(RATE_LIMIT_WAIT))
}
