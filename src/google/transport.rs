//! Carries one call through tokens, rate limits and retries.

use std::sync::Arc;
use std::time::{Duration, Instant};

use reqwest::{Method, RequestBuilder};
use serde::de::DeserializeOwned;
use tokio::time::sleep_until;
use url::Url;

use super::attempt::Attempt;
use super::authorizer::Authorizer;
use super::call::{Call, Permit, Traffic, reads_with};
use super::connection::{Connection, Tuning};
use super::error::{ApiError, Fault};
use super::quota_window::RateRefusal;
use super::rate_limiter::{Admission, RateLimiter};
use crate::core::model::Actor;
use crate::google::auth::{OAuthScope, QUOTA_PROJECT_HEADER, Token, Tokens, project_refusal};
use crate::support::events::Event;
use crate::support::http::{Answer, Http, Refusal};
use crate::support::problem::Problem;
use crate::support::retry::RetryPolicy;
use crate::support::stop::Stop;

// Google's quotas, in units a minute.
const CALENDAR_PROJECT_QUOTA: u32 = 10_000;
const CALENDAR_USER_QUOTA: u32 = 600;
const DIRECTORY_USER_QUOTA: u32 = 2_400;
/// For calls with a filter.
const AUDIT_LOG_QUOTA: u32 = 250;
/// Every run can do without the audit log.
const AUDIT_LOG_RETRY_FOR: Duration = Duration::from_secs(2);

pub struct Transport {
    http: Arc<Http>,
    pub authorizer: Authorizer,
    api_url: Option<Url>,
    pub tuning: Tuning,
    pub stop: Stop,
    pub calendar_limiter: RateLimiter,
    directory_limiter: RateLimiter,
    audit_log_limiter: RateLimiter,
    retries: [RetryPolicy; Traffic::ALL.len()],
}

impl Transport {
    pub fn new(connection: Connection) -> Self {
        let Connection {
            credential,
            api_url,
            tuning,
            listener,
            stop,
        } = connection;
        let is_sandbox = credential.is_sandbox();
        let usual = |quota| if is_sandbox { u32::MAX } else { quota };
        let retry_for = tuning.retry_for;
        let retries = Traffic::ALL.map(|traffic| {
            let policy = RetryPolicy::new(retry_for, listener.clone(), stop.clone());
            match traffic {
                Traffic::AuditLog => policy.at_most(AUDIT_LOG_RETRY_FOR),
                _ => policy,
            }
        });
        let http = Arc::new(Http::new(tuning.timeout, listener));
        let tokens = Tokens::new(credential, http.clone(), api_url.clone());
        Self {
            calendar_limiter: RateLimiter::new(
                tuning
                    .project_quota
                    .unwrap_or(usual(CALENDAR_PROJECT_QUOTA)),
                tuning.user_quota.unwrap_or(usual(CALENDAR_USER_QUOTA)),
                retry_for,
            ),
            directory_limiter: RateLimiter::new(u32::MAX, usual(DIRECTORY_USER_QUOTA), retry_for),
            audit_log_limiter: RateLimiter::new(
                u32::MAX,
                usual(AUDIT_LOG_QUOTA),
                retry_for.min(AUDIT_LOG_RETRY_FOR),
            ),
            authorizer: Authorizer::new(tokens, tuning.breadth),
            retries,
            http,
            api_url,
            tuning,
            stop,
        }
    }

    pub fn emit(&self, event: Event) {
        (self.http.listener)(event);
    }

    pub fn retries(&self, traffic: Traffic) -> &RetryPolicy {
        &self.retries[traffic as usize]
    }

    fn limiter(&self, call: &Call) -> &RateLimiter {
        match call.traffic {
            Traffic::AuditLog => &self.audit_log_limiter,
            Traffic::DirectoryReads => &self.directory_limiter,
            _ => &self.calendar_limiter,
        }
    }

    /// Runs `work`, or drops it when a stop is requested.
    async fn interruptible<T>(&self, work: impl Future<Output = T>) -> Result<T, ApiError> {
        self.stop
            .unless_requested(work)
            .await
            .ok_or_else(ApiError::interrupted)
    }

    pub async fn send<T: DeserializeOwned>(&self, call: &Call<'_>) -> Result<T, ApiError> {
        let url = &call.url(self.api_url.as_ref())?;
        let mut number = 0;
        let attempt = || {
            number += 1;
            // Boxed, so that hundreds of waiting calls do not each carry the largest one's state.
            Box::pin(self.attempt(Attempt { call, url, number }))
        };
        self.retries(call.traffic).retry(attempt).await
    }

    /// Gets a token and does nothing with it.
    pub async fn try_token(&self, actor: &Actor, scope: OAuthScope) -> Result<(), ApiError> {
        let attempt = || async {
            let token = self.authorizer.token_alone(actor, scope);
            self.interruptible(token).await?.map(drop)
        };
        self.retries(reads_with(scope)).retry(attempt).await
    }

