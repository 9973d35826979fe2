//! Makes an approved plan's writes, many calendars at a time.

use std::convert::Infallible;

use super::calendar::Applier;
use super::journal::Journal;
use super::shared::SharedRun;
use crate::core::model::{Actor, Code, Notice, actor_name};
use crate::core::plan::{Approved, CalendarReport, Report, Verdict, Wave};
use crate::google::{RoleChange, Writer};
use crate::support::text::count;

pub async fn execute(
    writer: &Writer,
    approved: Approved,
    journal: Journal,
    role_change: RoleChange,
) -> Report {
    let run = SharedRun::new(
        writer,
        &journal,
        role_change,
        &approved.plan().context().revoked,
    );
    let calendars = apply_calendars(&run, &approved).await;
    let mut warnings = Vec::new();
    for actor in run.all_out_of_shares() {
        warnings.push(sharing_limit_met(&actor, &approved, &calendars));
    }
    let unsaved = writer.flush().await.err();
    let halt = unsaved.or(run.why_halted());
    let path = journal.path().to_owned();
    let closed = journal.close().await;
    let report = Report::new(approved, calendars, warnings, Some(path));
    match halt.or(closed.err()) {
        Some(problem) => report.stopped_by(&problem),
        None => report,
    }
}

/// One report for each calendar, in the plan's order.
async fn apply_calendars(run: &SharedRun<'_>, approved: &Approved) -> Vec<CalendarReport> {
    let mut reports = Vec::new();
    let mut appliers = Vec::new();
    for (index, (plan, verdicts)) in approved.calendars().enumerate() {
        reports.push(CalendarReport::without_writes(verdicts));
        if let Some(work) = plan.work()
            && verdicts.contains(&Verdict::Make)
        {
            appliers.push((index, Applier::new(run, &plan.heading, work, verdicts)));
        }
    }
    // If the run is cut short, it matters most that access was taken away.
    appliers.sort_by_key(|(_, applier)| !applier.has_narrowing_to_do());
    for wave in Wave::ALL {
        let busy = appliers
            .iter_mut()
            .filter(|(_, applier)| applier.has_work_by(wave));
        let jobs = busy
            .map(|(_, applier)| (applier.actor().clone(), applier))
            .collect();
        let work = async |applier: &mut Applier<'_>| {
            applier.apply(wave).await;
            Ok::<_, Infallible>(())
        };
        let stage = match wave {
            Wave::Revoked => "Removing revoked people",
            Wave::Narrowing => "Removing and lowering",
            Wave::Rest => "Applying",
        };
        let Ok(_) = run.writer.each(stage, jobs, work).await;
    }
    for (index, applier) in appliers {
        reports[index] = applier.into_report();
    }
    reports
}

fn sharing_limit_met(actor: &Actor, approved: &Approved, reports: &[CalendarReport]) -> Notice {
    let mut left = 0;
    for (plan, report) in approved.plan().calendars().iter().zip(reports) {
        for (change, outcome) in plan.changes().iter().zip(&report.outcomes) {
            if plan.heading.acts_as == *actor && change.is_grant() && !outcome.is_done() {
                left += 1;
            }
        }
    }
    let message = format!(
        "{} has met Google's sharing limit with {} left; apply again in some hours",
        actor_name(actor),
        count(left, "grant")
    );
    Notice::new(Code::SharingLimit, message)
}
