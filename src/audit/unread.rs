//! The calendars that were not looked at.

use std::sync::Arc;

use serde::Serialize;

use crate::model::{CalendarId, Reading};
use crate::plan::Status;
use crate::run::Inventory;
use crate::support::problem::ErrorKind;

#[derive(Serialize)]
pub struct Unread {
    pub id: CalendarId,
    pub name: Arc<str>,
    pub title: Option<Arc<str>>,
    pub status: Status,
    pub message: String,
}

pub fn unread(inventory: &Inventory) -> Vec<Unread> {
    let mut unread = Vec::new();
    for each in &inventory.calendars {
        let (status, message) = match &each.reading {
            Reading::Read(_) => continue,
            Reading::Skipped(why) => (Status::Skipped, why.clone()),
            Reading::Missing(why) | Reading::Unanswered(why) | Reading::Failed(why) => {
                (Status::Error, why.clone())
            }
        };
        unread.push(Unread {
            id: each.calendar.id.clone(),
            name: each.calendar.name.clone(),
            title: each.calendar.title.clone(),
            status,
            message,
        });
    }
    unread
}

/// Whether any of these is an error, not just skipped.
pub fn has_errors(unread: &[Unread]) -> bool {
    unread
        .iter()
        .any(|calendar| calendar.status == Status::Error)
}

pub fn shortfall(unread: &[Unread]) -> Option<ErrorKind> {
    if has_errors(unread) {
        Some(ErrorKind::Remote)
    } else {
        None
    }
}
