//! Carries out an approved plan, and keeps the journal that can undo it.

mod calendar;
mod journal;
mod rollback;
mod write;

use std::collections::HashSet;
use std::convert::Infallible;
use std::sync::{Mutex, OnceLock};

#[cfg(test)]
pub use calendar::phase;
pub use journal::{Header, Journal};
pub use rollback::History;

use crate::google::{ApiError, RoleChange, Writer};
use crate::model::{Actor, Address, Code, Warning};
use crate::plan::{Approved, CalendarPlan, Outcome, Plan};
use crate::support::lock;
use crate::support::problem::Problem;
use crate::support::text::count;

/// What the calendars of one run share.
struct Run<'a> {
    writer: &'a Writer,
    journal: &'a Journal,
    role_change: RoleChange,
    revoked: &'a [Address],
    /// Why nothing more may be sent.
    halt: OnceLock<Problem>,
    /// Accounts that have met Google's sharing limit.
    out_of_shares: Mutex<HashSet<Actor>>,
}

impl Run<'_> {
    fn halt(&self, why: Problem) {
        self.halt.get_or_init(|| why);
    }

    fn is_halted(&self) -> bool {
        if self.writer.reader().stop().is_requested() {
            self.halt(ApiError::interrupted().problem);
        }
        self.halt.get().is_some()
    }
}

/// Makes the plan's writes, and gives it back with a result on every change.
pub async fn apply(
    writer: &Writer,
    approved: Approved,
    journal: Journal,
    role_change: RoleChange,
) -> Plan {
    let mut plan = approved.into_plan();
    let (halt, out_of_shares) = Default::default();
    let run = Run {
        writer,
        journal: &journal,
        role_change,
        revoked: &plan.context.revoked,
        halt,
        out_of_shares,
    };

    let pending = |calendar: &CalendarPlan, only_narrowing: bool| {
        calendar
            .changes
            .iter()
            .any(|c| c.result.is_none() && (!only_narrowing || c.is_narrowing()))
    };
    let mut busy: Vec<_> = plan
        .calendars
        .iter_mut()
        .filter(|calendar| pending(calendar, false))
        .collect();
    // If the run is cut short, it matters most that access was taken away.
    busy.sort_by_key(|calendar| !pending(calendar, true));
    let jobs = busy
        .into_iter()
        .map(|calendar| (calendar.acts_as.clone(), calendar))
        .collect();
    let work = async |calendar| {
        calendar::apply(&run, calendar).await;
        Ok::<_, Infallible>(())
    };
    let Ok(_) = writer.reader().each("Applying", jobs, work).await;

    let Run {
        halt,
        out_of_shares,
        ..
    } = run;
    for actor in lock(&out_of_shares).drain() {
        let theirs = plan
            .changes()
            .filter(|(calendar, change)| calendar.acts_as == actor && change.is_grant());
        let left = theirs
            .filter(|(_, change)| change.result != Some(Outcome::Done))
            .count();
        let actor = actor.map_or("the credential".into(), |address| address.to_string());
        let message = format!(
            "{actor} has met Google's sharing limit with {} left; apply again in some hours",
            count(left, "grant")
        );
        plan.warnings
            .push(Warning::new(Code::SharingLimit, message));
    }
    if let Some(problem) = halt.into_inner().or(journal.close().await.err()) {
        let message = format!("{}; apply again to finish", problem.in_full());
        plan.warnings.push(Warning::new(Code::Stopped, message));
    }
    plan
}
