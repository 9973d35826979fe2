//! From a journal to the [`Plan`] that undoes it.

use anyhow::Result;

use super::observe::CalendarReader;
use super::scopes::expect_admin_among;
use super::server::{refuse_sandbox_origin, server_of, today_utc};
use crate::core::model::{Directory, Identities, Limits, Organisation};
use crate::core::plan::{
    CalendarHistory, CalendarPlan, Context, History, Plan, Provenance, Purpose,
};
use crate::google::Reader;
use crate::google::auth::OAuthScope;
use crate::support::problem::Problem;

/// Plans the undoing of whatever a journal's runs did that is still in effect.
pub async fn plan_rollback(reader: &Reader, history: &History, has_policy: bool) -> Result<Plan> {
    refuse_sandbox_origin(reader, history.server, "journal")?;
    reader.expect_scopes([OAuthScope::ReadCalendars]);
    let calendars = history.calendars().map(|each| &each.calendar);
    expect_admin_among(
        reader,
        calendars.map(|calendar| (&calendar.actor, &calendar.id)),
    );
    let jobs = history
        .calendars()
        .map(|each| (each.calendar.actor.clone(), each))
        .collect();
    // A journal says who acted, so nobody has to stand in.
    let source = CalendarReader {
        reader,
        organisation: &Organisation::default(),
        directory: &Directory::default(),
    };
    let identities = Identities::of_domains(&history.domains);
    let work = |each| plan_calendar(source, each, &identities, has_policy);
    let calendars = reader.each("Reading calendars", jobs, work).await?;
    let context = Context {
        date: today_utc(),
        limits: Limits::DEFAULT,
        domains: history.domains.clone(),
        revoked: Vec::new(),
        server: server_of(reader),
        purpose: Purpose::Applying,
        provenance: Provenance::ThisRun,
    };
    Ok(Plan::new(context, calendars, Vec::new()))
}

async fn plan_calendar(
    source: CalendarReader<'_>,
    history: &CalendarHistory,
    identities: &Identities,
    has_policy: bool,
) -> Result<CalendarPlan, Problem> {
    let reading = source.read(&history.calendar, |live| history.needs_data_owner(live));
    Ok(match reading.await? {
        Ok(live) => {
            let mut plan = history.plan_undo(&live, identities, has_policy);
            plan.remember(&live);
            plan
        }
        Err(unread) => history.plan_in(Err(unread)),
    })
}
