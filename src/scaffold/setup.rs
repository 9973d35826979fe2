//! The script that `ci setup` prints.

use std::collections::BTreeSet;

use crate::auth::{Breadth, Scope};
use crate::forge::Kind;
use crate::policy::Policy;
use crate::run::{Access, scopes_for};

/// A snapshot knows less without these, whatever the policy.
const FOR_SNAPSHOTS: [Scope; 4] = [
    Scope::ReadAcls,
    Scope::ReadCalendars,
    Scope::ReadUsers,
    Scope::ReadMembers,
];
const FOR_THE_FIRST_IMPORT: [Scope; 2] = [Scope::ReadLists, Scope::ReadRooms];

/// The writer also reports, so it has all that the reader has.
fn scopes(policy: Option<&Policy>, access: Access) -> String {
    let mut scopes = BTreeSet::from(FOR_SNAPSHOTS);
    scopes.insert(access.acl_scope());
    if policy.is_none_or(|policy| policy.entries.is_empty()) {
        scopes.extend(FOR_THE_FIRST_IMPORT);
    }
    if let Some(policy) = policy {
        scopes.extend(scopes_for(policy, Access::Read));
        scopes.extend(scopes_for(policy, access));
        scopes.extend(policy.uses_audit_log.then_some(Scope::ReadAuditLog));
    }
    Scope::list(scopes, Breadth::Narrow)
}

/// No text of the policy gets into it: the policy only chooses among the scopes.
pub fn setup_script(forge: Kind, policy: Option<&Policy>) -> String {
    let parts = [
        include_str!("setup/start.sh"),
        match forge {
            Kind::GitHub => include_str!("setup/github.sh"),
            Kind::GitLab => include_str!("setup/gitlab.sh"),
        },
        include_str!("setup/google.sh"),
    ];
    parts
        .concat()
        .replace("@VERSION@", env!("CARGO_PKG_VERSION"))
        .replace("@READER_SCOPES@", &scopes(policy, Access::Read))
        .replace("@WRITER_SCOPES@", &scopes(policy, Access::Write))
}
