//! Judges how one attempt at a call went: what it gave, or whether there may be another.

use std::time::Duration;

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use url::Url;

use super::call::Call;
use super::error::{ApiError, Fault};
use crate::support::http::{Answer, NoAnswer, Refusal};
use crate::support::problem::Problem;

/// An answer that makes no sense is seldom cured by waiting, so it is final from this attempt on.
const MAX_GARBLED_ATTEMPTS: u32 = 3;
const CHECK_THE_ROUTE: &str = "check `--api-url` and any proxy";

#[derive(Clone, Copy)]
pub struct Attempt<'a> {
    pub call: &'a Call<'a>,
    pub url: &'a Url,
    /// From 1.
    pub number: u32,
}

/// What any answer may hold in place of what was asked for.
#[derive(Deserialize)]
struct Envelope {
    error: Option<IgnoredAny>,
}

impl Attempt<'_> {
    pub fn no_answer(&self, failure: NoAnswer) -> ApiError {
        match failure {
            NoAnswer::NotServed(why) => ApiError::retryable(Problem::new(why), None),
            NoAnswer::Lost(why) => self.outcome_unknown(Problem::new(why), None),
            NoAnswer::TooLarge(problem) => self.garbled(problem),
            NoAnswer::Setup(problem) => ApiError::new(Fault::Setup, problem),
        }
    }

    /// A server can fail after it has made the change. The error keeps what it said.
    pub fn server_fault(&self, refusal: Refusal, retry_after: Option<Duration>) -> ApiError {
        let mut error = self.outcome_unknown(Problem::new(refusal.to_string()), retry_after);
        error.refusal = Some(Box::new(refusal));
        error
    }

    /// The call reached Google, and may or may not have been served.
    fn outcome_unknown(&self, problem: Problem, retry_after: Option<Duration>) -> ApiError {
        if self.call.is_repeatable {
            return ApiError::retryable(problem, retry_after);
        }
        let mut error = ApiError::new(Fault::Uncertain, problem);
        error.retry_after = retry_after;
        error
    }

    /// The answer may be a proxy's, so it does not tell whether a write was made.
    fn garbled(&self, problem: Problem) -> ApiError {
        if self.call.is_repeatable && self.number >= MAX_GARBLED_ATTEMPTS {
            return ApiError::new(Fault::GaveUp, problem);
        }
        self.outcome_unknown(problem, None)
    }

    /// The Directory's "no such address" takes access away, so a proxy's page must not pass for it.
    pub fn check_absence_is_googles(&self, answer: &Answer) -> Result<(), ApiError> {
        let status = answer.status;
        let says_absent = self.call.scope.is_admin() && matches!(status, 400 | 404 | 410);
        if !says_absent || answer.small_json()["error"].is_object() {
            return Ok(());
        }
        let message = format!("the answer ({status}) is not one that Google's API sends");
        Err(self.garbled(Problem::new(message).hint(CHECK_THE_ROUTE)))
    }

    /// The body of a successful answer.
    pub fn parse<T: DeserializeOwned>(&self, answer: &Answer) -> Result<T, ApiError> {
        let body = if answer.body.is_empty() {
            b"null"
        } else {
            &answer.body[..]
        };
        let garbled = |what: &str| {
            let host = self.url.host_str().unwrap_or_default();
            let problem = Problem::new(format!("the answer from {host} {what}"));
            self.garbled(problem.hint(CHECK_THE_ROUTE))
        };
        let not_json = || garbled("is not the JSON that Google's API sends");
        // serde would also take a list for a struct, and `[]` would pass for an empty listing.
        if !matches!(body.trim_ascii_start().first(), Some(b'{' | b'n')) {
            return Err(not_json());
        }
        let envelope: Option<Envelope> = serde_json::from_slice(body).map_err(|_| not_json())?;
        if envelope.is_some_and(|envelope| envelope.error.is_some()) {
            let status = answer.status;
            return Err(garbled(&format!(
                "has the status {status} but holds an error"
            )));
        }
        serde_json::from_slice(body).map_err(|_| not_json())
    }
}
