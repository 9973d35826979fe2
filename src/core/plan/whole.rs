//! The first stage: everything that a run would do.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::approval::ApprovalRequest;
use super::brakes;
use super::calendar::{Adoptable, CalendarPlan, Heading, Status};
use super::change::{Action, Change};
use crate::core::model::{Address, CalendarId, Domain, Limits, Notice, Upcoming};
use crate::support::problem::ErrorKind;
use crate::support::sha256;

/// What a plan was made against. What was rehearsed in a sandbox must never reach Google.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Server {
    Google,
    Sandbox,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Applying,
    /// Made for another day, with `--at`.
    Looking,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provenance {
    ThisRun,
    /// Read back from JSON, so some or all of it may have been applied before.
    Saved,
}

/// What a plan must carry so that it can be applied without its policy.
#[derive(Clone, Debug)]
pub struct Context {
    pub date: Date,
    pub limits: Limits,
    pub domains: Vec<Domain>,
    pub revoked: Vec<Address>,
    pub server: Server,
    pub purpose: Purpose,
    pub provenance: Provenance,
}

/// A plan in numbers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// Calendars covered, those in error and those skipped included.
    pub calendars: usize,
    /// Rules to add.
    pub insert: usize,
    /// Rules whose role changes.
    pub patch: usize,
    /// Rules to remove.
    pub delete: usize,
    /// Calendars to put in someone's list.
    pub subscribe: usize,
    /// Changes of data owner.
    pub transfer: usize,
    /// Calendars that could not be read or planned.
    pub errors: usize,
    /// Selected calendars that cannot be served, such as those of suspended users and guests.
    pub skipped: usize,
    /// Changes about which Google will email someone.
    pub emails: usize,
    /// Shared calendars that no active user owns, or whose data owner is missing or external.
    #[serde(default)]
    pub orphans: usize,
    /// Rules that no line names, on calendars with `unlisted: report`.
    #[serde(default)]
    pub reported: usize,
    /// What the policy demands, will still be false afterwards, and only a person can mend.
    #[serde(default)]
    pub unmet: usize,
}

/// Sorted, and never edited: each way of changing one makes a new plan with its own digest.
#[derive(Clone, Debug)]
pub struct Plan {
    context: Context,
    calendars: Vec<CalendarPlan>,
    warnings: Vec<Notice>,
    /// Warnings of what would stop it, which follow from the changes and the limits.
    forecast: Vec<Notice>,
    /// `None` without a base. They are only shown, so no digest or brake counts them.
    upcoming: Option<Vec<Upcoming>>,
    /// Grants for a later day that wait for a review, in words.
    awaiting_review: Vec<String>,
    summary: Summary,
    digest: String,
}

impl Plan {
    pub fn new(context: Context, mut calendars: Vec<CalendarPlan>, warnings: Vec<Notice>) -> Self {
        calendars.sort_by(|a, b| {
            let by_name = a.heading.name.cmp(&b.heading.name);
            by_name.then_with(|| a.heading.id.cmp(&b.heading.id))
        });
        for work in calendars.iter_mut().filter_map(CalendarPlan::work_mut) {
            work.changes
                .sort_by(|a, b| (&a.who, a.action(), &a.step).cmp(&(&b.who, b.action(), &b.step)));
        }
        Self {
            forecast: Vec::new(),
            summary: summarise(&calendars, &warnings),
            digest: digest(&calendars),
            context,
            calendars,
            warnings,
            upcoming: None,
            awaiting_review: Vec::new(),
        }
        .with_forecast()
    }

    #[must_use]
    pub fn with_upcoming(mut self, upcoming: Option<Vec<Upcoming>>) -> Self {
        self.upcoming = upcoming;
        self
    }

    pub fn upcoming(&self) -> Option<&[Upcoming]> {
        self.upcoming.as_deref()
    }

    #[must_use]
    pub fn with_limits(mut self, limits: Limits) -> Self {
        self.context.limits = limits;
        self.with_forecast()
    }

    fn with_forecast(mut self) -> Self {
        self.forecast = brakes::forecast(&self.calendars, self.context.limits);
        self.forecast
            .extend(self.approval_request().map(|request| request.notice(false)));
        self
    }

    pub fn approval_request(&self) -> Option<ApprovalRequest> {
        ApprovalRequest::of(&self.calendars, &self.awaiting_review)
    }

