//! Explains an error of Google's crate. Its own text quotes whole URLs and answers, which may hold
//! secrets, so only chosen parts are shown.

use std::error::Error;

use google_cloud_auth::errors::CredentialsError;
use serde_json::Value;
use url::Url;

use super::endpoint::Reply;
use super::error::AuthError;
use crate::support::http::{Answer, NoAnswer};
use crate::support::text::{plain, shorten};

/// What comes before an answer's body in the crate's messages.
const BODY: &str = ", body=<";
const METADATA_BODY: &str = " :b\"";
/// No ordinary word is this long, and no secret of Google's is shorter.
const SECRET_LENGTH: usize = 24;

/// What the crate was asked for.
pub struct Asked<'a> {
    pub what: &'static str,
    pub hint: &'static str,
    /// Google's endpoint, the only server whose words are shown.
    pub token_url: Option<&'a Url>,
}

impl Asked<'_> {
    pub fn failed(&self, why: impl std::fmt::Display) -> AuthError {
        AuthError::setup(format!("{}: {why}", self.what), self.hint)
    }
}

pub fn explain(error: &(dyn Error + 'static), asked: &Asked) -> AuthError {
    let causes = Vec::from_iter(std::iter::successors(Some(error), |&error| error.source()));
    let request = find::<reqwest::Error>(&causes);
    let url = request.and_then(reqwest::Error::url);
    let host = url.and_then(Url::host_str).unwrap_or("the server");
    let status = request.and_then(reqwest::Error::status);
    let status = status.map(|status| status.as_u16());
    let why = match status {
        Some(status) => format!("{host} answered {status}"),
        None => describe(causes.last().copied().unwrap_or(error)),
    };
    if status == Some(407) {
        return NoAnswer::proxy_wants_password(host).into();
    }
    if let Some(failure) = NoAnswer::of_set_up(host, &why) {
        return failure.into();
    }
    if let Some(status) = status
        && url == asked.token_url
    {
        return refused_by_google(status, &body_in(&causes), asked);
    }
    if find::<CredentialsError>(&causes).is_some_and(CredentialsError::is_transient) {
        return AuthError::passing(format!("{}: {why}", asked.what), None);
    }
    asked.failed(why)
}

fn find<'a, E: Error + 'static>(causes: &[&'a (dyn Error + 'static)]) -> Option<&'a E> {
    causes.iter().find_map(|cause| cause.downcast_ref())
}

/// The innermost cause, without anything that it quotes.
fn describe(cause: &(dyn Error + 'static)) -> String {
    if cause.is::<serde_json::Error>() {
        return "what was read is not the expected JSON".into();
    }
    let mut text = cause.to_string();
    for marker in [BODY, METADATA_BODY, " and future attempts"] {
        text.truncate(text.find(marker).unwrap_or(text.len()));
    }
    plain(&shorten(&text, 200)).into_owned()
}

fn body_in(causes: &[&(dyn Error + 'static)]) -> String {
    for cause in causes {
        if let Some((_, rest)) = cause.to_string().split_once(BODY)
            && let Some((body, _)) = rest.rsplit_once('>')
        {
            return body.into();
        }
    }
    String::new()
}

fn refused_by_google(status: u16, body: &str, asked: &Asked) -> AuthError {
    let answer = Answer {
        status,
        retry_after: None,
        body: without_secrets(body),
        has_next_page: false,
        rate_limit_reset: None,
    };
    match Reply::of(answer) {
        Ok(Reply::Refused(refusal)) => asked.failed(refusal),
        Ok(Reply::Accepted(_)) => asked.failed("the answer is not a token"),
        Err(error) => error,
    }
}

/// A refusal may quote what it refuses. The crate does not tell what it sent, so length decides.
fn without_secrets(body: &str) -> Vec<u8> {
    let mut json: Value = serde_json::from_str(body).unwrap_or_default();
    for pointer in ["/error_description", "/error/message"] {
        if let Some(Value::String(message)) = json.pointer_mut(pointer) {
            let mut words = Vec::new();
            for word in message.split_whitespace() {
                let is_audience = word.contains("//iam.googleapis.com/");
                let may_be_secret = word.len() >= SECRET_LENGTH && !is_audience;
                words.push(if may_be_secret { "[redacted]" } else { word });
            }
            *message = words.join(" ");
        }
    }
    json.to_string().into_bytes()
}
