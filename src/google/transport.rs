//! Carries one call through tokens, pacing and retries.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use reqwest::{Method, RequestBuilder};
use serde::de::DeserializeOwned;
use tokio::time::{sleep, sleep_until};
use url::Url;

use super::call::Call;
use super::rate_limiter::{RateLimiter, Turn};
use super::{ApiError, Connection, Fault, RetryBudget, Tuning};
use crate::auth::{AuthError, Credential, Scope, Token, Tokens};
use crate::model::Actor;
use crate::support::events::Event;
use crate::support::http::{Answer, Http, Refusal};
use crate::support::lock;
use crate::support::problem::Problem;
use crate::support::stop::Stop;

/// How one attempt ended, if not for good.
enum Setback {
    Passing {
        message: String,
        retry_after: Option<Duration>,
    },
    RateLimited {
        refusal: Refusal,
        retry_after: Option<Duration>,
        sent: Instant,
    },
    Unauthorised(Refusal, Token),
    /// A success whose body makes no sense.
    Garbled,
    Final(ApiError),
}

impl From<ApiError> for Setback {
    fn from(error: ApiError) -> Self {
        Self::Final(error)
    }
}

pub struct Transport {
    http: Arc<Http>,
    pub tokens: Tokens,
    api_url: Option<Url>,
    pub tuning: Tuning,
    pub stop: Stop,
    pub calendar_pace: RateLimiter,
    directory_pace: RateLimiter,
    /// Every scope that this run may ask for, so that one message can list them all.
    pub scopes: Mutex<BTreeSet<Scope>>,
    /// Since when no call has had a proper answer.
    failing_since: Mutex<Option<Instant>>,
}

impl Transport {
    pub fn new(
        Connection {
            credential,
            api_url,
            tuning,
            listener,
            stop,
        }: Connection,
    ) -> Self {
        let http = Arc::new(Http::new(tuning.timeout, listener));
        let default = |quota| {
            if matches!(credential, Credential::Sandbox(_)) {
                u32::MAX
            } else {
                quota
            }
        };
        let project_quota = tuning.project_quota.unwrap_or(default(10_000));
        Self {
            calendar_pace: RateLimiter::new(
                project_quota,
                tuning.user_quota.unwrap_or(default(600)),
            ),
            directory_pace: RateLimiter::new(u32::MAX, default(2_400)),
            tokens: Tokens::new(credential, http.clone(), api_url.clone()),
            scopes: Mutex::default(),
            failing_since: Mutex::default(),
            http,
            api_url,
            tuning,
            stop,
        }
    }

    pub fn tell(&self, event: Event) {
        (self.http.listener)(event);
    }

    /// Waits, unless a stop is requested.
    pub async fn wait(&self, why: &str, after: Duration) -> Result<(), ApiError> {
        self.tell(Event::Retrying { why, after });
        self.stop
            .unless_requested(sleep(after))
            .await
            .ok_or_else(ApiError::interrupted)
    }

    /// Whether Google has been down for so long that each further call gets one attempt only.
    pub fn is_down(&self) -> bool {
        lock(&self.failing_since)
            .get_or_insert_with(Instant::now)
            .elapsed()
            > self.tuning.retry_for
    }

    pub fn gave_up(&self, why: &str) -> ApiError {
        let patience = jiff::SignedDuration::try_from(self.tuning.retry_for).unwrap_or_default();
        ApiError::new(
            Fault::GaveUp,
            Problem::new(format!(
                "{why}; still so after {patience:#} (`--retry-for`)"
            )),
        )
    }

    pub async fn send<T: DeserializeOwned>(&self, call: &Call<'_>) -> Result<T, ApiError> {
        const GARBLED_RETRIES: u32 = 2;
        let url = call.url(self.api_url.as_ref())?;
        let mut patience = RetryBudget::new(self.tuning.retry_for);
        let (mut refused_token, mut garbled) = (None, 0);
        loop {
            // Boxed, so that a hundred waiting calls do not each carry the largest one's state.
            let setback = match Box::pin(self.attempt(call, &url, refused_token.as_ref())).await {
                Ok(value) => return Ok(value),
                Err(setback) => setback,
            };
            let had_new_token = refused_token.take().is_some();
            match setback {
                Setback::Final(error) => return Err(error),
                Setback::Unauthorised(refusal, _) if had_new_token => {
                    return Err(self.unauthorised(refusal));
                }
                Setback::Unauthorised(_, token) => refused_token = Some(token),
                Setback::Garbled if garbled < GARBLED_RETRIES => garbled += 1,
                Setback::Garbled => return Err(not_json(Fault::Refused, &url)),
                Setback::Passing {
                    message,
                    retry_after,
                } => {
                    let wait = patience.next_wait(retry_after).filter(|_| !self.is_down());
                    self.wait(&message, wait.ok_or_else(|| self.gave_up(&message))?)
                        .await?;
                }
                Setback::RateLimited {
                    refusal,
                    retry_after,
                    sent,
                } => {
                    let why = refusal.to_string();
                    let left = patience.left(retry_after);
                    // Google names the limit that was met only in its message.
                    let whole_project =
                        why.contains("Queries per minute") && !why.contains("per user");
                    let pause =
                        retry_after.unwrap_or_default()..left.unwrap_or(Duration::from_secs(1));
                    let paused = self.pace(call).refused(
                        call.actor,
                        sent..Instant::now(),
                        whole_project,
                        pause,
                    );
                    left.ok_or_else(|| self.gave_up(&why))?;
                    if let Some(after) = paused {
                        self.tell(Event::Retrying { why: &why, after });
                    }
                }
            }
        }
    }

