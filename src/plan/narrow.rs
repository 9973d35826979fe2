//! Leaves changes out of a plan without leaving the rest unsafe.

use super::{CalendarPlan, Change, Step};
use crate::model::{Code, Who};

impl CalendarPlan {
    /// Keeps the changes that `keep` accepts, less those that depend on one that it does not.
    pub fn retain(&mut self, keep: impl Fn(&Change) -> bool) {
        let outgoing = self.outgoing_owner();
        let (kept, dropped): (Vec<_>, Vec<_>) = self.changes.drain(..).partition(keep);
        let no_transfer = dropped
            .iter()
            .any(|change| matches!(change.step, Step::Transfer { .. }));
        let missing_owner = dropped.iter().find(|change| change.grants_owner());
        let is_not_inserted = |rule: &Who| {
            let is_insert = |change: &&Change| matches!(change.step, Step::Insert { .. });
            dropped
                .iter()
                .filter(is_insert)
                .any(|change| change.who.principal() == rule.principal())
        };
        for change in kept {
            match (&change.step, missing_owner) {
                (Step::Subscribe { via }, _) if is_not_inserted(via) => {}
                _ if no_transfer
                    && change.is_narrowing()
                    && outgoing.as_ref() == Some(&change.who) => {}
                (_, Some(grant)) if change.waits_for_new_owners() => self.warn(
                    Code::OwnerKept,
                    format!(
                        "{} stays owner until {} is made one, which this run leaves out",
                        change.who, grant.who
                    ),
                ),
                _ => self.changes.push(change),
            }
        }
    }
}
