//! Descriptions of many calendars at once.

use std::sync::Arc;

use super::{Address, CalendarDetails, CalendarId, CalendarKind, Custody, Glob, Readiness, Room};

/// Which calendars a selector starts from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SelectKind {
    Users,
    Rooms,
    Shared,
    All,
}

impl SelectKind {
    pub const EVERY: [Self; 4] = [Self::Users, Self::Rooms, Self::Shared, Self::All];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Users => "users",
            Self::Rooms => "rooms",
            Self::Shared => "shared",
            Self::All => "all",
        }
    }

    pub fn includes(self, kind: CalendarKind) -> bool {
        match self {
            Self::Users => kind == CalendarKind::Person,
            Self::Rooms => kind == CalendarKind::Room,
            Self::Shared => kind == CalendarKind::Shared,
            Self::All => true,
        }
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
    /// All its lines and its `unlisted` hold on orphans too.
    pub orphans: bool,
}

impl Selector {
    pub fn every(kind: SelectKind) -> Self {
        Self {
            kind,
            org_unit: None,
            member_of: None,
            building: None,
            name: None,
            except: Vec::new(),
            orphans: false,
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
        let Some(unit) = &self.org_unit else {
            return true;
        };
        // With a final slash, `/Staff` does not take `/Staffing`.
        let folded = |path: &str| format!("{}/", path.trim_end_matches('/').to_lowercase());
        folded(path).starts_with(&folded(unit))
    }

    pub fn takes_room(&self, room: &Room) -> bool {
        passes(self.building.as_ref(), room.building.as_deref())
            && passes(self.name.as_ref(), room.name.as_deref())
    }
}

fn passes(filter: Option<&Glob>, value: Option<&str>) -> bool {
    match filter {
        Some(glob) => value.is_some_and(|value| glob.matches(value)),
        None => true,
    }
}

/// A calendar that a selector matched.
#[derive(Clone, Debug)]
pub struct Found {
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub data_owner: Option<Address>,
    pub custody: Custody,
    pub readiness: Readiness,
}

impl Found {
    pub fn new(id: CalendarId, readiness: Readiness) -> Self {
        Self {
            id,
            title: None,
            data_owner: None,
            custody: Custody::Owned,
            readiness,
        }
    }

    pub fn shared(details: &CalendarDetails, custody: Custody) -> Self {
        Self {
            id: details.id.clone(),
            title: details.title.clone(),
            data_owner: details.data_owner.clone(),
            custody,
            readiness: Readiness::Ready,
        }
    }

    /// A user's own calendar stands for their list, when that could not be read.
    pub fn is_an_unread_list(&self) -> bool {
        self.has_failed() && self.id.kind() == CalendarKind::Person
    }

    pub fn has_failed(&self) -> bool {
        matches!(self.readiness, Readiness::Failed(_))
    }
}