    fn pace(&self, call: &Call) -> &RateLimiter {
        if call.scope.is_directory() {
            &self.directory_pace
        } else {
            &self.calendar_pace
        }
    }

    async fn token(
        &self,
        actor: &Actor,
        scope: Scope,
        refused: Option<&Token>,
    ) -> Result<Token, Setback> {
        let subject = actor
            .as_ref()
            .filter(|_| self.tokens.credential().can_delegate());
        let token = self
            .tokens
            .get(subject, scope.url(self.tuning.breadth), refused);
        let token = self
            .stop
            .unless_requested(token)
            .await
            .ok_or_else(ApiError::interrupted)?;
        token.map_err(|error| match error {
            AuthError::Passing {
                message,
                retry_after,
            } => Setback::Passing {
                message,
                retry_after,
            },
            AuthError::NotDelegated(words) => self.lacks_scope(&words, scope, true).into(),
            AuthError::BadSubject(why) => {
                ApiError::new(Fault::BadSubject, Problem::new(why)).into()
            }
            AuthError::Setup(problem) => ApiError::new(Fault::Setup, problem).into(),
        })
    }

    /// Gets a token and does nothing with it.
    pub async fn try_token(&self, actor: &Actor, scope: Scope) -> Result<(), ApiError> {
        let mut patience = RetryBudget::new(self.tuning.retry_for);
        loop {
            match self.token(actor, scope, None).await {
                Err(Setback::Passing {
                    message,
                    retry_after,
                }) => {
                    let wait = patience
                        .next_wait(retry_after)
                        .ok_or_else(|| self.gave_up(&message))?;
                    self.wait(&message, wait).await?;
                }
                Err(Setback::Final(error)) => return Err(error),
                _ => return Ok(()),
            }
        }
    }

    async fn turn(&self, call: &Call<'_>, cost: u32) -> Result<Instant, ApiError> {
        while !self.stop.is_requested() {
            match self
                .pace(call)
                .turn(Instant::now(), call.actor, cost, self.tuning.retry_for)
            {
                Turn::Go(now) => return Ok(now),
                Turn::GiveUp => return Err(self.gave_up("Google's rate limit refuses these calls")),
                Turn::WaitUntil(then) => {
                    self.tell(Event::WaitingForQuota(
                        then.saturating_duration_since(Instant::now()),
                    ));
                    self.stop.unless_requested(sleep_until(then.into())).await;
                }
            }
        }
        Err(ApiError::interrupted())
    }

    async fn attempt<T: DeserializeOwned>(
        &self,
        call: &Call<'_>,
        url: &Url,
        refused: Option<&Token>,
    ) -> Result<T, Setback> {
        let token = self.token(call.actor, call.scope, refused).await?;
        let cost = if call.method == Method::PATCH { 3 } else { 1 };
        let sent = self.turn(call, cost).await?;
        let units = if call.scope.is_directory() { 0 } else { cost };
        let exchange = self.http.send(call.method.clone(), url, units, |request| {
            self.fill(request, call, &token)
        });
        // A write in flight is always seen to its end.
        let answer = match call.is_write {
            true => exchange.await,
            false => self
                .stop
                .unless_requested(exchange)
                .await
                .ok_or_else(ApiError::interrupted)?,
        };
        let unanswered =
            |message: String, was_sent: bool, retry_after| match call.is_write && was_sent {
                true => ApiError {
                    retry_after,
                    ..ApiError::new(Fault::Uncertain, Problem::new(message))
                }
                .into(),
                false => Setback::Passing {
                    message,
                    retry_after,
                },
            };
        let answer = answer.map_err(|none| unanswered(none.message, none.was_sent, None))?;
        let retry_after = answer.retry_after;
        match answer.refusal() {
            Some(refusal)
                if refusal.is_rate_limit()
                    || (call.scope.is_directory() && refusal.reason == "quotaExceeded") =>
            {
                Err(Setback::RateLimited {
                    refusal,
                    retry_after,
                    sent,
                })
            }
            Some(refusal) if refusal.is_server_fault() => {
                Err(unanswered(refusal.to_string(), true, retry_after))
            }
            refusal => {
                *lock(&self.failing_since) = None;
                self.pace(call).succeeded(call.actor, sent);
                refusal.map_or_else(
                    || parse(&answer, call, url),
                    |refusal| Err(self.judge(refusal, call, token)),
                )
            }
        }
    }

