//! A calendar that a run is about, before it is read.

use std::sync::Arc;

use super::{Address, CalendarId};

/// The account that makes a call: a user by delegation, or `None` for the credential itself.
pub type Actor = Option<Address>;

/// An actor as messages name them.
pub fn actor_name(actor: &Actor) -> &str {
    actor.as_ref().map_or("the credential", Address::as_str)
}

/// Why a calendar was not read.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Unread {
    /// Nothing can be done for it, which is no error.
    Skipped(String),
    /// Google does not have it, or does not show it to the acting account.
    Missing(String),
    /// Google did not answer, and may next time.
    Unanswered(String),
    Failed(String),
}

impl Unread {
    pub fn is_error(&self) -> bool {
        !matches!(self, Self::Skipped(_))
    }

    pub fn why(&self) -> &str {
        match self {
            Self::Skipped(why) | Self::Missing(why) | Self::Unanswered(why) | Self::Failed(why) => {
                why
            }
        }
    }
}

/// How a calendar came to be in a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chosen {
    /// An entry, a flag or a journal gives its id.
    Named,
    /// A selector or a search has found it.
    Found,
    /// The policy covered it once, and no longer does.
    Remembered,
}

/// Whether the credential can act as other people.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delegation {
    Available,
    Unavailable,
}

/// Who looks after a calendar that a selector found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Custody {
    /// An active user lists and owns it, and its data owner is internal. Also any other calendar.
    #[default]
    Owned,
    /// No active user both lists and owns it, or its data owner is outside the domains.
    Orphan,
    /// An orphan that has no data owner at all.
    NoDataOwner,
    /// A suspended or archived user's own.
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
    /// Set if it is known beforehand that it cannot be read.
    pub unread: Option<Unread>,
}

impl CalendarRef {
    /// A calendar of which only the id is known.
    pub fn by_id(id: CalendarId, name: Arc<str>, actor: Actor) -> Self {
        Self {
            id,
            name,
            title: None,
            data_owner: None,
            expected_data_owner: None,
            custody: Custody::Owned,
            chosen: Chosen::Named,
            actor,
            unread: None,
        }
    }

    /// Whether this is a person's calendar that is read as that person.
    pub fn is_actors_own(&self) -> bool {
        self.actor
            .as_ref()
            .is_some_and(|actor| actor.calendar() == self.id)
    }
}
