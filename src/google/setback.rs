//! The ways in which one attempt at a call can fail.

use std::time::{Duration, Instant};

use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use url::Url;

use super::call::{Call, Delivery};
use super::error::{ApiError, Fault};
use crate::auth::Token;
use crate::support::http::{Answer, NoAnswer, Refusal};
use crate::support::problem::Problem;

/// Why an attempt failed, which decides whether there is another.
pub enum Setback {
    Passing {
        message: String,
        retry_after: Option<Duration>,
    },
    RateLimited(RateLimited),
    Unauthorised {
        refusal: Refusal,
        token: Token,
    },
    /// A success whose body makes no sense.
    Garbled(Problem),
    Final(ApiError),
}

pub struct RateLimited {
    pub refusal: Refusal,
    pub retry_after: Option<Duration>,
    pub sent_at: Instant,
}

impl From<ApiError> for Setback {
    fn from(error: ApiError) -> Self {
        Self::Final(error)
    }
}

impl Setback {
    pub fn no_answer(call: &Call, failure: NoAnswer) -> Self {
        match failure {
            NoAnswer::NotServed(message) => Self::Passing {
                message,
                retry_after: None,
            },
            NoAnswer::Lost(message) => Self::outcome_unknown(call, message, None),
            NoAnswer::TooLarge(problem) => Self::garbled(call, problem),
            NoAnswer::Setup(problem) => ApiError::new(Fault::Setup, problem).into(),
        }
    }

    fn garbled(call: &Call, problem: Problem) -> Self {
        match call.delivery {
            Delivery::Repeatable => Self::Garbled(problem),
            // The answer may be a proxy's, so the write may or may not have been made.
            Delivery::AtMostOnce => ApiError::new(Fault::Uncertain, problem).into(),
        }
    }

    /// The Directory's "no such address" takes access away, so a proxy's page must not pass for it.
    pub fn doubtful_absence(call: &Call, answer: &Answer) -> Option<Self> {
        let status = answer.status;
        let says_absent = call.scope.is_admin() && matches!(status, 400 | 404 | 410);
        if !says_absent || answer.small_json()["error"].is_object() {
            return None;
        }
        let problem = Problem::new(format!(
            "the answer ({status}) is not one that Google's API sends"
        ));
        Some(Self::garbled(
            call,
            problem.hint("check `--api-url` and any proxy"),
        ))
    }

    /// What went wrong, if it is that the call got no proper answer.
    pub fn failure(&self) -> Option<String> {
        match self {
            Self::Passing { message, .. } => Some(message.clone()),
            Self::RateLimited(limited) => Some(limited.refusal.to_string()),
            Self::Garbled(problem) => Some(problem.message.clone()),
            Self::Final(error) if error.fault == Fault::Uncertain => {
                Some(error.problem.message.clone())
            }
            Self::Final(_) | Self::Unauthorised { .. } => None,
        }
    }

    /// A server can fail after it has made the change. The error keeps what it said.
    pub fn server_fault(call: &Call, refusal: Refusal, retry_after: Option<Duration>) -> Self {
        let mut setback = Self::outcome_unknown(call, refusal.to_string(), retry_after);
        if let Self::Final(error) = &mut setback {
            error.refusal = Some(Box::new(refusal));
        }
        setback
    }

    /// The call reached Google, and may or may not have been served.
    fn outcome_unknown(call: &Call, message: String, retry_after: Option<Duration>) -> Self {
        match call.delivery {
            Delivery::Repeatable => Self::Passing {
                message,
                retry_after,
            },
            // Resending could mail someone twice, or undo an edit made in between.
            Delivery::AtMostOnce => {
                let mut error = ApiError::new(Fault::Uncertain, Problem::new(message));
                error.retry_after = retry_after;
                Self::Final(error)
            }
        }
    }
}

/// What any answer may hold in place of what was asked for.
#[derive(Deserialize)]
struct Envelope {
    error: Option<IgnoredAny>,
}

/// The body of a successful answer.
pub fn parse<T: DeserializeOwned>(answer: &Answer, call: &Call, url: &Url) -> Result<T, Setback> {
    let body = if answer.body.is_empty() {
        b"null"
    } else {
        &answer.body[..]
    };
    // serde would also take a list for a struct, and `[]` would pass for an empty listing.
    let is_object_or_null = matches!(body.trim_ascii_start().first(), Some(b'{' | b'n'));
    let garbled = |what: &str| {
        let host = url.host_str().unwrap_or_default();
        let problem = Problem::new(format!("the answer from {host} {what}"));
        Setback::garbled(call, problem.hint("check `--api-url` and any proxy"))
    };
    let not_json = || garbled("is not the JSON that Google's API sends");
    if !is_object_or_null {
        return Err(not_json());
    }
    let envelope: Option<Envelope> = serde_json::from_slice(body).map_err(|_| not_json())?;
    if envelope.is_some_and(|envelope| envelope.error.is_some()) {
        return Err(garbled(&format!(
            "has the status {} but holds an error",
            answer.status
        )));
    }
    serde_json::from_slice(body).map_err(|_| not_json())
}

#[cfg(test)]
mod tests {
    use reqwest::Method;

    use super::*;
    use crate::auth::Scope;

    fn uncertain_status(setback: Setback) -> Option<u16> {
        let Setback::Final(error) = setback else {
            panic!("the write would be resent");
        };
        assert_eq!(error.fault, Fault::Uncertain);
        error.refusal.map(|refusal| refusal.status)
    }

    #[test]
    fn an_uncertain_write_tells_a_server_fault_from_a_lost_answer() {
        let call = Call::new(Method::PATCH, &None, Scope::WriteAcls, &[]);
        let refusal = Refusal {
            status: 500,
            ..Refusal::default()
        };
        let failed = Setback::server_fault(&call, refusal, None);
        assert_eq!(uncertain_status(failed), Some(500));
        let lost = Setback::no_answer(&call, NoAnswer::Lost("it broke".into()));
        assert_eq!(uncertain_status(lost), None);
    }
}
