//! Descriptions of many calendars at once.

use std::sync::Arc;

use super::{Address, CalendarId, CalendarKind, Glob, Readiness};

/// Which calendars a selector starts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, clap::ValueEnum)]
pub enum SelectKind {
    /// Each user's own calendar
    Users,
    /// Rooms and other resources
    Rooms,
    /// Secondary calendars whose data owner is in the organisation
    Shared,
    /// All three
    All,
}

impl SelectKind {
    pub fn includes(self, kind: CalendarKind) -> bool {
        matches!(
            (self, kind),
            (Self::All, _)
                | (Self::Users, CalendarKind::Person)
                | (Self::Rooms, CalendarKind::Room)
                | (Self::Shared, CalendarKind::Shared)
        )
    }
}

/// A kind of calendar, narrowed.
#[derive(Clone, Debug)]
pub struct Selector {
    pub kind: SelectKind,
    pub org_unit: Option<String>,
    pub member_of: Option<Address>,
    pub building: Option<Glob>,
    pub name: Option<Glob>,
    pub except: Vec<Glob>,
}

impl Selector {
    pub fn every(kind: SelectKind) -> Self {
        Self {
            kind,
            org_unit: None,
            member_of: None,
            building: None,
            name: None,
            except: vec![],
        }
    }

    /// Whether `id` is not ruled out by what is known offline.
    pub fn may_cover(&self, id: &CalendarId) -> bool {
        self.kind.includes(id.kind()) && !self.excepts(id)
    }

    pub fn excepts(&self, id: &CalendarId) -> bool {
        self.except.iter().any(|glob| glob.matches(id.as_str()))
    }

    /// Whether `path` is the wanted organisational unit or lies below it.
    pub fn takes_org_unit(&self, path: &str) -> bool {
        let folded = |path: &str| format!("{}/", path.trim_end_matches('/').to_lowercase());
        self.org_unit
            .as_ref()
            .is_none_or(|unit| folded(path).starts_with(&folded(unit)))
    }
}

/// A calendar that a selector matched.
#[derive(Clone, Debug)]
pub struct Found {
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub data_owner: Option<Address>,
    pub readiness: Readiness,
}

/// Which calendars in a person's list are asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ListScope {
    Owned,
    All,
}
