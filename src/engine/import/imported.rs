//! Calendars on their way into a policy.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::core::model::{CalendarId, Role, Unlisted, Who};

/// A calendar as it will be written.
pub struct Imported {
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub rules: BTreeMap<Who, Role>,
    pub unlisted: Unlisted,
}

#[derive(Default)]
pub struct Import {
    pub calendars: Vec<Imported>,
    /// On what was left out, or could not be said.
    pub notes: Vec<String>,
}
