//! What `watch` reports.

use std::sync::Arc;

use jiff::Timestamp;
use serde::{Serialize, Serializer};

use crate::core::formats::ChangeRecord;
use crate::core::model::CalendarId;
use crate::core::plan::{Change, Heading, Outcome};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum EventKind {
    Started,
    Drift,
    Reported,
    Repaired,
    Failed,
    Held,
    Warning,
    Error,
    Swept,
    Stopped,
}

/// The change that an event is about.
pub struct EventChange {
    pub change: Change,
    pub outcome: Option<Outcome>,
}

impl Serialize for EventChange {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        ChangeRecord::new(&self.change, self.outcome.as_ref()).serialize(serializer)
    }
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
    pub change: Option<EventChange>,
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

    pub fn on(self, calendar: &Heading) -> Self {
        Self {
            name: Some(calendar.name.clone()),
            id: Some(calendar.id.clone()),
            ..self
        }
    }

    pub fn of(
        event: EventKind,
        calendar: &Heading,
        change: &Change,
        outcome: Option<&Outcome>,
    ) -> Self {
        let change = EventChange {
            change: change.clone(),
            outcome: outcome.cloned(),
        };
        Self {
            change: Some(change),
            ..Self::new(event, String::new()).on(calendar)
        }
    }
}
