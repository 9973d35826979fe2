//! Finds out what is there: expands selectors and reads calendars.

mod directory;
mod select;
mod subscribers;

pub use directory::Directory;
pub use select::{expand, missed_shared};
pub use subscribers::{Wanted, missing_subscribers};

use crate::google::{ApiError, Fault, Reader};
use crate::model::{CalendarKind, LiveCalendar, Readiness, Target};
use crate::support::problem::Problem;

/// Reads a calendar whole, or says why not. `Err` is only for what must stop the run.
///
/// Its title and data owner cost another call, made only if `wants_details` says so.
pub async fn read(
    reader: &Reader,
    target: &Target,
    wants_details: impl Fn(&LiveCalendar) -> bool,
) -> Result<Result<LiveCalendar, Readiness>, Problem> {
    if target.readiness != Readiness::Ready {
        return Ok(Err(target.readiness.clone()));
    }
    let read = async {
        let mut live = LiveCalendar {
            rules: reader.rules(&target.actor, &target.id).await?,
            reader: reader.address_of(&target.actor).await?,
            id: target.id.clone(),
            title: target.title.clone(),
            data_owner: target.data_owner.clone(),
        };
        if wants_details(&live) {
            let details = reader.calendar(&target.actor, &target.id).await?;
            (live.title, live.data_owner) = (live.title.or(details.summary), details.data_owner);
        }
        Ok(live)
    };
    Ok(ApiError::split_fatal(read.await)?.map_err(|error| readiness(target, &error)))
}

fn readiness(target: &Target, error: &ApiError) -> Readiness {
    let is_their_own = target
        .actor
        .as_ref()
        .is_some_and(|actor| actor.calendar() == target.id);
    match error.fault {
        Fault::NotACalendarUser if target.selected && is_their_own => {
            Readiness::Skipped("the user has no Calendar".into())
        }
        Fault::NotFound => {
            let actor = target
                .actor
                .as_ref()
                .map_or("the credential", |actor| actor.as_str());
            let aside = match target.id.kind() {
                CalendarKind::Person if !is_their_own => {
                    "; to act as its user, put their domain in `domains` or `--domain`"
                }
                _ => "",
            };
            Readiness::Failed(format!(
                "{error}; either the id is wrong, or {actor} has no access to it{aside}"
            ))
        }
        _ => Readiness::Failed(error.to_string()),
    }
}
