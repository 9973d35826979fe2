//! What `watch` reports.

use std::sync::Arc;

use jiff::Timestamp;
use serde::Serialize;

use crate::model::CalendarId;
use crate::plan::{CalendarPlan, Change};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum EventKind {
    Started,
    Drift,
    Repaired,
    Failed,
    Held,
    Warning,
    Error,
    Swept,
    Stopped,
}

/// One line of `watch`'s output.
#[derive(Serialize)]
pub struct WatchEvent {
    pub time: Timestamp,
    pub event: EventKind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<CalendarId>,
    #[serde(flatten)]
    pub change: Option<Change>,
    #[serde(skip_serializing_if = "String::is_empty")]
    pub message: String,
}

impl WatchEvent {
    pub fn new(event: EventKind, message: String) -> Self {
        Self {
            time: Timestamp::now(),
            event,
            name: None,
            id: None,
            change: None,
            message,
        }
    }

    pub fn on(self, calendar: &CalendarPlan) -> Self {
        Self {
            name: Some(calendar.name.clone()),
            id: Some(calendar.id.clone()),
            ..self
        }
    }

    pub fn of(event: EventKind, calendar: &CalendarPlan, change: &Change) -> Self {
        Self {
            change: Some(change.clone()),
            ..Self::new(event, String::new()).on(calendar)
        }
    }
}