    /// Not by [`Self::send`], since it must be done after Ctrl-C too.
    pub async fn flush_sandbox(&self) -> Result<(), Problem> {
        let call = &Call::new(Method::POST, &None, OAuthScope::WriteAcls, &["flush"]);
        let url = &call.url(self.api_url.as_ref())?;
        let token = self.authorizer.token_alone(call.actor, call.scope).await?;
        let number = 1;
        let answer = self.exchange(Attempt { call, url, number }, &token).await?;
        match answer.refusal() {
            Some(refusal) => Err(Problem::new(refusal.message)),
            None => Ok(()),
        }
    }

    /// A token that Google turns down is replaced once, within the same attempt.
    async fn attempt<T: DeserializeOwned>(&self, attempt: Attempt<'_>) -> Result<T, ApiError> {
        let call = attempt.call;
        let mut refused_token = None;
        loop {
            self.retries(call.traffic).admit::<ApiError>()?;
            let token = self
                .authorizer
                .token(call.actor, call.scope, refused_token.as_ref());
            let token = self.interruptible(token).await??;
            let error = match self.send_with(attempt, &token).await {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            let Some(refusal) = error.refused_token() else {
                return Err(error);
            };
            if refused_token.replace(token).is_some() {
                return Err(self.authorizer.unauthorised(refusal.clone()));
            }
        }
    }

    async fn send_with<T: DeserializeOwned>(
        &self,
        attempt: Attempt<'_>,
        token: &Token,
    ) -> Result<T, ApiError> {
        let call = attempt.call;
        let sent_at = self.wait_for_quota(call).await?;
        // Again, since the waits for a token and for quota can be long.
        self.retries(call.traffic).admit::<ApiError>()?;
        if let Some(Err(problem)) = call.permit.map(Permit::check) {
            return Err(ApiError::new(Fault::Interrupted, problem));
        }
        let answer = self.exchange(attempt, token).await?;
        let Some(refusal) = answer.refusal() else {
            let value = attempt.parse(&answer)?;
            self.record_answer(call, sent_at);
            return Ok(value);
        };
        // First, since a spent daily quota looks like a rate limit.
        if let Some(problem) = project_refusal(&refusal) {
            return Err(ApiError::new(Fault::Setup, problem));
        }
        let retry_after = answer.retry_after;
        // A call that met a rate limit was not served, so even a write may be sent again.
        if is_rate_limit(&refusal, call) {
            let why = refusal.to_string();
            let refusal = RateRefusal {
                why: &why,
                sent_at,
                retry_after,
            };
            self.limiter(call)
                .record_refusal(Instant::now(), call.actor, &refusal);
            return Err(ApiError::retryable(Problem::new(why), retry_after));
        }
        if refusal.is_server_fault() {
            return Err(attempt.server_fault(refusal, retry_after));
        }
        attempt.check_absence_is_googles(&answer)?;
        self.record_answer(call, sent_at);
        Err(self.authorizer.classify(refusal, call))
    }

    /// Waits until the quotas let the call go, and gives that moment.
    async fn wait_for_quota(&self, call: &Call<'_>) -> Result<Instant, ApiError> {
        while !self.stop.is_requested() {
            let now = Instant::now();
            match self.limiter(call).admit(now, call.actor, call.cost()) {
                Admission::Go => return Ok(now),
                Admission::GiveUp(why) => return Err(self.retries(call.traffic).not_sent(&why)),
                Admission::WaitUntil(then) => {
                    self.emit(Event::WaitingForQuota(then - now));
                    self.stop.unless_requested(sleep_until(then.into())).await;
                }
            }
        }
        Err(ApiError::interrupted())
    }

    /// Any proper answer, a final refusal too, shows that Google is up and has quota to spare.
    fn record_answer(&self, call: &Call, sent_at: Instant) {
        self.retries(call.traffic).record_answer();
        self.limiter(call).record_success(call.actor, sent_at);
    }

    async fn exchange(&self, attempt: Attempt<'_>, token: &Token) -> Result<Answer, ApiError> {
        let Attempt { call, url, .. } = attempt;
        let calendar_units = if call.scope.is_admin() {
            0
        } else {
            call.cost()
        };
        let exchange = self
            .http
            .send(call.method.clone(), url, calendar_units, |request| {
                self.fill(request, call, token)
            });
        // A write in flight is always seen to its end, so that its outcome is known.
        let result = if call.is_repeatable {
            self.interruptible(exchange).await?
        } else {
            exchange.await
        };
        result.map_err(|failure| attempt.no_answer(failure))
    }

    fn fill(&self, mut request: RequestBuilder, call: &Call, token: &Token) -> RequestBuilder {
        if let Some(etag) = call.if_match {
            request = request.header("if-match", etag);
        }
        if let Some(project) = self.authorizer.quota_project() {
            request = request.header(QUOTA_PROJECT_HEADER, project);
        }
        if let Some(body) = &call.body {
            request = request.json(body);
        } else if call.method == Method::POST {
            request = request.header("content-length", 0);
        }
        request.bearer_auth(token.expose())
    }
}

/// `quotaExceeded` is a rate limit in the Admin SDK, but in Calendar it is the sharing limit.
fn is_rate_limit(refusal: &Refusal, call: &Call) -> bool {
    refusal.is_rate_limit() || (call.scope.is_admin() && refusal.reason == "quotaExceeded")
}
