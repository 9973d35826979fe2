//! Calendars as a search of the organisation meets them.

use std::sync::Arc;

use super::address::{Address, CalendarId};
use super::calendar::{Custody, Unread};
use super::users::User;

/// A calendar that a listing or a search has found.
#[derive(Debug, Clone)]
pub struct Found {
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub data_owner: Option<Address>,
    pub custody: Custody,
    pub unread: Option<Unread>,
}

impl Found {
    pub fn new(id: CalendarId) -> Self {
        Self {
            id,
            title: None,
            data_owner: None,
            custody: Custody::Owned,
            unread: None,
        }
    }

    pub fn shared(details: &CalendarDetails, custody: Custody) -> Self {
        Self {
            title: details.title.clone(),
            data_owner: details.data_owner.clone(),
            custody,
            ..Self::new(details.id.clone())
        }
    }

    pub fn own(user: &User) -> Self {
        let mut found = Self::new(user.address.calendar());
        if user.is_guest {
            found.unread = Some(Unread::Skipped("the user is a guest".into()));
        } else if !user.state.is_active() {
            found.custody = Custody::InactiveUser;
        }
        found
    }
}

/// A calendar's title and data owner.
#[derive(Clone, Debug)]
pub struct CalendarDetails {
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub data_owner: Option<Address>,
}
