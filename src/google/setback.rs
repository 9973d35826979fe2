//! The ways in which one attempt at a call can fail.

use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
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
    Garbled,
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
            NoAnswer::Setup(problem) => ApiError::new(Fault::Setup, problem).into(),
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

/// The body of a successful answer.
pub fn parse<T: DeserializeOwned>(answer: &Answer, call: &Call, url: &Url) -> Result<T, Setback> {
    let body = if answer.body.is_empty() {
        b"null"
    } else {
        &answer.body[..]
    };
    // serde would also take a list for a struct, and `[]` would pass for an empty listing.
    let is_object_or_null = matches!(body.trim_ascii_start().first(), Some(b'{' | b'n'));
    if is_object_or_null && let Ok(value) = serde_json::from_slice(body) {
        return Ok(value);
    }
    match call.delivery {
        Delivery::Repeatable => Err(Setback::Garbled),
        // The answer may be a proxy's, so the write may or may not have been made.
        Delivery::AtMostOnce => Err(not_json(Fault::Uncertain, url).into()),
    }
}

pub fn not_json(fault: Fault, url: &Url) -> ApiError {
    let host = url.host_str().unwrap_or_default();
    let problem = Problem::new(format!(
        "the answer from {host} is not the JSON that Google's API sends"
    ));
    ApiError::new(fault, problem.hint("check `--api-url` and any proxy"))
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
