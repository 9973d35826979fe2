//! What is planned for one calendar.

use std::collections::BTreeMap;
use std::sync::Arc;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::change::{Authorship, Change, Transfer};
use crate::model::{Actor, Address, CalendarId, LiveRole, Role, Rule, Target, Warning, Who};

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
    pub changed: Option<Arc<Authorship>>,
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
    pub rules: Vec<Rule>,
}

/// What there is to do on a calendar that was read.
#[derive(Clone, Debug, Default)]
pub struct Work {
    pub changes: Vec<Change>,
    pub unmanaged: Vec<Unmanaged>,
    /// Those of the unmanaged that are shown. They are no changes.
    pub reported: Vec<Reported>,
    /// Known only where the policy was at hand.
    pub adoptable: Adoptable,
    /// Some person is an owner whom no change narrows.
    pub keeps_an_owner: bool,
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

/// Only a calendar that was read whole can have changes.
#[derive(Clone, Debug)]
pub enum CalendarState {
    Ready(Work),
    Skipped(String),
    Failed(String),
}

/// A [`CalendarState`] without its content.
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
}

#[derive(Clone, Debug)]
pub struct CalendarPlan {
    pub heading: Heading,
    pub state: CalendarState,
    /// It has failed for want of an answer.
    pub may_pass: bool,
    pub warnings: Vec<Warning>,
}

impl CalendarPlan {
    pub fn of(target: &Target, state: CalendarState) -> Self {
        Self {
            heading: Heading::of(target),
            state,
            may_pass: false,
            warnings: target.warnings.clone(),
        }
    }

    pub fn work(&self) -> Option<&Work> {
        match &self.state {
            CalendarState::Ready(work) => Some(work),
            CalendarState::Skipped(_) | CalendarState::Failed(_) => None,
        }
    }

    pub fn work_mut(&mut self) -> Option<&mut Work> {
        match &mut self.state {
            CalendarState::Ready(work) => Some(work),
            CalendarState::Skipped(_) | CalendarState::Failed(_) => None,
        }
    }

    pub fn changes(&self) -> &[Change] {
        self.work().map_or(&[], |work| &work.changes)
    }

    pub fn reported(&self) -> &[Reported] {
        self.work().map_or(&[], |work| &work.reported)
    }

    pub fn status(&self) -> Status {
        match self.state {
            CalendarState::Ready(_) => Status::Ok,
            CalendarState::Skipped(_) => Status::Skipped,
            CalendarState::Failed(_) => Status::Error,
        }
    }

    pub fn has_failed(&self) -> bool {
        self.status() == Status::Error
    }

    /// Why it was not read.
    pub fn message(&self) -> Option<&str> {
        match &self.state {
            CalendarState::Ready(_) => None,
            CalendarState::Skipped(why) | CalendarState::Failed(why) => Some(why),
        }
    }

    /// Keeps the rules that the changes were planned from, if there are changes.
    pub fn remember(&mut self, seen: Seen) {
        if let Some(work) = self.work_mut()
            && !work.changes.is_empty()
        {
            work.seen = Some(seen);
        }
    }
}
