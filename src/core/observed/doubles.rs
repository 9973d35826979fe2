//! Entries whose id turns out to be an alias, which only reading the calendar can show.

use std::collections::HashMap;

use super::ObservedCalendar;
use crate::core::model::{Code, Notice, Unread};
use crate::core::policy::{Entry, Policy};

/// Two entries for one calendar would undo each other for ever, so one that gives an alias fails.
pub fn refuse_doubles(calendars: &mut [ObservedCalendar], policy: &Policy) {
    let mut real_ids = HashMap::new();
    for calendar in calendars.iter() {
        let id = &calendar.target.calendar.id;
        real_ids.extend(
            calendar
                .live()
                .filter(|live| live.id != *id)
                .map(|live| (id.clone(), live.id.clone())),
        );
    }
    for ObservedCalendar { target, reading } in
        calendars.iter_mut().filter(|each| each.target.is_covered())
    {
        let id = &target.calendar.id;
        let Some(real) = real_ids.get(id) else {
            continue;
        };
        let is_for_it = |entry: &&Entry| {
            entry
                .id()
                .is_some_and(|its| its != id && real_ids.get(its).unwrap_or(its) == real)
        };
        if let Some(other) = policy.entries.iter().find(is_for_it) {
            *reading = Err(Unread::Failed(format!(
                "{id} is an alias of {real}, which `{}` manages too; merge the two",
                other.name
            )));
        } else if policy.organisation.revoked.contains(&id.address()) {
            // The entry was written for a leaver, and would now be applied to whoever has their mail.
            *reading = Err(Unread::Failed(format!(
                "{id} is revoked, and is now an alias of {real}; delete this entry"
            )));
        } else {
            let message = format!("Google knows this calendar as {real}: write that as its id");
            target
                .warnings
                .push(Notice::new(Code::AliasRewritten, message));
        }
    }
}
