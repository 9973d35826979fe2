//! The scripts that `setup` and `ci setup` print.

use crate::commands::ci::forge::Kind;
use crate::core::policy::Policy;
use crate::engine::Access;
use crate::engine::doctor::{form_link, scopes_to_delegate};
use crate::google::auth::Breadth;

/// What both scripts start with. No text of the policy gets into it: the policy only chooses among the scopes.
fn google_part(policy: Option<&Policy>) -> String {
    let scopes = |access| scopes_to_delegate(policy, access, Breadth::Narrow);
    include_str!("setup/google.sh")
        .replace("@FORM@", &form_link("$1", "$2"))
        .replace("@READER_SCOPES@", &scopes(Access::Read))
        .replace("@WRITER_SCOPES@", &scopes(Access::Write))
}

/// For a person, with no repository.
pub fn first_script(policy: Option<&Policy>) -> String {
    include_str!("setup/first.sh").replace("@GOOGLE@", &google_part(policy))
}

/// For a repository's jobs.
pub fn setup_script(forge: Kind, policy: Option<&Policy>) -> String {
    let forge_part = match forge {
        Kind::GitHub => include_str!("setup/github.sh"),
        Kind::GitLab => include_str!("setup/gitlab.sh"),
    };
    include_str!("setup/ci.sh")
        .replace("@GOOGLE@", &google_part(policy))
        .replace("@FORGE@", forge_part)
        .replace("@VERSION@", env!("CARGO_PKG_VERSION"))
}
