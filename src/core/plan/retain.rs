//! Leaves changes out of a plan without leaving the rest unsafe.

use tracing::debug;

use super::calendar::CalendarPlan;
use super::change::{Action, Change, RequestedBy};
use super::hold::Wait;
use super::order::Prerequisites;
use crate::core::model::{Address, Code, Desired, Directory, GroupListing, Notice, Who};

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

impl CalendarPlan {
    /// For a run that is removals only. With no ledger, a later run cannot tell that a line was
    /// ever there, so each withdrawal that is left out is named.
    pub fn keep_only_sure(&mut self, is_sure: impl Fn(&Change) -> bool) {
        let left = self
            .changes()
            .iter()
            .filter(|change| change.requested_by == RequestedBy::Withdrawn && !is_sure(change));
        let say = |change: &Change| {
            format!(
                "{} has lost their line, but keeps their rule: run this very job again once the fault is mended, or `calacl revoke` them",
                change.who
            )
        };
        let notices =
            Vec::from_iter(left.map(|change| Notice::new(Code::LeftUnmanaged, say(change))));
        self.warnings.extend(notices);
        self.retain(is_sure);
    }
}

/// Where groups' aliases are not known, a line that seems to lack its rule may name one of the
/// unlisted groups. Only making the insert would tell, so a run that makes none leaves them.
pub fn spare_groups_that_a_line_may_mean(
    plan: &mut CalendarPlan,
    desired: &Desired,
    directory: &Directory,
) {
    let may_be_an_alias = |address: &Address| {
        let is_known =
            directory.user(address).is_some() || directory.group_addresses.contains_key(address);
        desired.organisation.is_internal(address)
            && !is_known
            && matches!(directory.listing(address), Some(GroupListing::Listed(_)))
    };
    let mut inserts = plan
        .changes()
        .iter()
        .filter(|change| change.action() == Action::Insert);
    if inserts.any(|change| change.who.address().is_some_and(may_be_an_alias)) {
        let is_our_group = |who: &Who| {
            who.group()
                .is_some_and(|group| desired.organisation.is_internal(group))
        };
        plan.retain(|change| {
            change.requested_by != RequestedBy::Unlisted || !is_our_group(&change.who)
        });
    }
}
