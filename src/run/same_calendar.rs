//! Entries whose id turns out to be an alias, which only reading the calendar can show.

use std::collections::HashMap;

use crate::model::{CalendarId, Code, Warning};
use crate::plan::{CalendarPlan, CalendarState};
use crate::policy::Policy;

/// The id that an entry gives → the calendar's real one.
pub type RealIds = HashMap<CalendarId, CalendarId>;

/// Two entries for one calendar would undo each other for ever, so one that gives an alias fails.
pub fn refuse_doubles(calendars: &mut [CalendarPlan], real_ids: &RealIds, policy: &Policy) {
    if real_ids.is_empty() {
        return;
    }
    let mut names: HashMap<CalendarId, Vec<std::sync::Arc<str>>> = HashMap::new();
    for entry in &policy.entries {
        if let Some(id) = entry.id() {
            names
                .entry(real_ids.get(id).unwrap_or(id).clone())
                .or_default()
                .push(entry.name.clone());
        }
    }
    for calendar in calendars {
        let id = &calendar.heading.id;
        let Some(real) = real_ids.get(id) else {
            continue;
        };
        let mut others = names.get(real).into_iter().flatten();
        if let Some(other) = others.find(|name| **name != calendar.heading.name) {
            let why =
                format!("{id} is an alias of {real}, which `{other}` manages too; merge the two");
            calendar.state = CalendarState::Failed(why);
        } else if policy.organisation.revoked.contains(&id.address()) {
            // The entry was written for a leaver, and would now be applied to whoever has their mail.
            let why = format!("{id} is revoked, and is now an alias of {real}; delete this entry");
            calendar.state = CalendarState::Failed(why);
        } else {
            let message = format!("Google knows this calendar as {real}: write that as its id");
            calendar
                .warnings
                .push(Warning::new(Code::AliasRewritten, message));
        }
    }
}
