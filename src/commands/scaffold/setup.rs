//! The scripts that `setup` and `ci setup` print.

use std::collections::BTreeSet;

use crate::commands::ci::forge::Kind;
use crate::core::policy::Policy;
use crate::engine::{Access, scopes_for};
use crate::google::auth::{Breadth, OAuthScope};

/// What reading a whole organisation takes, as `audit` and `revoked` do whatever the policy.
const TO_READ_EVERYTHING: [OAuthScope; 7] = [
    OAuthScope::ReadAcls,
    OAuthScope::ReadCalendars,
    OAuthScope::ReadLists,
    OAuthScope::ReadUsers,
    OAuthScope::ReadMembers,
    OAuthScope::ReadGroups,
    OAuthScope::ReadRooms,
];

/// The writer also reports, so it has all that the reader has.
fn scopes(policy: Option<&Policy>, access: Access) -> String {
    let mut scopes = BTreeSet::from(TO_READ_EVERYTHING);
    scopes.insert(access.acl_scope());
    if let Some(policy) = policy {
        scopes.extend(scopes_for(policy, access));
        scopes.extend(policy.uses_audit_log.then_some(OAuthScope::ReadAuditLog));
    }
    OAuthScope::list(scopes, Breadth::Narrow)
}

/// What both scripts start with. No text of the policy gets into it: the policy only chooses among the scopes.
fn google_part(policy: Option<&Policy>) -> String {
    include_str!("setup/google.sh")
        .replace("@READER_SCOPES@", &scopes(policy, Access::Read))
        .replace("@WRITER_SCOPES@", &scopes(policy, Access::Write))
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
