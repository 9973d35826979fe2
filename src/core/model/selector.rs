//! Descriptions of many calendars at once.

use super::found::Found;
use super::users::folded_unit;
use super::{Address, CalendarId, CalendarKind, Glob, Room, RoomCategory};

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
#[derive(Clone, Debug, PartialEq)]
pub struct Selector {
    pub kind: SelectKind,
    /// Any one of these is enough, as of `member_of`. With none, it is not narrowed so.
    pub org_units: Vec<String>,
    /// The units below those are taken too.
    pub children: bool,
    pub member_of: Vec<Address>,
    /// All its lines and its `unlisted` hold on suspended and archived users' own calendars too.
    pub suspended: bool,
    pub building: Option<Glob>,
    pub category: Option<RoomCategory>,
    /// A room's name, or a shared calendar's title.
    pub name: Option<Glob>,
    pub data_owner: Option<Glob>,
    pub except: Vec<Glob>,
    /// Whose members' own calendars are left out.
    pub except_groups: Vec<Address>,
    /// The same for units, and those below them.
    pub except_units: Vec<String>,
    /// All its lines and its `unlisted` hold on orphans too.
    pub orphans: bool,
}

/// In the words of a policy, on one line. A review is of this text, so it has every key.
impl std::fmt::Display for Selector {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        fn texts<T: ToString>(prefix: &str, items: impl IntoIterator<Item = T>) -> Vec<String> {
            items
                .into_iter()
                .map(|item| format!("{prefix}{}", item.to_string()))
                .collect()
        }
        let category = self.category.map(|category| match category {
            RoomCategory::ConferenceRoom => "conference_room",
            RoomCategory::Other => "other",
        });
        let except = [
            texts("", &self.except),
            texts("group:", &self.except_groups),
            texts("org_unit:", &self.except_units),
        ];
        let keys = [
            ("org_unit", texts("", &self.org_units)),
            ("children", texts("", (!self.children).then_some(false))),
            ("member_of", texts("", &self.member_of)),
            ("suspended", texts("", self.suspended.then_some(true))),
            ("building", texts("", &self.building)),
            ("category", texts("", category)),
            ("name", texts("", &self.name)),
            ("data_owner", texts("", &self.data_owner)),
            ("except", except.concat()),
            ("orphans", texts("", self.orphans.then_some(true))),
        ];
        write!(f, "kind: {}", self.kind.as_str())?;
        for (key, values) in keys.iter().filter(|(_, values)| !values.is_empty()) {
            write!(f, ", {key}: {values:?}")?;
        }
        Ok(())
    }
}

impl Selector {
    pub fn every(kind: SelectKind) -> Self {
        Self {
            kind,
            org_units: Vec::new(),
            children: true,
            member_of: Vec::new(),
            suspended: false,
            category: None,
            data_owner: None,
            except_groups: Vec::new(),
            except_units: Vec::new(),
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

    /// Every group that it names.
    pub fn groups(&self) -> impl Iterator<Item = &Address> {
        self.member_of.iter().chain(&self.except_groups)
    }

    /// Every unit that it names.
    pub fn units(&self) -> impl Iterator<Item = &String> {
        self.org_units.iter().chain(&self.except_units)
    }

    /// Whether it takes the users of the organisational unit at `path`.
    pub fn takes_org_unit(&self, path: &str) -> bool {
        let is_wanted =
            |unit: &String| is_within(path, unit) && (self.children || is_within(unit, path));
        (self.org_units.is_empty() || self.org_units.iter().any(is_wanted))
            && !self.except_units.iter().any(|unit| is_within(path, unit))
    }

    pub fn takes_room(&self, room: &Room) -> bool {
        passes(self.building.as_ref(), room.building.as_deref())
            && passes(self.name.as_ref(), room.name.as_deref())
            && self
                .category
                .is_none_or(|wanted| room.category == Some(wanted))
    }

    pub fn takes_shared(&self, found: &Found) -> bool {
        // What could not be asked about may be one that it takes.
        found.unread.is_some()
            || (passes(self.name.as_ref(), found.title.as_deref())
                && passes(
                    self.data_owner.as_ref(),
                    found.data_owner.as_ref().map(Address::as_str),
                ))
    }
}

/// Whether the unit at `path` is `unit`, or lies below it.
fn is_within(path: &str, unit: &str) -> bool {
    folded_unit(path).starts_with(&folded_unit(unit))
}

fn passes(filter: Option<&Glob>, value: Option<&str>) -> bool {
    match filter {
        Some(glob) => value.is_some_and(|value| glob.matches(value)),
        None => true,
    }
}
