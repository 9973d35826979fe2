//! What one run has seen of the organisation. Every command works from this alone.

mod census;
mod doubles;
mod facts;
mod named;
mod scope;
mod select;
mod shortfalls;
mod targets;
#[cfg(test)]
mod tests;

pub use census::{doubt_about, take_census};
pub use doubles::refuse_doubles;
pub use facts::{doubtful_people, facts_for};
pub use named::{calendar_named, no_such_calendar};
pub use scope::{Base, Compare, Depth, Direction, Extent, Scope};
pub use targets::{Doubts, Located, Locator};

use std::collections::HashMap;
use std::sync::Arc;

use crate::core::access::People;
use crate::core::ledger::Ledger;
use crate::core::model::{
    CalendarId, Directory, LiveCalendar, Notice, Organisation, Reading, Target,
};
use crate::core::policy::{Caller, DatedPolicy};
use crate::support::problem::{ErrorKind, Problem};

/// A calendar: what is wanted of it, and what it has.
#[derive(Debug, Clone)]
pub struct ObservedCalendar {
    pub target: Target,
    pub reading: Reading,
}

impl ObservedCalendar {
    pub fn live(&self) -> Option<&LiveCalendar> {
        self.reading.as_ref().ok()
    }
}

/// What an earlier policy wanted of the same calendars.
#[derive(Default)]
pub struct BaseTargets {
    /// `None` if there was none yet.
    pub dated: Option<Arc<DatedPolicy>>,
    pub by_id: HashMap<CalendarId, Target>,
}

impl BaseTargets {
    /// Whether the change of policy could alter the plan of this calendar.
    pub fn bears_on(&self, new: &Target) -> bool {
        let Some(old) = self.by_id.get(&new.calendar.id) else {
            return true;
        };
        old.calendar.unread != new.calendar.unread
            || old.fault != new.fault
            || !old.desired.acts_like(&new.desired)
    }
}

pub struct Observed {
    /// It knows what the Directory has said.
    pub dated: Arc<DatedPolicy>,
    pub scope: Scope,
    /// With every address as it is now.
    pub ledger: Arc<Ledger>,
    pub caller: Caller,
    pub directory: Arc<Directory>,
    /// By name.
    pub calendars: Vec<ObservedCalendar>,
    /// As in [`Located`].
    pub unchanged: Vec<Target>,
    pub base: Option<BaseTargets>,
    pub notices: Vec<Notice>,
    pub doubts: Doubts,
}

impl Observed {
    pub fn organisation(&self) -> &Organisation {
        &self.dated.policy.organisation
    }

    pub fn people(&self) -> People<'_> {
        People::new(&self.directory, self.dated.policy.identities())
    }

    /// Read or not.
    pub fn all_targets(&self) -> impl Iterator<Item = &Target> {
        self.calendars
            .iter()
            .map(|each| &each.target)
            .chain(&self.unchanged)
    }

    /// The calendars that could be read.
    pub fn live(&self) -> impl Iterator<Item = (&Target, &LiveCalendar)> {
        self.calendars
            .iter()
            .filter_map(|each| Some((&each.target, each.live()?)))
    }

    /// What another policy would want of these calendars, going by the same listings.
    pub fn targets_under(&self, dated: &DatedPolicy) -> HashMap<CalendarId, Target> {
        let ids = self
            .calendars
            .iter()
            .map(|each| each.target.calendar.id.clone());
        let mut by_id =
            targets::targets_among(dated, &self.directory, &self.caller, &ids.collect());
        for target in by_id.values_mut() {
            self.ledger
                .remember(target, dated, &self.directory, self.scope.recall);
        }
        by_id
    }

    /// The same readings, under another policy or another ledger.
    pub fn reconsider(&mut self, dated: Arc<DatedPolicy>, ledger: Arc<Ledger>) {
        self.ledger = ledger;
        let mut targets = self.targets_under(&dated);
        for ObservedCalendar { target, .. } in &mut self.calendars {
            if let Some(mut new) = targets.remove(&target.calendar.id) {
                new.desired.census = target.desired.census.take();
                new.warnings = std::mem::take(&mut target.warnings);
                *target = new;
            }
        }
        if let Some(BaseTargets {
            dated: Some(base),
            by_id,
        }) = &mut self.base
        {
            for target in by_id.values_mut() {
                self.ledger
                    .remember(target, base, &self.directory, self.scope.recall);
            }
        }
        self.dated = dated;
    }

    /// For a command that must not go on with a part of the picture.
    pub fn refuse_doubts(&self) -> Result<(), Problem> {
        match self.doubts.reasons.first() {
            Some(reason) => Err(Problem::new(&reason.message).kind(ErrorKind::Remote)),
            None => Ok(()),
        }
    }

    pub fn has_gaps(&self) -> bool {
        self.notices.iter().any(|notice| notice.code.is_a_gap())
    }
}
