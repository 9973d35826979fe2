//! Finds the one calendar that someone means by an entry's name, an id or a title.

use crate::core::model::CalendarId;
use crate::core::policy::{IdOrPrimary, Policy, Subject, parse_id};
use crate::support::problem::Problem;
use crate::support::text::nearest;

/// `None` if it may be a title, which only Google can tell.
pub fn calendar_named(text: &str, policy: Option<&Policy>) -> Result<Option<IdOrPrimary>, Problem> {
    let entries = policy.map_or(&[][..], |policy| &policy.entries);
    let exact = entries.iter().find(|entry| *entry.name == *text);
    let entry = exact.or_else(|| {
        entries
            .iter()
            .find(|entry| entry.name.eq_ignore_ascii_case(text))
    });
    if let Some(entry) = entry {
        return match &entry.subject {
            Subject::Id(id) => Ok(Some(IdOrPrimary::Id(id.clone()))),
            Subject::Primary => Ok(Some(IdOrPrimary::Primary)),
            Subject::Select(_) => {
                let message = format!(
                    "`{}` is a selector, for many calendars ({})",
                    entry.name, entry.source
                );
                Err(Problem::new(message).hint("name one of them by its id"))
            }
        };
    }
    let stored = |id: CalendarId| match policy {
        Some(policy) => policy.stored_address(&id.address()).calendar(),
        None => id,
    };
    match parse_id(text) {
        Ok(IdOrPrimary::Id(id)) => Ok(Some(IdOrPrimary::Id(stored(id)))),
        Ok(IdOrPrimary::Primary) => Ok(Some(IdOrPrimary::Primary)),
        Err(_) => Ok(None),
    }
}

pub fn no_such_calendar(text: &str, policy: Option<&Policy>) -> Problem {
    let entries = policy.map_or(&[][..], |policy| &policy.entries);
    let own = entries.iter().filter(|entry| entry.selector().is_none());
    let names = nearest(text, own.map(|entry| &*entry.name), 3);
    let hint = if names.is_empty() {
        "give the calendar's id".into()
    } else {
        format!(
            "the nearest entries are `{}`; or give the calendar's id",
            names.join("`, `")
        )
    };
    Problem::new(format!("`{text}` names no calendar")).hint(hint)
}
