//! The project that calls are charged to, and the refusals that are about it.

use crate::support::http::Refusal;
use crate::support::problem::Problem;
use crate::support::variable;

const VARIABLE: &str = "GOOGLE_CLOUD_QUOTA_PROJECT";
/// The header that names the project.
pub const QUOTA_PROJECT_HEADER: &str = "x-goog-user-project";

/// The project that overrides a credential's own.
pub(super) fn project_from_environment() -> Option<String> {
    variable(VARIABLE).map(|project| project.trim().to_owned())
}

pub(super) fn check_environment() -> Result<(), Problem> {
    let project = project_from_environment().unwrap_or_default();
    if project.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Ok(());
    }
    Err(Problem::new(format!("{VARIABLE} is not a project's id"))
        .hint("write the id or the number that `gcloud projects list` shows, not the name"))
}

/// A refusal that is about the whole project, so that neither waiting nor another call would help.
pub fn project_refusal(refusal: &Refusal) -> Option<Problem> {
    if refusal.is_daily_limit() {
        let problem = Problem::new(format!(
            "the project's daily quota is spent; Google says: {refusal}"
        ))
        .hint(
            "run again after midnight Pacific Time, or raise the quota in the Cloud console \
             (APIs & Services, Quotas)",
        );
        return Some(problem);
    }
    if refusal.is_quota_project_denied() {
        let problem = Problem::new(format!(
            "the credential may not use its quota project; Google says: {refusal}"
        ))
        .hint("give the acting account roles/serviceusage.serviceUsageConsumer on that project")
        .hint(format!(
            "or change {VARIABLE} or, if that is unset, the credentials file's `quota_project_id`"
        ));
        return Some(problem);
    }
    None
}

/// Google reports a missing quota project as an API that is disabled, in a project of its own.
pub fn missing_project(refusal: &Refusal, service: &str) -> Problem {
    Problem::new(format!(
        "the credential has no quota project; Google says: {refusal}"
    ))
    .hint(format!(
        "set {VARIABLE}, or run `gcloud auth application-default set-quota-project PROJECT`"
    ))
    .hint(format!("that project needs {service} among its APIs"))
}
