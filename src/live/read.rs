//! Reads one calendar.

use tracing::debug;

use crate::google::{ApiError, Fault, Reader};
use crate::model::{
    CalendarKind, CalendarRef, Chosen, LiveCalendar, Readiness, Reading, actor_name,
};
use crate::support::problem::Problem;

/// Reads a calendar whole, or says why not. `Err` is only for what must stop the run.
///
/// Its title and data owner cost another call, made only if `wants_details` says so.
pub async fn read(
    reader: &Reader,
    calendar: &CalendarRef,
    wants_details: impl Fn(&LiveCalendar) -> bool,
) -> Result<Reading, Problem> {
    match &calendar.readiness {
        Readiness::Ready => {}
        Readiness::Skipped(why) => return Ok(Reading::Skipped(why.clone())),
        Readiness::Failed(why) => return Ok(Reading::Failed(why.clone())),
    }
    match read_whole(reader, calendar, wants_details).await {
        Ok(live) => Ok(Reading::Read(live)),
        Err(error) => Ok(unread(calendar, &error.split_fatal()?)),
    }
}

async fn read_whole(
    reader: &Reader,
    calendar: &CalendarRef,
    wants_details: impl Fn(&LiveCalendar) -> bool,
) -> Result<LiveCalendar, ApiError> {
    let CalendarRef { id, actor, .. } = calendar;
    let mut live = LiveCalendar {
        id: id.clone(),
        rules: reader.rules(actor, id).await?,
        reader: reader.address_of(actor).await?,
        title: calendar.title.clone(),
        data_owner: calendar.data_owner.clone(),
    };
    if wants_details(&live) {
        debug!("{}: asking for its title and data owner", calendar.name);
        let details = reader.calendar(actor, id).await?;
        live.title = live.title.or(details.title);
        live.data_owner = details.data_owner;
    }
    Ok(live)
}

fn unread(calendar: &CalendarRef, error: &ApiError) -> Reading {
    let is_selected_person = calendar.chosen == Chosen::BySelector && calendar.is_actors_own();
    if error.fault == Fault::NotACalendarUser && is_selected_person {
        return Reading::Skipped("the user has no Calendar".into());
    }
    if error.fault != Fault::NotFound {
        return Reading::Failed(error.to_string());
    }
    let actor = actor_name(&calendar.actor);
    let mut why = format!("{error}; either the id is wrong, or {actor} has no access to it");
    if calendar.id.kind() == CalendarKind::Person && !calendar.is_actors_own() {
        why += "; to act as its user, put their domain in `domains` or `--domain`";
    }
    Reading::Failed(why)
}
