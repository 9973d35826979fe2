//! What a credential leaves out when it can act only as itself.

use crate::google::Reader;
use crate::model::{Actor, CalendarId, CalendarKind, Code, Delegation, Warning};

pub fn delegation_of(reader: &Reader) -> Delegation {
    if reader.credential().can_delegate() {
        Delegation::Available
    } else {
        Delegation::Unavailable
    }
}

/// Says how a search for these kinds of calendar falls short, if it does.
pub fn left_out(reader: &Reader, kinds: &[CalendarKind]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    if delegation_of(reader) == Delegation::Available {
        return warnings;
    }
    for kind in kinds {
        let consequence = match kind {
            CalendarKind::Person => {
                "people's calendars are tried as whoever is signed in, which takes a super admin"
            }
            CalendarKind::Shared => {
                "only the shared calendars in the list of whoever is signed in are found; a service \
                 account with domain-wide delegation finds everyone's"
            }
            CalendarKind::Room => continue,
        };
        let message = format!("the credential cannot act as other people, so {consequence}");
        warnings.push(Warning::new(Code::CannotDelegate, message));
    }
    warnings
}

/// A saved plan or a journal does not name the admin, but they act on calendars not their own.
pub fn expect_admin_among<'a>(
    reader: &Reader,
    acting: impl IntoIterator<Item = (&'a Actor, &'a CalendarId)>,
) {
    for (actor, id) in acting {
        if actor
            .as_ref()
            .is_some_and(|address| address.calendar() != *id)
        {
            reader.expect_admin(actor);
            return;
        }
    }
}
