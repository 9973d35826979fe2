//! Credentials → a token for a subject and a scope.

mod cache;
mod credential;
mod federation;
mod issuer;
mod jwt;
mod scope;

use std::time::Duration;

pub use cache::{Token, Tokens};
pub use credential::Credential;
pub use scope::{Breadth, Scope};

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
