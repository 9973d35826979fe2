//! The link that fills in the Admin console's form for domain-wide delegation.

use std::collections::BTreeSet;

use crate::core::policy::Policy;
use crate::engine::scopes::{Access, scopes_for};
use crate::google::Reader;
use crate::google::auth::{Breadth, Credential, OAuthScope};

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

/// The form replaces an account's scopes, so these are all that any command needs. The writer
/// also reports, so it has all that the reader has.
pub fn scopes_to_delegate(policy: Option<&Policy>, access: Access, breadth: Breadth) -> String {
    let mut scopes = BTreeSet::from(TO_READ_EVERYTHING);
    scopes.insert(access.acl_scope());
    if let Some(policy) = policy {
        scopes.extend(scopes_for(policy, access));
        scopes.extend(policy.uses_audit_log.then_some(OAuthScope::ReadAuditLog));
    }
    OAuthScope::list(scopes, breadth)
}

pub fn form_link(client_id: &str, scopes: &str) -> String {
    format!(
        "https://admin.google.com/ac/owl/domainwidedelegation\
         ?clientIdToAdd={client_id}&clientScopeToAdd={scopes}&overwriteClientId=true"
    )
}

/// What to do, and then the link on a line of its own.
pub fn form_hints(reader: &Reader, policy: Option<&Policy>, access: Access) -> [String; 2] {
    // Only a key file holds the client id.
    let (client_id, step) = match reader.credential() {
        Credential::Key {
            client_id: Some(id),
            ..
        } => (id.as_str(), ""),
        _ => ("", ", put in that client id,"),
    };
    let scopes = scopes_to_delegate(policy, access, reader.tuning().breadth);
    let advice = format!(
        "to fill in that form, open this link as a super admin{step} and press Authorize. \
         It also has the scopes that `audit` needs, and replaces any that the account had:"
    );
    [advice, form_link(client_id, &scopes)]
}
