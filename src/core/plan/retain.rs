//! Leaves changes out of a plan without leaving the rest unsafe.

use tracing::debug;

use super::calendar::CalendarPlan;
use super::change::Change;
use super::hold::Wait;
use super::order::Prerequisites;
use crate::core::model::{Code, Notice};

impl CalendarPlan {
    /// Keeps the changes that `keep` accepts, less those that wait for one that it does not.
    pub fn retain(&mut self, keep: impl Fn(&Change) -> bool) {
        let Ok(work) = &mut self.state else {
            return;
        };
        let is_kept: Vec<bool> = work.changes.iter().map(keep).collect();
        if !is_kept.contains(&false) {
            return;
        }
        let name = &self.heading.name;
        let prerequisites = Prerequisites::among(&work.changes);
        let mut kept = Vec::new();
        for (index, change) in work.changes.iter().enumerate() {
            if !is_kept[index] {
                debug!("{name}: {change} is left out of this run");
                continue;
            }
            let Some(wait) = prerequisites.unmet(change, |other| is_kept[other]) else {
                kept.push(change.clone());
                continue;
            };
            debug!("{name}: {change} is left out too: {wait}");
            if let Wait::NewOwner(successor) = wait {
                let message = format!(
                    "{} stays owner until {successor} is made one, which this run leaves out",
                    change.who
                );
                self.warnings
                    .push(Notice::new(Code::OwnerKept, message).unmet_if(true));
            }
        }
        work.changes = kept;
        work.people = None;
    }
}
