//! A forge's REST API: paged, and retried where that does no harm.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use reqwest::Method;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::Value;
use url::Url;

use crate::google::RetryBudget;
use crate::support::events::{Event, Listener};
use crate::support::http::{Answer, Http, NoAnswer};
use crate::support::problem::{ErrorKind, Problem};
use crate::support::text::{plain, shorten};

const PAGE_SIZE: usize = 100;
const MAX_PAGES: usize = 200;

/// How long calls are waited for.
pub struct Patience {
    pub timeout: Duration,
    pub retry_for: Duration,
    pub listener: Listener,
}

pub struct Api {
    http: Http,
    name: &'static str,
    root: Url,
    headers: HeaderMap,
    retry_for: Duration,
    /// What to check when the forge says no.
    refusal_hint: &'static str,
}

/// Whether a request is sent again when it may have been served already.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Repeat {
    Freely,
    Never,
}

struct Reply<T> {
    value: T,
    has_next_page: bool,
}

/// Why an attempt failed.
struct Setback {
    why: String,
    retry_after: Option<Duration>,
    /// It may have been served all the same.
    is_uncertain: bool,
}

impl Api {
    pub fn new(
        name: &'static str,
        root: Url,
        headers: &[(&'static str, String)],
        refusal_hint: &'static str,
        patience: Patience,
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
            http: Http::new(patience.timeout, patience.listener),
            name,
            root,
            headers: map,
            retry_for: patience.retry_for,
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
        let url = self.url(path, &[]);
        Ok(self
            .send(Method::GET, &url, None, Repeat::Freely)
            .await?
            .value)
    }

    /// A POST whose answer is lost is not sent again, since it would make a second of its kind.
    pub async fn write<T: DeserializeOwned>(
        &self,
        method: Method,
        path: &[&str],
        body: Value,
    ) -> Result<T> {
        let repeat = if method == Method::POST {
            Repeat::Never
        } else {
            Repeat::Freely
        };
        let url = self.url(path, &[]);
        Ok(self.send(method, &url, Some(&body), repeat).await?.value)
    }

    /// For something of which a second does no harm.
    pub async fn post_repeatably(&self, path: &[&str], body: Value) -> Result<()> {
        let url = self.url(path, &[]);
        let sent = self.send::<IgnoredAny>(Method::POST, &url, Some(&body), Repeat::Freely);
        sent.await.map(drop)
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
            let reply: Reply<Vec<T>> = self.send(Method::GET, &url, None, Repeat::Freely).await?;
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
        url: &Url,
        body: Option<&Value>,
        repeat: Repeat,
    ) -> Result<Reply<T>> {
        let failed = |why: &str| {
            Problem::new(format!(
                "{} failed {method} {}: {why}",
                self.name,
                url.path()
            ))
            .kind(ErrorKind::Remote)
        };
        let mut budget = RetryBudget::new(self.retry_for);
        loop {
            let fill = |request: reqwest::RequestBuilder| match body {
                Some(body) => request.headers(self.headers.clone()).json(body),
                None => request.headers(self.headers.clone()),
            };
            let setback = match self.http.send(method.clone(), url, 0, fill).await {
                Ok(answer) if (200..300).contains(&answer.status) => {
                    let value = serde_json::from_slice(&answer.body)
                        .map_err(|_| failed("its answer is not as expected"))?;
                    return Ok(Reply {
                        value,
                        has_next_page: answer.has_next_page,
                    });
                }
                Ok(answer) => passing(&answer)
                    .ok_or_else(|| failed(&said(&answer)).hint(self.refusal_hint))?,
                Err(NoAnswer::NotServed(why)) => Setback {
                    why,
                    retry_after: None,
                    is_uncertain: false,
                },
                Err(NoAnswer::Lost(why)) => Setback {
                    why,
                    retry_after: None,
                    is_uncertain: true,
                },
                Err(NoAnswer::Setup(problem) | NoAnswer::TooLarge(problem)) => bail!(problem),
            };
            let may_repeat = repeat == Repeat::Freely || !setback.is_uncertain;
            let Some(after) = budget
                .next_wait(self.retry_for, setback.retry_after)
                .filter(|_| may_repeat)
            else {
                bail!(failed(&setback.why));
            };
            (self.http.listener)(Event::Retrying {
                why: &setback.why,
                after,
            });
            tokio::time::sleep(after).await;
        }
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

/// GitHub's rate limits are 403s that say so.
fn passing(answer: &Answer) -> Option<Setback> {
    let why = said(answer);
    let is_limited = answer.status == 429
        || (answer.status == 403 && (answer.retry_after.is_some() || why.contains("rate limit")));
    (is_limited || answer.status >= 500).then_some(Setback {
        why,
        retry_after: answer.retry_after,
        is_uncertain: !is_limited,
    })
}