    /// A plan of what `narrow` leaves of each calendar.
    #[must_use]
    pub fn narrowed(self, narrow: impl FnMut(CalendarPlan) -> Option<CalendarPlan>) -> Self {
        let calendars = self.calendars.into_iter().filter_map(narrow).collect();
        Self::new(self.context, calendars, self.warnings)
            .with_upcoming(self.upcoming)
            .awaiting_review(self.awaiting_review)
    }

    #[must_use]
    pub fn awaiting_review(mut self, grants: Vec<String>) -> Self {
        self.awaiting_review = grants;
        self.with_forecast()
    }

    #[must_use]
    pub fn with_notice(mut self, notice: Notice) -> Self {
        self.warnings.push(notice);
        self
    }

    pub fn ids(&self) -> Vec<CalendarId> {
        let ids = self.calendars.iter().map(|each| each.heading.id.clone());
        ids.collect()
    }

    pub fn context(&self) -> &Context {
        &self.context
    }

    pub fn calendars(&self) -> &[CalendarPlan] {
        &self.calendars
    }

    /// Those about the policy as a whole, without the forecast.
    pub fn warnings(&self) -> &[Notice] {
        &self.warnings
    }

    pub(super) fn forecast(&self) -> &[Notice] {
        &self.forecast
    }

    pub fn summary(&self) -> Summary {
        self.summary
    }

    pub fn digest(&self) -> &str {
        &self.digest
    }

    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.calendars.iter().flat_map(CalendarPlan::changes)
    }

    pub fn has_changes(&self) -> bool {
        self.changes().next().is_some()
    }

    pub fn adoptable(&self) -> Adoptable {
        let all = self.calendars.iter().filter_map(CalendarPlan::work);
        all.map(|work| work.adoptable).max().unwrap_or_default()
    }

    pub fn would_trip_a_brake(&self) -> bool {
        let cost = brakes::cost_of(self.changes());
        !brakes::trips(cost, Limits::ZERO, self.context.limits).is_empty()
    }

    /// Why this is not the whole plan, if it is not.
    pub fn shortfall(&self) -> Option<ErrorKind> {
        let particular = self
            .calendars
            .iter()
            .flat_map(|calendar| &calendar.warnings);
        if self.summary.errors > 0
            || self
                .warnings
                .iter()
                .chain(particular)
                .any(|notice| notice.code.is_a_gap())
        {
            Some(ErrorKind::Remote)
        } else {
            None
        }
    }
}

fn summarise(calendars: &[CalendarPlan], general: &[Notice]) -> Summary {
    let mut summary = Summary {
        calendars: calendars.len(),
        unmet: calendars
            .iter()
            .flat_map(|calendar| &calendar.warnings)
            .chain(general)
            .filter(|notice| notice.unmet)
            .count(),
        ..Summary::default()
    };
    for calendar in calendars {
        match calendar.status() {
            Status::Ok => {}
            Status::Skipped => summary.skipped += 1,
            Status::Error => summary.errors += 1,
        }
        summary.reported += calendar.work().map_or(0, |work| work.reported.len());
        if calendar.heading.is_orphan {
            summary.orphans += 1;
        }
        for change in calendar.changes() {
            match change.action() {
                Action::Insert => summary.insert += 1,
                Action::Patch => summary.patch += 1,
                Action::Delete => summary.delete += 1,
                Action::Transfer => summary.transfer += 1,
                Action::Subscribe => summary.subscribe += 1,
            }
            if calendar.heading.mails(change) {
                summary.emails += 1;
            }
        }
    }
    summary
}

/// A hash of what would be written, by whom, and who would be mailed.
fn digest(calendars: &[CalendarPlan]) -> String {
    let mut lines = Vec::new();
    for calendar in calendars {
        for change in calendar.changes() {
            lines.push(digest_line(&calendar.heading, change));
        }
    }
    // So that renaming an entry does not change the digest.
    lines.sort();
    sha256(lines.concat().as_bytes())
}

fn digest_line(heading: &Heading, change: &Change) -> String {
    let line = serde_json::json!([
        heading.id,
        change.action(),
        change.who,
        change.step.before(),
        change.step.after(),
        heading.acts_as,
        heading.mails(change),
    ]);
    format!("{line}\n")
}
