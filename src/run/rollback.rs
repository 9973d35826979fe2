//! From a journal to the [`Plan`] that undoes it.

use anyhow::Result;
use jiff::Timestamp;

use super::delegation::expect_admin_among;
use super::server::{refuse_sandbox_origin, server_of, today_utc};
use crate::auth::Scope;
use crate::google::Reader;
use crate::live::CalendarReader;
use crate::model::{Directory, Domain, Limits, Organisation, Reading};
use crate::plan::{
    CalendarHistory, CalendarPlan, CalendarState, Context, History, Plan, Provenance, Purpose, Seen,
};
use crate::support::problem::Problem;

/// Plans the undoing of whatever a journal's runs did that is still in effect.
pub async fn plan_rollback(reader: &Reader, history: &History) -> Result<Plan> {
    refuse_sandbox_origin(reader, history.server, "journal")?;
    reader.expect_scopes([Scope::ReadCalendars]);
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
    let work = |each| plan_calendar(source, each, &history.domains);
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
    domains: &[Domain],
) -> Result<CalendarPlan, Problem> {
    let at = Timestamp::now();
    let reading = source.read(&history.calendar, |live| history.needs_data_owner(live));
    Ok(match reading.await? {
        Reading::Read(live) => {
            let mut plan = history.plan_undo(&live, domains);
            plan.remember(Seen {
                at,
                rules: live.rules,
            });
            plan
        }
        Reading::Skipped(why) => history.plan_in(CalendarState::Skipped(why)),
        Reading::Missing(why) | Reading::Unanswered(why) | Reading::Failed(why) => {
            history.plan_in(CalendarState::Failed(why))
        }
    })
}
