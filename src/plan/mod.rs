//! Desired + live → a [`Plan`]. No I/O, no clock, no async.

mod brakes;
mod cause;
mod change;
mod decision;
mod diff;
mod narrow;
mod saved;
mod subscribe;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

pub use brakes::{Approved, Conditions, approve};
pub use cause::label_causes;
pub use change::{Cause, Change, Outcome, RequestedBy, Step};
pub use diff::{needs_data_owner, plan_calendar, warn_of_idle_removals};
pub use subscribe::{add_subscription, subscribing_rules};

use crate::model::{
    Actor, Address, CalendarId, Code, Domain, Limits, LiveRole, Principal, Readiness, Role, Rule,
    Target, Warning, Who,
};
use crate::support::sha256;

const FORMAT_VERSION: u32 = 1;

/// Everything that a run would do, as sorted plain data. After an apply it holds the results too.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Plan {
    pub format_version: u32,
    pub date: Date,
    pub digest: String,
    pub summary: Summary,
    pub calendars: Vec<CalendarPlan>,
    pub warnings: Vec<Warning>,
    #[serde(flatten)]
    pub context: Context,
}

/// What a saved plan must carry so that it can be applied without its policy.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Context {
    pub limits: Limits,
    pub domains: Vec<Domain>,
    pub revoked: Vec<Address>,
    /// Made against a sandbox, so it must never reach Google.
    pub sandbox: bool,
    /// Made with `--at`, so it must never be applied.
    pub hypothetical: bool,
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
    /// Selected users who are suspended or archived, or have no Calendar.
    pub skipped: usize,
    /// Changes about which Google will email someone.
    pub emails: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Ok,
    Skipped,
    Error,
}

impl Status {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Skipped => "skipped",
            Self::Error => "error",
        }
    }

    /// The status and message of a calendar in this readiness.
    pub fn of(readiness: &Readiness) -> (Self, Option<String>) {
        match readiness {
            Readiness::Ready => (Self::Ok, None),
            Readiness::Skipped(why) => (Self::Skipped, Some(why.clone())),
            Readiness::Failed(why) => (Self::Error, Some(why.clone())),
        }
    }
}

/// A live rule that the policy keeps or ignores.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Unmanaged {
    pub who: Who,
    pub role: LiveRole,
}

/// The rules that a calendar's changes were planned from.
#[derive(Clone, Debug)]
pub struct Seen {
    pub at: Timestamp,
    pub rules: Vec<Rule>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CalendarPlan {
    pub name: Arc<str>,
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub status: Status,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    pub changes: Vec<Change>,
    pub unmanaged: Vec<Unmanaged>,
    pub warnings: Vec<Warning>,
    /// The names of the entries that cover it.
    pub entries: Arc<[Arc<str>]>,
    pub acts_as: Actor,
    pub notify: bool,
    /// The role that the policy gives each address, where a write may land on one unexpectedly.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub named: BTreeMap<Address, Role>,
    /// Absent in a saved plan, whose calendars are read again.
    #[serde(skip)]
    pub seen: Option<Seen>,
    /// Where writes did not land as they were sent: both names of an alias, and capped rules.
    #[serde(skip)]
    pub misdirected: Vec<Principal>,
}

impl CalendarPlan {
    /// A calendar with nothing planned on it.
    pub fn untouched(target: &Target, readiness: &Readiness) -> Self {
        let (status, message) = Status::of(readiness);
        Self {
            name: target.name.clone(),
            id: target.id.clone(),
            title: target.title.clone(),
            status,
            message,
            changes: Vec::new(),
            unmanaged: Vec::new(),
            warnings: target.warnings.clone(),
            entries: target.entries.clone(),
            acts_as: target.actor.clone(),
            notify: target.desired.notify,
            named: BTreeMap::new(),
            seen: None,
            misdirected: Vec::new(),
        }
    }

