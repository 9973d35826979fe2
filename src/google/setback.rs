//! The ways in which one attempt at a call can fail.

use std::time::{Duration, Instant};

use serde::de::DeserializeOwned;
use url::Url;

use super::call::{Call, Delivery};
use super::error::{ApiError, Fault};
use crate::auth::Token;
use crate::support::http::{Answer, Refusal};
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
    /// The call reached Google, and may or may not have been served.
    pub fn outcome_unknown(call: &Call, message: String, retry_after: Option<Duration>) -> Self {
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
