//! All that `watch` remembers. Passes share it behind one lock, which nobody holds over a call.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use super::budget::Budget;
use super::findings::Findings;
use crate::live::DirectoryCache;
use crate::model::{CalendarId, Target};
use crate::plan::Plan;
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
        self.knowledge = Some(knowledge.clone());
        self.targets.clear();
        self.insert(targets);
        knowledge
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
