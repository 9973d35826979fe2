//! What is planned for one calendar.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::change::{Authorship, Change, Transfer};
use super::headcount::Headcount;
use crate::core::model::{
    Actor, Address, CalendarId, LiveCalendar, LiveRole, Notice, Risk, Role, Rule, Target, Unread,
    Who,
};

/// Which calendar it is, and how it is written to.
#[derive(Clone, Debug)]
pub struct Heading {
    pub name: Arc<str>,
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    /// The names of the entries that cover it.
    pub entries: Arc<[Arc<str>]>,
    pub acts_as: Actor,
    pub notify: bool,
    /// No active user looks after it, so selectors do less to it.
    pub is_orphan: bool,
}

impl Heading {
    pub fn of(target: &Target) -> Self {
        Self {
            name: target.calendar.name.clone(),
            id: target.calendar.id.clone(),
            title: target.calendar.title.clone(),
            entries: target.entries.clone(),
            acts_as: target.calendar.actor.clone(),
            notify: target.desired.notify,
            is_orphan: target.calendar.custody.is_orphan(),
        }
    }

    /// Whether Google is asked to email someone about `change`.
    pub fn mails(&self, change: &Change) -> bool {
        self.notify && change.is_grant() && change.who.address().is_some()
    }
}

/// A live rule that the policy keeps or ignores.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unmanaged {
    pub who: Who,
    pub role: LiveRole,
}

/// A rule that no line names, under `unlisted: report`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reported {
    pub who: Who,
    pub role: LiveRole,
    /// Known only where the policy was at hand.
    pub risks: Vec<Risk>,
    pub changed: Option<Arc<Authorship>>,
}

impl Reported {
    pub fn is_risky(&self) -> bool {
        !self.risks.is_empty()
    }
}

/// What `adopt` would take of a plan. Each covers those before it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Adoptable {
    #[default]
    Nothing,
    Plainly,
    /// Some of it only with `--risky`.
    WithRisky,
}

/// The rules that a calendar's changes were planned from.
#[derive(Clone, Debug)]
pub struct Seen {
    pub at: Timestamp,
    pub rules: Arc<[Rule]>,
}

/// What there is to do on a calendar that was read.
#[derive(Clone, Debug, Default)]
pub struct Work {
    pub changes: Vec<Change>,
    pub unmanaged: Vec<Unmanaged>,
    /// Those of the unmanaged that are shown. They are no changes.
    pub reported: Vec<Reported>,
    /// `None` if there are no changes, or a group is not known.
    pub people: Option<Box<Headcount>>,
    /// Known only where the policy was at hand.
    pub adoptable: Adoptable,
    /// The role that the policy gives each address, where a write may land on one unexpectedly.
    pub named: BTreeMap<Address, Role>,
    /// Absent in a saved plan, whose calendars are read again.
    pub seen: Option<Seen>,
}

impl Work {
    pub fn transfer(&self) -> Option<&Transfer> {
        self.changes.iter().find_map(Change::transfer)
    }
}

/// How a calendar's reading went, as the formats say it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Ok,
    Skipped,
    Error,
}

impl Status {
    pub fn of(unread: &Unread) -> Self {
        if unread.is_error() {
            Self::Error
        } else {
            Self::Skipped
        }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Skipped => "skipped",
            Self::Error => "error",
        }
    }
}

#[derive(Clone, Debug)]
pub struct CalendarPlan {
    pub heading: Heading,
    /// Only a calendar that was read whole can have changes.
    pub state: Result<Work, Unread>,
    pub warnings: Vec<Notice>,
}

impl CalendarPlan {
    pub fn of(target: &Target, state: Result<Work, Unread>) -> Self {
        Self {
            heading: Heading::of(target),
            state,
            warnings: target.warnings.clone(),
        }
    }

    pub fn work(&self) -> Option<&Work> {
        self.state.as_ref().ok()
    }

    pub fn work_mut(&mut self) -> Option<&mut Work> {
        self.state.as_mut().ok()
    }

    pub fn changes(&self) -> &[Change] {
        self.work().map_or(&[], |work| &work.changes)
    }

    pub fn reported(&self) -> &[Reported] {
        self.work().map_or(&[], |work| &work.reported)
    }

    pub fn status(&self) -> Status {
        self.state.as_ref().err().map_or(Status::Ok, Status::of)
    }

    /// Whether something stays as it is here that an admin should look at.
    pub fn has_standing_risks(&self) -> bool {
        self.warnings.iter().any(Notice::needs_a_person)
            || self.reported().iter().any(Reported::is_risky)
    }

    pub fn has_failed(&self) -> bool {
        self.status() == Status::Error
    }

    /// Why it was not read.
    pub fn message(&self) -> Option<&str> {
        self.state.as_ref().err().map(Unread::why)
    }

    /// Keeps the rules that the changes were planned from, if there are changes.
    pub fn remember(&mut self, live: &LiveCalendar) {
        if let Some(work) = self.work_mut().filter(|work| !work.changes.is_empty()) {
            work.seen = Some(Seen {
                at: live.read_at.unwrap_or(Timestamp::UNIX_EPOCH),
                rules: live.rules.clone(),
            });
        }
    }
}
