//! The calendars that were not looked at.

use std::sync::Arc;

use serde::Serialize;

use crate::core::model::{CalendarId, CalendarRef, Code, Notice, Unread};
use crate::core::observed::{Extent, Observed, ObservedCalendar};
use crate::core::plan::Status;

#[derive(Serialize)]
pub struct UnreadCalendar {
    pub id: CalendarId,
    pub name: Arc<str>,
    pub title: Option<Arc<str>>,
    pub status: Status,
    pub message: String,
}

pub fn unread(observed: &Observed) -> Vec<UnreadCalendar> {
    let mut all = Vec::new();
    for ObservedCalendar { target, reading } in &observed.calendars {
        let CalendarRef {
            id, name, title, ..
        } = &target.calendar;
        if let Err(unread) = reading {
            all.push(UnreadCalendar {
                id: id.clone(),
                name: name.clone(),
                title: title.clone(),
                status: Status::of(unread),
                message: unread.why().into(),
            });
        }
    }
    all
}

/// Whether something was not read that should have been. A search that nobody asked for by name
/// is only a blind spot, as long as there is anything else to show.
pub fn has_errors(observed: &Observed) -> bool {
    let may_lack_searches =
        observed.scope.extent == Extent::Organisation && observed.live().next().is_some();
    let is_error = |notice: &Notice| {
        notice.code.is_a_gap() && !(may_lack_searches && notice.code == Code::Unsearched)
    };
    observed.notices.iter().any(is_error)
        || observed
            .calendars
            .iter()
            .any(|each| each.reading.as_ref().is_err_and(Unread::is_error))
}