    fn fill(&self, mut request: RequestBuilder, call: &Call, token: &Token) -> RequestBuilder {
        let project = self.tokens.credential().quota_project();
        for (name, value) in [
            ("if-match", call.if_match),
            ("x-goog-user-project", project),
        ] {
            request = value
                .into_iter()
                .fold(request, |request, value| request.header(name, value));
        }
        match &call.body {
            Some(body) => request.json(body),
            None if call.method == Method::POST => request.header("content-length", 0),
            None => request,
        }
        .bearer_auth(token.expose())
    }

    fn judge(&self, refusal: Refusal, call: &Call, token: Token) -> Setback {
        if refusal.is_disabled_api() {
            let (api, service) = match call.scope.is_directory() {
                true => ("Admin SDK", "admin"),
                false => ("Google Calendar", "calendar-json"),
            };
            let problem = Problem::new(format!(
                "the {api} API is not enabled; Google says: {refusal}"
            ))
            .hint(format!(
                "in the credential's project, run `gcloud services enable {service}.googleapis.com`"
            ));
            return ApiError::new(Fault::Setup, problem).into();
        }
        match refusal.reason.as_str() {
            "insufficientPermissions" | "ACCESS_TOKEN_SCOPE_INSUFFICIENT" => {
                let is_delegated = call.actor.is_some() && self.tokens.credential().can_delegate();
                self.lacks_scope(&refusal.to_string(), call.scope, is_delegated)
                    .into()
            }
            _ if refusal.status == 401 || refusal.reason == "authError" => {
                Setback::Unauthorised(refusal, token)
            }
            _ => ApiError::refused(refusal).into(),
        }
    }

    fn lacks_scope(&self, words: &str, scope: Scope, is_delegated: bool) -> ApiError {
        let scopes = Scope::list(
            lock(&self.scopes).iter().copied().chain([scope]),
            self.tuning.breadth,
        );
        let problem = if is_delegated || self.tokens.credential().account().is_some() {
            Problem::new(format!(
                "domain-wide delegation does not cover this run; Google says: {words}"
            ))
            .hint(format!(
                "in the Admin console (Security, API controls, Domain-wide delegation), give {} \
                     these scopes: {scopes}",
                self.tokens.client()
            ))
            .hint("a change there can take some minutes to work; `calacl doctor` tries each scope")
        } else {
            Problem::new(format!(
                "the credential lacks a scope; Google says: {words}"
            ))
            .hint(format!("get one that has these scopes: {scopes}"))
        };
        ApiError::new(Fault::NotDelegated, problem)
    }

    /// A second token was refused too.
    fn unauthorised(&self, refusal: Refusal) -> ApiError {
        if self.tokens.credential().can_delegate() {
            return ApiError::refused(refusal);
        }
        let credential = self.tokens.credential().describe();
        let problem = Problem::new(format!("Google does not accept {credential}: {refusal}"));
        ApiError::new(
            Fault::Setup,
            problem.hint("it may have expired; get a new one"),
        )
    }
}

fn parse<T: DeserializeOwned>(answer: &Answer, call: &Call, url: &Url) -> Result<T, Setback> {
    let body = if answer.body.is_empty() {
        b"null"
    } else {
        &answer.body[..]
    };
    // serde would also take a list for a struct.
    let is_object = matches!(body.trim_ascii_start().first(), Some(b'{' | b'n'));
    match serde_json::from_slice(body) {
        Ok(value) if is_object => Ok(value),
        _ if call.is_write => Err(not_json(Fault::Uncertain, url).into()),
        _ => Err(Setback::Garbled),
    }
}

fn not_json(fault: Fault, url: &Url) -> ApiError {
    let host = url.host_str().unwrap_or_default();
    let problem = Problem::new(format!(
        "the answer from {host} is not the JSON that Google's API sends"
    ));
    ApiError::new(fault, problem.hint("check `--api-url` and any proxy"))
}
