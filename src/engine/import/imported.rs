//! Calendars on their way into a policy.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::core::model::{Address, CalendarId, Role, Unlisted, Who};

/// A calendar as it will be written.
pub struct Imported {
    pub id: CalendarId,
    /// `None` if its entry goes by its id.
    pub name: Option<String>,
    pub title: Option<Arc<str>>,
    pub data_owner: Option<Address>,
    /// The entries that cover it today, by whose names a guardrail may reach it.
    pub covered_by: Vec<Arc<str>>,
    pub rules: BTreeMap<Who, Role>,
    pub unlisted: Unlisted,
}

impl Imported {
    pub fn name(&self) -> &str {
        self.name.as_deref().unwrap_or(self.id.as_str())
    }

    /// Its title, unless that only repeats its id.
    pub fn own_title(&self) -> Option<&str> {
        let title = self.title.as_deref();
        title.filter(|title| !title.eq_ignore_ascii_case(self.id.as_str()))
    }
}

#[derive(Default)]
pub struct Import {
    pub calendars: Vec<Imported>,
    /// On what was left out, or could not be said.
    pub notes: Vec<String>,
}