    /// Whether Google is asked to email someone about `change`.
    pub fn mails(&self, change: &Change) -> bool {
        self.notify && change.is_grant() && change.who.address().is_some()
    }

    /// The data owner whom a planned transfer replaces. Their rule can change only after it.
    pub fn outgoing_owner(&self) -> Option<Who> {
        self.changes.iter().find_map(|change| match &change.step {
            Step::Transfer { from, .. } => Some(Who::User(from.clone())),
            _ => None,
        })
    }

    pub fn warn(&mut self, code: Code, message: String) {
        self.warnings.push(Warning::new(code, message));
    }
}

impl Plan {
    pub fn new(
        date: Date,
        calendars: Vec<CalendarPlan>,
        warnings: Vec<Warning>,
        context: Context,
    ) -> Self {
        let (digest, summary) = Default::default();
        let mut plan = Self {
            format_version: FORMAT_VERSION,
            date,
            digest,
            summary,
            calendars,
            warnings,
            context,
        };
        plan.total_up();
        plan
    }

    /// Sorts, and works out everything that follows from the changes.
    pub fn total_up(&mut self) {
        self.calendars
            .sort_by(|a, b| (&a.name, &a.id).cmp(&(&b.name, &b.id)));
        let mut summary = Summary {
            calendars: self.calendars.len(),
            ..Summary::default()
        };
        for calendar in &mut self.calendars {
            calendar
                .changes
                .sort_by(|a, b| (&a.who, &a.step).cmp(&(&b.who, &b.step)));
            summary.errors += usize::from(calendar.status == Status::Error);
            summary.skipped += usize::from(calendar.status == Status::Skipped);
        }
        for (calendar, change) in self.changes() {
            summary.emails += usize::from(calendar.mails(change));
            *match change.step {
                Step::Insert { .. } => &mut summary.insert,
                Step::Patch { .. } => &mut summary.patch,
                Step::Delete { .. } => &mut summary.delete,
                Step::Transfer { .. } => &mut summary.transfer,
                Step::Subscribe { .. } => &mut summary.subscribe,
            } += 1;
        }
        self.summary = summary;
        self.digest = self.checksum();
        brakes::forecast(self);
    }

    fn checksum(&self) -> String {
        let mut lines: Vec<_> = (self.changes())
            .map(|(calendar, change)| {
                let (from, to) = change.step.ends();
                let (action, mails) = (change.step.action(), calendar.mails(change));
                serde_json::json!([
                    calendar.id,
                    action,
                    change.who,
                    from,
                    to,
                    calendar.acts_as,
                    mails
                ])
            })
            .map(|line| format!("{line}\n"))
            .collect();
        // So that renaming an entry does not change the digest.
        lines.sort();
        sha256(lines.concat().as_bytes())
    }

    pub fn changes(&self) -> impl Iterator<Item = (&CalendarPlan, &Change)> {
        self.calendars
            .iter()
            .flat_map(|calendar| calendar.changes.iter().map(move |c| (calendar, c)))
    }

    pub fn has_changes(&self) -> bool {
        self.changes().next().is_some()
    }

    pub fn count(&self, outcome: Outcome) -> usize {
        self.changes()
            .filter(|(_, change)| change.result == Some(outcome))
            .count()
    }

    pub fn warns_of(&self, code: Code) -> bool {
        self.warnings.iter().any(|warning| warning.code == code)
    }

    /// A calendar is in error, a change failed, or the run stopped early.
    pub fn has_failures(&self) -> bool {
        self.summary.errors > 0 || self.count(Outcome::Failed) > 0 || self.warns_of(Code::Stopped)
    }

    /// Nothing failed and nothing was held.
    pub fn is_complete(&self) -> bool {
        !self.has_failures() && !self.was_held()
    }

    /// A brake, `--expect`, or a stale or old plan held something back.
    pub fn was_held(&self) -> bool {
        self.count(Outcome::Held) > 0
            || self.warns_of(Code::DigestMismatch)
            || self.warns_of(Code::PlanOld)
    }
}
