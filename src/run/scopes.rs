//! The OAuth scopes that a policy calls for.

use std::collections::BTreeSet;

use crate::auth::Scope;
use crate::google::Reader;
use crate::model::{CalendarKind, Selector};
use crate::policy::{Policy, Subject};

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

    pub fn acl_scope(self) -> Scope {
        match self {
            Self::Read => Scope::ReadAcls,
            Self::Write => Scope::WriteAcls,
        }
    }
}

/// Every scope that planning this policy, or applying it, may ask for.
pub fn scopes_for(policy: &Policy, access: Access) -> BTreeSet<Scope> {
    let mut scopes = BTreeSet::from([access.acl_scope()]);
    if policy.uses_directory {
        scopes.extend([Scope::ReadUsers, Scope::ReadMembers]);
    }
    if policy.uses_managers {
        scopes.insert(Scope::ReadUsers);
    }
    for entry in &policy.entries {
        match &entry.subject {
            Subject::Id(id) if id.kind() != CalendarKind::Shared => {}
            Subject::Id(_) | Subject::Primary => scopes.extend([Scope::ReadCalendars]),
            Subject::Select(selector) => scopes.extend(selector_scopes(selector)),
        }
        if entry.subscribe.is_some() {
            scopes.extend([Scope::ReadLists, Scope::ReadMembers]);
        }
        if access == Access::Write && entry.subscribe.is_some() {
            scopes.insert(Scope::WriteLists);
        }
        if access == Access::Write && entry.data_owner.is_some() {
            scopes.insert(Scope::WriteCalendars);
        }
    }
    scopes
}

pub fn selector_scopes(selector: &Selector) -> Vec<Scope> {
    let mut scopes = Vec::new();
    if selector.kind.includes(CalendarKind::Person) {
        scopes.push(Scope::ReadUsers);
    }
    if selector.kind.includes(CalendarKind::Room) {
        scopes.push(Scope::ReadRooms);
    }
    if selector.kind.includes(CalendarKind::Shared) {
        scopes.extend([Scope::ReadUsers, Scope::ReadLists]);
    }
    if selector.groups().next().is_some() {
        scopes.push(Scope::ReadMembers);
    }
    scopes
}
