//! Why a token could not be had, sorted by what can be done about it.

use std::time::Duration;

use crate::support::problem::Problem;

/// Why there is no token.
#[derive(Clone, Debug)]
pub enum AuthError {
    /// Worth trying again.
    Passing {
        message: String,
        retry_after: Option<Duration>,
    },
    /// Domain-wide delegation is not authorised for the scope. Holds Google's words.
    NotDelegated(String),
    /// Google will not issue tokens for this subject.
    BadSubject(String),
    /// The credential itself cannot work.
    Setup(Problem),
}

impl AuthError {
    pub(super) fn setup(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::Setup(Problem::new(message).hint(hint))
    }

    pub(super) fn passing(why: impl std::fmt::Display, retry_after: Option<Duration>) -> Self {
        Self::Passing {
            message: format!("no token: {why}"),
            retry_after,
        }
    }
}
