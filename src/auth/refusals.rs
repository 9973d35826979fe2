//! What a refusal by the token endpoint or by IAM means, and its way out.

use super::error::{AuthError, IssueError};
use super::quota::missing_project;
use crate::model::Address;
use crate::support::http::Refusal;

const CAUSES: &str = "the key may have been deleted, or this machine's clock may be wrong";
const ACCOUNT_HINT: &str =
    "in the Admin console, check that the account is active and that no policy restricts it";
const IAM_SERVICE: &str = "iamcredentials.googleapis.com";

/// A signed JWT was not traded for a token.
pub fn assertion_refused(refusal: &Refusal, subject: Option<&Address>) -> IssueError {
    let reason = refusal.reason.as_str();
    let mut if_general = match reason {
        "unauthorized_client" | "access_denied" => AuthError::NotDelegated(refusal.to_string()),
        _ => AuthError::refused(format!("Google refused the credential: {refusal}"), CAUSES),
    };
    let Some(subject) = subject else {
        return if_general.into();
    };
    let cannot_act = format!("cannot act as {subject}: {refusal}");
    // Google says the same of an unknown user, a bad key and a wrong clock, so name all three.
    if matches!(reason, "invalid_grant" | "invalid_request") {
        let why = format!("{cannot_act}; if that user exists, {CAUSES}");
        return AuthError::BadSubject(why).into();
    }
    if matches!(reason, "invalid_account" | "admin_policy_enforced") {
        if_general = AuthError::refused(&cannot_act, ACCOUNT_HINT);
    }
    IssueError::Ambiguous {
        if_personal: format!("{cannot_act}; others get a token, so {ACCOUNT_HINT}"),
        if_general: Box::new(if_general),
    }
}

pub fn iam_refused(refusal: &Refusal, method: &str, account: &Address) -> AuthError {
    let message = format!("IAM refused {method}: {refusal}");
    if !refusal.is_disabled_api() {
        let hint = format!("give this identity roles/iam.serviceAccountTokenCreator on {account}");
        return AuthError::setup(message, hint);
    }
    // IAM can do without a quota project, so only Google's words tell that one is missing.
    if refusal.message.contains("quota project") {
        return AuthError::Setup(missing_project(refusal, IAM_SERVICE));
    }
    let hint = format!("enable it with `gcloud services enable {IAM_SERVICE}`");
    AuthError::setup(message, hint)
}
