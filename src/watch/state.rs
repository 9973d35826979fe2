//! All that `watch` remembers. Passes share it behind one lock, which nobody holds over a call.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use super::budget::Budget;
use super::findings::Findings;
use crate::live::DirectoryCache;
use crate::model::{CalendarId, Identity, Target, Unlisted};
use crate::plan::{Change, Plan, Report, leave_hand_edits};
use crate::policy::DatedPolicy;
use crate::run::Targets;

/// A policy and the listings that it was last resolved with. It is good enough to look for drift
/// with, and never to write from.
#[derive(Clone)]
pub struct Knowledge {
    pub dated: Arc<DatedPolicy>,
    pub directory: Arc<DirectoryCache>,
}

pub struct WatchState {
    pub findings: Findings,
    pub budget: Budget,
    knowledge: Option<Knowledge>,
    /// What that knowledge wants of each calendar, so that a notification compiles nothing.
    targets: HashMap<CalendarId, Target>,
    /// On `unlisted: report` calendars, whose line has changed since the start and is not yet applied.
    unapplied: HashMap<CalendarId, HashSet<Identity>>,
    /// The calendars that a pass is writing to.
    writing: HashSet<CalendarId>,
}

impl WatchState {
    pub fn new(interval: Duration) -> Self {
        Self {
            findings: Findings::default(),
            budget: Budget::new(interval),
            knowledge: None,
            targets: HashMap::new(),
            unapplied: HashMap::new(),
            writing: HashSet::new(),
        }
    }

    pub fn knowledge(&self) -> Option<Knowledge> {
        self.knowledge.clone()
    }

    pub fn learn_all(&mut self, directory: Arc<DirectoryCache>, targets: &Targets) -> Knowledge {
        let knowledge = Knowledge {
            dated: targets.dated.clone(),
            directory,
        };
        if self
            .knowledge
            .replace(knowledge.clone())
            .is_some_and(|old| old.dated.sources != targets.dated.sources)
        {
            self.note_changed_lines(targets);
        }
        self.targets.clear();
        self.insert(targets);
        knowledge
    }

    fn note_changed_lines(&mut self, targets: &Targets) {
        for target in targets
            .calendars
            .iter()
            .filter(|each| each.desired.unlisted == Unlisted::Report)
        {
            let id = &target.calendar.id;
            let old = self.targets.get(id).map(|old| &old.desired.grants);
            for (identity, grant) in target.desired.grants.iter() {
                if old.and_then(|old| old.get(identity)).map(|old| old.role) != Some(grant.role) {
                    self.unapplied
                        .entry(id.clone())
                        .or_default()
                        .insert(identity.clone());
                }
            }
        }
    }

    /// `plan` with the hand edits on `unlisted: report` calendars only reported.
    pub fn leave_hand_edits(&mut self, plan: Plan, planned_from: &DatedPolicy) -> Plan {
        let Some(known) = self
            .knowledge()
            .filter(|known| known.dated.is_same_as(planned_from))
        else {
            return plan;
        };
        plan.narrowed(|mut calendar| {
            let id = calendar.heading.id.clone();
            let Some(target) = self.targets.get(&id).filter(|_| calendar.work().is_some()) else {
                return Some(calendar);
            };
            let identity =
                |change: &Change| target.desired.organisation.spelt(&change.who).identity();
            let mut unapplied = self.unapplied.remove(&id).unwrap_or_default();
            unapplied.retain(|waiting| {
                calendar
                    .changes()
                    .iter()
                    .any(|change| identity(change) == *waiting)
            });
            leave_hand_edits(&known.dated.policy, target, &mut calendar, |change| {
                unapplied.contains(&identity(change))
            });
            if !unapplied.is_empty() {
                self.unapplied.insert(id, unapplied);
            }
            Some(calendar)
        })
    }

    /// From now on, a difference in these rules is somebody's doing.
    pub fn note_applied(&mut self, report: &Report) {
        for (calendar, result) in report.calendars() {
            let id = &calendar.heading.id;
            let (Some(unapplied), Some(target)) =
                (self.unapplied.get_mut(id), self.targets.get(id))
            else {
                continue;
            };
            for (change, outcome) in calendar.changes().iter().zip(&result.outcomes) {
                if outcome.is_done() {
                    unapplied.remove(&target.desired.organisation.spelt(&change.who).identity());
                }
            }
        }
    }

    /// Takes in a second look at `ids`, unless another pass has met a newer policy meanwhile.
    pub fn learn_some(&mut self, fresh: &Knowledge, ids: &HashSet<CalendarId>, targets: &Targets) {
        let Some(known) = &mut self.knowledge else {
            return;
        };
        if !known.dated.is_same_as(&fresh.dated) {
            return;
        }
        known.clone_from(fresh);
        for id in ids {
            self.targets.remove(id);
        }
        self.insert(targets);
    }

    fn insert(&mut self, targets: &Targets) {
        for target in &targets.calendars {
            self.targets
                .insert(target.calendar.id.clone(), target.clone());
        }
    }

    /// The known policy, and those of `ids` that it covers.
    pub fn recall(&self, ids: &HashSet<CalendarId>) -> Option<(Knowledge, Vec<Target>)> {
        let targets = ids.iter().filter_map(|id| self.targets.get(id));
        Some((self.knowledge()?, targets.cloned().collect()))
    }

    /// One pass at a time writes to a calendar. The others leave it for a later one.
    pub fn claim(&mut self, plan: Plan) -> Plan {
        plan.narrowed(|calendar| {
            let id = &calendar.heading.id;
            if calendar.changes().is_empty() {
                return None;
            }
            if !self.writing.insert(id.clone()) {
                self.findings.retry_soon(id);
                return None;
            }
            Some(calendar)
        })
    }

    pub fn release(&mut self, claimed: &[CalendarId]) {
        for id in claimed {
            self.writing.remove(id);
        }
    }
}
