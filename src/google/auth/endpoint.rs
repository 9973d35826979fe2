//! One request to a server that hands out tokens.

use reqwest::{Method, RequestBuilder};
use serde_json::Value;
use url::Url;

use super::error::AuthError;
use super::quota::project_refusal;
use crate::support::http::{Answer, Http, Refusal};

/// OAuth errors that pass, whatever status they come with.
const PASSING_ERRORS: [&str; 3] = [
    "internal_failure",
    "server_error",
    "temporarily_unavailable",
];

/// An answer that asking again would not change.
pub enum Reply {
    Accepted(Value),
    /// For the caller to explain, since the way out depends on what was asked.
    Refused(Refusal),
}

impl Reply {
    /// A passing fault is an error, and so is a refusal of the whole project.
    pub fn of(answer: Answer) -> Result<Self, AuthError> {
        let body = answer.small_json();
        if let Some(error) = passing_error_in(&body) {
            let why = format!("the token service answered {} {error}", answer.status);
            return Err(AuthError::passing(why, answer.retry_after));
        }
        let Some(refusal) = answer.refusal() else {
            return Ok(Self::Accepted(body));
        };
        if let Some(problem) = project_refusal(&refusal) {
            return Err(AuthError::Setup(problem));
        }
        if refusal.is_rate_limit() || refusal.is_server_fault() {
            return Err(AuthError::passing(refusal, answer.retry_after));
        }
        Ok(Self::Refused(refusal))
    }
}

/// Google puts the code in either field.
fn passing_error_in(body: &Value) -> Option<&'static str> {
    PASSING_ERRORS
        .into_iter()
        .find(|code| body["error"] == *code || body["error_description"] == *code)
}

/// Sends one request. A passing fault is an error.
pub async fn post(
    http: &Http,
    url: &Url,
    fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
) -> Result<Reply, AuthError> {
    Reply::of(http.send(Method::POST, url, 0, fill).await?)
}

/// The answer is not quoted: it may hold a token in a shape that we do not know.
pub fn garbled(url: &Url) -> AuthError {
    let host = url.host_str().unwrap_or_default();
    AuthError::setup(
        format!("{host} answered, but not with a token"),
        "check the credentials file's URLs, `--api-url` and any proxy",
    )
}
