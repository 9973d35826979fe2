//! Leaves changes out of a plan without leaving the rest unsafe.

use std::collections::HashSet;

use tracing::debug;

use super::calendar::CalendarPlan;
use super::change::Change;
use super::hold::Wait;
use super::order::Prerequisites;
use crate::core::model::{CalendarKind, Code, LiveCalendar, Notice, Role, Who};

/// Whether some person stays an owner, whichever of `changes` are made.
pub(super) fn keeps_an_owner(changes: &[Change], live: &LiveCalendar) -> bool {
    let narrowing = changes.iter().filter(|change| change.narrows_owner());
    let going: HashSet<_> = narrowing.map(|change| &change.who).collect();
    // Not `owners`: a shared calendar's rule for itself is nobody's.
    let mut owners = live.shares().filter(|rule| rule.role.is(Role::Owner));
    live.id.kind() == CalendarKind::Person
        || owners.any(|rule| matches!(rule.who, Who::User(_)) && !going.contains(&rule.who))
}

/// What it means for the owners who are to go, that a grant of `owner` is left out.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LeftOut {
    /// A later run will make it, and they wait for that.
    ForNow,
    ForGood,
}

impl CalendarPlan {
    /// Keeps the changes that `keep` accepts, less those that wait for one that it does not.
    pub fn retain(&mut self, keep: impl Fn(&Change) -> bool) {
        self.leave_out(LeftOut::ForNow, keep);
    }

    /// As [`Self::retain`], where no later run will make the rest. An owner who waited for that
    /// would stay for ever, so they wait only if the calendar would otherwise have none.
    pub(super) fn retain_for_good(&mut self, keep: impl Fn(&Change) -> bool) {
        self.leave_out(LeftOut::ForGood, keep);
    }

    fn leave_out(&mut self, how: LeftOut, keep: impl Fn(&Change) -> bool) {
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
            let mut wait = prerequisites.unmet(change, |other| is_kept[other]);
            if how == LeftOut::ForGood && work.keeps_an_owner {
                wait.take_if(|wait| matches!(wait, Wait::NewOwner(_)));
            }
            let Some(wait) = wait else {
                kept.push(change.clone());
                continue;
            };
            debug!("{name}: {change} is left out too: {wait}");
            if let Wait::NewOwner(successor) = wait {
                let message = format!(
                    "{} stays owner until {successor} is made one, which this run leaves out",
                    change.who
                );
                self.warnings.push(Notice::new(Code::OwnerKept, message));
            }
        }
        work.changes = kept;
    }
}
