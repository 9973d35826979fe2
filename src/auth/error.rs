//! Why a token could not be had, sorted by what can be done about it.

use std::time::Duration;

use crate::support::http::NoAnswer;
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
    /// Google gives nobody this token, for some other reason than delegation.
    Refused(Problem),
    /// Google will not issue tokens for this subject.
    BadSubject(String),
    /// The credential itself cannot work.
    Setup(Problem),
}

/// Why one request for a token failed.
pub(super) enum IssueError {
    /// Google says the same when it refuses one person as when it refuses everyone.
    Ambiguous {
        /// What to say if someone else gets a token.
        if_personal: String,
        /// What it means if nobody does.
        if_general: Box<AuthError>,
    },
    Plain(AuthError),
}

impl From<AuthError> for IssueError {
    fn from(error: AuthError) -> Self {
        Self::Plain(error)
    }
}

impl From<NoAnswer> for AuthError {
    fn from(failure: NoAnswer) -> Self {
        match failure {
            NoAnswer::NotServed(why) | NoAnswer::Lost(why) => Self::passing(why, None),
            NoAnswer::Setup(problem) | NoAnswer::TooLarge(problem) => Self::Setup(problem),
        }
    }
}

impl IssueError {
    /// What it means when there is no reason to blame one person.
    pub(super) fn general(self) -> AuthError {
        match self {
            Self::Ambiguous { if_general, .. } => *if_general,
            Self::Plain(error) => error,
        }
    }
}

impl AuthError {
    /// Whether a token with fewer scopes might be given.
    pub(super) fn may_be_about_a_scope(&self) -> bool {
        matches!(self, Self::NotDelegated(_) | Self::Refused(_))
    }

    pub(super) fn refused(message: impl Into<String>, hint: impl Into<String>) -> Self {
        Self::Refused(Problem::new(message).hint(hint))
    }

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
