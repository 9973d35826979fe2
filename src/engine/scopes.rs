//! The OAuth scopes that a policy calls for.

use std::collections::BTreeSet;

use crate::core::model::{Actor, CalendarId, CalendarKind, Selector};
use crate::core::policy::{Policy, Subject};
use crate::google::Reader;
use crate::google::auth::OAuthScope;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Read,
    Write,
}

impl Access {
    pub fn of(reader: &Reader) -> Self {
        if reader.can_write() {
            Self::Write
        } else {
            Self::Read
        }
    }

    pub fn acl_scope(self) -> OAuthScope {
        match self {
            Self::Read => OAuthScope::ReadAcls,
            Self::Write => OAuthScope::WriteAcls,
        }
    }
}

/// Every scope that planning this policy, or applying it, may ask for.
pub fn scopes_for(policy: &Policy, access: Access) -> BTreeSet<OAuthScope> {
    let mut scopes = BTreeSet::from([access.acl_scope()]);
    if policy.uses_directory {
        scopes.extend([OAuthScope::ReadUsers, OAuthScope::ReadMembers]);
    }
    if policy.reaches_everywhere() {
        scopes.extend(CalendarKind::ALL.into_iter().flat_map(scopes_to_find));
        scopes.insert(OAuthScope::ReadCalendars);
    }
    if access == Access::Write && policy.organisation.revoked.heirs().next().is_some() {
        scopes.insert(OAuthScope::WriteCalendars);
    }
    if policy.uses_managers {
        scopes.insert(OAuthScope::ReadUsers);
    }
    for entry in &policy.entries {
        match &entry.subject {
            Subject::Id(id) if id.kind() != CalendarKind::Shared => {}
            Subject::Id(_) | Subject::Primary => scopes.extend([OAuthScope::ReadCalendars]),
            Subject::Select(selector) => scopes.extend(selector_scopes(selector)),
        }
        if entry.subscribe.is_some() {
            scopes.extend([OAuthScope::ReadLists, OAuthScope::ReadMembers]);
        }
        if access == Access::Write && entry.subscribe.is_some() {
            scopes.insert(OAuthScope::WriteLists);
        }
        if access == Access::Write && entry.data_owner.is_some() {
            scopes.insert(OAuthScope::WriteCalendars);
        }
    }
    scopes
}

pub fn scopes_to_find(kind: CalendarKind) -> &'static [OAuthScope] {
    match kind {
        CalendarKind::Person => &[OAuthScope::ReadUsers],
        CalendarKind::Room => &[OAuthScope::ReadRooms],
        CalendarKind::Shared => &[OAuthScope::ReadUsers, OAuthScope::ReadLists],
    }
}

fn selector_scopes(selector: &Selector) -> Vec<OAuthScope> {
    let kinds = CalendarKind::ALL
        .into_iter()
        .filter(|kind| selector.kind.includes(*kind));
    let mut scopes = Vec::from_iter(kinds.flat_map(scopes_to_find).copied());
    if selector.groups().next().is_some() {
        scopes.push(OAuthScope::ReadMembers);
    }
    scopes
}

/// A saved plan or a journal does not name the admin, but they act on calendars not their own.
pub fn expect_admin_among<'a>(
    reader: &Reader,
    acting: impl IntoIterator<Item = (&'a Actor, &'a CalendarId)>,
) {
    let is_anothers = |(actor, id): &(&Actor, &CalendarId)| {
        actor
            .as_ref()
            .is_some_and(|address| address.calendar() != **id)
    };
    if let Some((admin, _)) = acting.into_iter().find(is_anothers) {
        reader.expect_admin(admin);
    }
}
