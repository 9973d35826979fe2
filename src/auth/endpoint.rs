//! One request to a server that hands out tokens.

use std::time::Duration;

use reqwest::{Method, RequestBuilder};
use serde_json::Value;
use url::Url;

use super::error::AuthError;
use super::token::Token;
use crate::support::http::{Answer, Http, Refusal};

/// How long Google's tokens last, for when an answer does not say.
pub const DEFAULT_LIFETIME: Duration = Duration::from_secs(3600);

/// An answer that asking again would not change.
pub enum Reply {
    Accepted(Answer),
    /// For the caller to explain, since the way out depends on what was asked.
    Refused(Refusal),
}

impl Reply {
    /// A passing fault is an error.
    pub fn of(answer: Answer) -> Result<Self, AuthError> {
        let Some(refusal) = answer.refusal() else {
            return Ok(Self::Accepted(answer));
        };
        if refusal.is_rate_limit() || refusal.is_server_fault() {
            return Err(AuthError::passing(refusal, answer.retry_after));
        }
        Ok(Self::Refused(refusal))
    }
}

/// Sends one request. A passing fault is an error.
pub async fn call(
    http: &Http,
    method: Method,
    url: &Url,
    fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
) -> Result<Reply, AuthError> {
    match http.send(method, url, 0, fill).await {
        Ok(answer) => Reply::of(answer),
        Err(failure) => Err(AuthError::passing(failure.message, None)),
    }
}

/// The token in an OAuth answer from `url`.
pub fn oauth_token(answer: &Answer, url: &Url) -> Result<Token, AuthError> {
    let body: Value = serde_json::from_slice(&answer.body).unwrap_or_default();
    let secret = body["access_token"].as_str().ok_or_else(|| garbled(url))?;
    let lifetime = body["expires_in"]
        .as_u64()
        .map_or(DEFAULT_LIFETIME, Duration::from_secs);
    Ok(Token::new(secret.into(), lifetime))
}

/// The answer is not quoted: it may hold a token in a shape that we do not know.
pub fn garbled(url: &Url) -> AuthError {
    let host = url.host_str().unwrap_or_default();
    AuthError::setup(
        format!("{host} answered, but not with a token"),
        "check the credentials file's URLs, `--api-url` and any proxy",
    )
}
