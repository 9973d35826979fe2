//! Carries one call through tokens, rate limits and retries.

mod pacing;

use std::sync::Arc;
use std::time::{Duration, Instant};

use reqwest::{Method, RequestBuilder};
use serde::de::DeserializeOwned;
use tokio::time::sleep;
use url::Url;

use super::authorizer::Authorizer;
use super::call::{Call, Delivery, Permit, reads_with};
use super::connection::{Connection, Tuning};
use super::error::{ApiError, Fault};
use super::outages::{MAX_LONE_FAILURES, Outages, Traffic};
use super::quotas::Quotas;
use super::rate_limiter::RateLimiter;
use super::retry_budget::RetryBudget;
use super::setback::{RateLimited, Setback, parse};
use crate::auth::{Credential, QUOTA_PROJECT_HEADER, Scope, Token, Tokens, project_refusal};
use crate::model::Actor;
use crate::support::events::Event;
use crate::support::http::{Answer, Http, Refusal};
use crate::support::problem::Problem;
use crate::support::stop::Stop;

const MAX_GARBLED_RETRIES: u32 = 2;
/// How long after it began a call to the audit log may still be retried.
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
    outages: Outages,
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
        let defaults = match credential {
            Credential::Sandbox(_) => Quotas::UNLIMITED,
            _ => Quotas::GOOGLE,
        };
        let http = Arc::new(Http::new(tuning.timeout, listener));
        let tokens = Tokens::new(credential, http.clone(), api_url.clone());
        Self {
            calendar_limiter: RateLimiter::new(
                tuning.project_quota.unwrap_or(defaults.calendar_project),
                tuning.user_quota.unwrap_or(defaults.calendar_user),
            ),
            directory_limiter: RateLimiter::new(u32::MAX, defaults.directory_user),
            audit_log_limiter: RateLimiter::new(u32::MAX, defaults.audit_log),
            authorizer: Authorizer::new(tokens, tuning.breadth),
            outages: Outages::new(tuning.retry_for),
            http,
            api_url,
            tuning,
            stop,
        }
    }

    pub fn emit(&self, event: Event) {
        (self.http.listener)(event);
    }

    /// Runs `work`, or drops it when a stop is requested.
    async fn interruptible<T>(&self, work: impl Future<Output = T>) -> Result<T, ApiError> {
        self.stop
            .unless_requested(work)
            .await
            .ok_or_else(ApiError::interrupted)
    }

    async fn wait(&self, why: &str, after: Duration) -> Result<(), ApiError> {
        self.emit(Event::Retrying { why, after });
        self.interruptible(sleep(after)).await
    }

    /// How long the run's other failures leave this call for retries.
    fn time_for_retry(&self, traffic: Traffic, budget: &RetryBudget) -> Duration {
        self.outages
            .time_for_retry(traffic, budget.is_untouched(), Instant::now())
    }

    /// Waits before the next attempt, or gives up if there is no time for one.
    pub async fn back_off(
        &self,
        traffic: Traffic,
        budget: &mut RetryBudget,
        why: &str,
        retry_after: Option<Duration>,
    ) -> Result<(), ApiError> {
        let at_most = self.time_for_retry(traffic, budget);
        match budget.next_wait(at_most, retry_after) {
            Some(wait) => self.wait(why, wait).await,
            None => Err(self.gave_up(traffic, why)),
        }
    }

    fn admit(&self, call: &Call) -> Result<(), ApiError> {
        self.outages
            .admit(call.traffic, Instant::now())
            .map_err(|why| {
                self.gave_up(
                    call.traffic,
                    &format!(
                        "not sent, since {MAX_LONE_FAILURES} calls like it have just failed: {why}"
                    ),
                )
            })
    }

    fn gave_up(&self, traffic: Traffic, why: &str) -> ApiError {
        if traffic == Traffic::AuditLog {
            return ApiError::new(Fault::GaveUp, Problem::new(why));
        }
        let retry_for = jiff::SignedDuration::try_from(self.tuning.retry_for).unwrap_or_default();
        let message = format!("{why}; still so after {retry_for:#} (`--retry-for`)");
        ApiError::new(Fault::GaveUp, Problem::new(message))
    }

    pub async fn send<T: DeserializeOwned>(&self, call: &Call<'_>) -> Result<T, ApiError> {
        let url = call.url(self.api_url.as_ref())?;
        let mut budget = match call.traffic {
            Traffic::AuditLog => {
                RetryBudget::from_now(self.tuning.retry_for.min(AUDIT_LOG_RETRY_FOR))
            }
            _ => RetryBudget::new(self.tuning.retry_for),
        };
        let mut refused_token = None;
        let mut garbled_retries = 0;
        loop {
            // Boxed, so that hundreds of waiting calls do not each carry the largest one's state.
            let setback = match Box::pin(self.attempt(call, &url, refused_token.as_ref())).await {
                Ok(value) => return Ok(value),
                Err(setback) => setback,
            };
            if let Some(why) = setback.failure() {
                self.outages.failed(call.traffic, &why, Instant::now());
            }
            let had_new_token = refused_token.take().is_some();
            match setback {
                Setback::Final(mut error) => {
                    error.traffic = Some(call.traffic);
                    return Err(error);
                }
                Setback::Unauthorised { refusal, token } => {
                    if had_new_token {
                        return Err(self.authorizer.unauthorised(refusal));
                    }
                    refused_token = Some(token);
                }
                Setback::Garbled(problem) => {
                    let at_most = self.time_for_retry(call.traffic, &budget);
                    if budget.left(at_most, None).is_none()
                        || garbled_retries == MAX_GARBLED_RETRIES
                    {
                        return Err(ApiError::new(Fault::GaveUp, problem));
                    }
                    garbled_retries += 1;
                }
                Setback::Passing {
                    message,
                    retry_after,
                } => {
                    self.back_off(call.traffic, &mut budget, &message, retry_after)
                        .await?;
                }
                Setback::RateLimited(limited) => self.slow_down(call, &limited, &mut budget)?,
            }
        }
    }

    /// Gets a token and does nothing with it.
    pub async fn try_token(&self, actor: &Actor, scope: Scope) -> Result<(), ApiError> {
        let mut budget = RetryBudget::new(self.tuning.retry_for);
        loop {
            let token = self.authorizer.token_alone(actor, scope);
            match self.interruptible(token).await? {
                Err(Setback::Passing {
                    message,
                    retry_after,
                }) => {
                    let traffic = reads_with(scope);
                    self.outages.failed(traffic, &message, Instant::now());
                    self.back_off(traffic, &mut budget, &message, retry_after)
                        .await?;
                }
                Err(Setback::Final(error)) => return Err(error),
                _ => return Ok(()),
            }
        }
    }

    /// Not by [`Self::send`], since it must be done after Ctrl-C too.
    pub async fn flush_sandbox(&self) -> Result<(), Problem> {
        let call = Call::new(Method::POST, &None, Scope::WriteAcls, &["flush"]);
        let url = call.url(self.api_url.as_ref())?;
        let why = match self.authorizer.token_alone(call.actor, call.scope).await {
            Ok(token) => match self.exchange(&call, &url, &token).await {
                Ok(answer) => answer.refusal().map(|refusal| refusal.message),
                Err(setback) => setback.failure(),
            },
            Err(setback) => setback.failure(),
        };
        why.map_or(Ok(()), |why| Err(Problem::new(why)))
    }

    async fn attempt<T: DeserializeOwned>(
        &self,
        call: &Call<'_>,
        url: &Url,
        refused: Option<&Token>,
    ) -> Result<T, Setback> {
        self.admit(call)?;
        let token = self.authorizer.token(call.actor, call.scope, refused);
        let token = self.interruptible(token).await??;
        let sent_at = self.wait_for_quota(call).await?;
        // Again, since those waits can be long.
        self.admit(call)?;
        if let Some(Err(problem)) = call.permit.map(Permit::check) {
            return Err(ApiError::new(Fault::Interrupted, problem).into());
        }
        // Or an outage would spend the quota, and its retries wait a minute to fail again.
        let refund = || self.limiter(call).refund(call.actor, sent_at);
        let answer = self.exchange(call, url, &token).await;
        let answer = answer.inspect_err(|_| refund())?;
        let retry_after = answer.retry_after;
        let Some(refusal) = answer.refusal() else {
            let value = parse(&answer, call, url)?;
            self.note_answered(call, sent_at);
            return Ok(value);
        };
        // First, since a spent daily quota looks like a rate limit.
        if let Some(problem) = project_refusal(&refusal) {
            return Err(ApiError::new(Fault::Setup, problem).into());
        }
        // A call that met a rate limit was not served, so even a write may be sent again.
        if is_rate_limit(&refusal, call) {
            return Err(Setback::RateLimited(RateLimited {
                refusal,
                retry_after,
                sent_at,
            }));
        }
        if refusal.is_server_fault() {
            refund();
            return Err(Setback::server_fault(call, refusal, retry_after));
        }
        if let Some(setback) = Setback::doubtful_absence(call, &answer) {
            return Err(setback);
        }
        self.note_answered(call, sent_at);
        Err(self.authorizer.classify(refusal, call, token))
    }

    /// Any proper answer, a final refusal too, shows that Google is up and has quota to spare.
    fn note_answered(&self, call: &Call, sent_at: Instant) {
        self.outages.succeeded(call.traffic);
        self.limiter(call)
            .succeeded(call.actor, sent_at, call.cost());
    }

    async fn exchange(&self, call: &Call<'_>, url: &Url, token: &Token) -> Result<Answer, Setback> {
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
        let is_a_write =
            call.delivery == Delivery::AtMostOnce || call.traffic == Traffic::CalendarWrites;
        let result = if is_a_write {
            exchange.await
        } else {
            self.interruptible(exchange).await?
        };
        result.map_err(|failure| Setback::no_answer(call, failure))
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
