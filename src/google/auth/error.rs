//! Why a token could not be had, sorted by what can be done about it.

use std::time::Duration;

use crate::core::model::Address;
use crate::support::http::{NoAnswer, Refusal};
use crate::support::problem::Problem;

const CAUSES: &str = "the key may have been deleted, or this machine's clock may be wrong";
const ACCOUNT_HINT: &str =
    "in the Admin console, check that the account is active and that no policy restricts it";

/// Why there is no token.
#[derive(Clone, Debug)]
pub enum AuthError {
    /// Worth trying again.
    Passing {
        message: String,
        retry_after: Option<Duration>,
    },
    /// A signed JWT was not traded for a token. Google's words are the same whether it refuses one
    /// person or everyone.
    Refused {
        refusal: Refusal,
        /// What to say, unless the reason is a missing delegation.
        problem: Option<Box<Problem>>,
    },
    /// Google will not issue tokens for this subject.
    BadSubject(String),
    /// The credential itself cannot work.
    Setup(Problem),
}

impl From<NoAnswer> for AuthError {
    fn from(failure: NoAnswer) -> Self {
        match failure {
            NoAnswer::NotServed(why) | NoAnswer::Lost(why) => Self::passing(why, None),
            NoAnswer::Setup(problem) | NoAnswer::TooLarge(problem) => Self::Setup(problem),
        }
    }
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

    /// The token endpoint's refusal of a signed JWT.
    pub(super) fn of_assertion(refusal: Refusal, subject: Option<&Address>) -> Self {
        let problem = match (refusal.reason.as_str(), subject) {
            // Google says the same of an unknown user, a bad key and a wrong clock.
            ("invalid_grant" | "invalid_request", Some(subject)) => {
                return Self::BadSubject(format!(
                    "cannot act as {subject}: {refusal}; if that user exists, {CAUSES}"
                ));
            }
            ("unauthorized_client" | "access_denied", _) => None,
            ("invalid_account" | "admin_policy_enforced", Some(subject)) => {
                Some(Problem::new(format!("cannot act as {subject}: {refusal}")).hint(ACCOUNT_HINT))
            }
            _ => {
                Some(Problem::new(format!("Google refused the credential: {refusal}")).hint(CAUSES))
            }
        };
        let problem = problem.map(Box::new);
        Self::Refused { refusal, problem }
    }

    /// A refusal of `subject`, when someone else gets the same token.
    pub(super) fn only_for(subject: &Address, refusal: &Refusal) -> Self {
        Self::BadSubject(format!(
            "cannot act as {subject}: {refusal}; others get a token, so {ACCOUNT_HINT}"
        ))
    }
}
