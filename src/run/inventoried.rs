//! One calendar of an inventory.

use crate::model::{CalendarKind, CalendarRef, Desired, Glob, Grant, Reading, Who};

/// A calendar, and its rules or why they could not be read.
pub struct Inventoried {
    pub calendar: CalendarRef,
    /// `None` if no policy covers it.
    pub desired: Option<Desired>,
    pub reading: Reading,
}

impl Inventoried {
    /// The line that names `who` here.
    pub fn grant(&self, who: &Who) -> Option<&Grant> {
        self.desired.as_ref()?.grant(who)
    }

    pub fn is_an_unread_list(&self) -> bool {
        self.calendar.is_an_unread_list()
    }
}

/// A person's calendar has neither a title of its own nor a data owner.
pub(super) fn lacks_details(calendar: &CalendarRef) -> bool {
    calendar.id.kind() != CalendarKind::Person && calendar.title.is_none()
}

pub(super) fn is_excepted(calendar: &CalendarRef, except: &[Glob]) -> bool {
    let matches = |glob: &Glob| glob.matches(calendar.id.as_str()) || glob.matches(&calendar.name);
    // A list that could not be read may hide calendars that are not excepted.
    !calendar.is_an_unread_list() && except.iter().any(matches)
}
