//! A calendar that a run is about, before it is read.

use std::sync::Arc;

use super::{Address, CalendarId, CalendarKind};

/// The account that makes a call: a user by delegation, or `None` for the credential itself.
pub type Actor = Option<Address>;

/// An actor as messages name them.
pub fn actor_name(actor: &Actor) -> &str {
    actor.as_ref().map_or("the credential", Address::as_str)
}

/// Whether a calendar can be worked on, and if not, why.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Readiness {
    Ready,
    Skipped(String),
    Failed(String),
    /// It has failed for want of an answer, so a later run may do better.
    Unanswered(String),
}

impl Readiness {
    pub fn has_failed(&self) -> bool {
        matches!(self, Self::Failed(_) | Self::Unanswered(_))
    }

    pub fn is_ready(&self) -> bool {
        *self == Self::Ready
    }

    /// If someone asked for a calendar by its id, passing over it is not enough.
    #[must_use]
    pub fn for_one_chosen(self, chosen: Chosen) -> Self {
        match self {
            Self::Skipped(why) if chosen == Chosen::ById => Self::Failed(why),
            other => other,
        }
    }
}

/// How a calendar came to be in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chosen {
    /// An entry, a flag or a journal gives its id.
    ById,
    /// Only selectors match it.
    BySelector,
}

/// Whether the credential can act as other people.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delegation {
    Available,
    Unavailable,
}

/// Who looks after a calendar that a selector found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Custody {
    /// An active user lists and owns it, and its data owner is internal. Also any other calendar.
    #[default]
    Owned,
    /// No active user both lists and owns it, or its data owner is outside the domains.
    Orphan,
    /// An orphan that has no data owner at all.
    NoDataOwner,
    /// A suspended or archived user's own, which a selector asks for all the same.
    InactiveUser,
}

impl Custody {
    pub fn is_orphan(self) -> bool {
        matches!(self, Self::Orphan | Self::NoDataOwner)
    }
}

/// Which calendar to read, and as whom.
#[derive(Clone, Debug)]
pub struct CalendarRef {
    pub id: CalendarId,
    /// Its own entry's name, or its id.
    pub name: Arc<str>,
    pub title: Option<Arc<str>>,
    /// The live data owner, where a selector has already learnt it.
    pub data_owner: Option<Address>,
    /// The data owner that the policy asks for, who may be able to read what the admin cannot.
    pub expected_data_owner: Option<Address>,
    pub custody: Custody,
    pub chosen: Chosen,
    pub actor: Actor,
    pub readiness: Readiness,
}

impl CalendarRef {
    /// A user's own calendar stands for their list, when that could not be read.
    pub fn is_an_unread_list(&self) -> bool {
        self.chosen == Chosen::BySelector
            && self.id.kind() == CalendarKind::Person
            && self.readiness.has_failed()
    }

    /// A calendar of which only the id is known.
    pub fn by_id(id: CalendarId, name: Arc<str>, actor: Actor) -> Self {
        Self {
            id,
            name,
            title: None,
            data_owner: None,
            expected_data_owner: None,
            custody: Custody::Owned,
            chosen: Chosen::ById,
            actor,
            readiness: Readiness::Ready,
        }
    }

    /// Whether this is a person's calendar that is read as that person.
    pub fn is_actors_own(&self) -> bool {
        self.actor
            .as_ref()
            .is_some_and(|actor| actor.calendar() == self.id)
    }
}
