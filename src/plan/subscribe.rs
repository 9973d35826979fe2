//! Who should have a calendar in their list.

use super::{CalendarPlan, Change, RequestedBy, Step};
use crate::model::{Address, Desired, LiveCalendar, Role, Subscribe, Who};

/// The internal users' and groups' rules whose people should be subscribed, users first.
pub fn subscribing_rules(desired: &Desired, live: &LiveCalendar, plan: &CalendarPlan) -> Vec<Who> {
    let organisation = &desired.organisation;
    let mut rules: Vec<Who> = match desired.subscribe_mode() {
        None => return Vec::new(),
        Some(Subscribe::OnGrant) => {
            let inserts = plan
                .changes
                .iter()
                .filter(|change| matches!(change.step, Step::Insert { .. }));
            inserts.map(|change| change.who.clone()).collect()
        }
        Some(Subscribe::Always) => (desired.grants.iter())
            .filter(|(principal, grant)| {
                grant.role > Role::None && desired.revocation(principal).is_none()
            })
            .map(|(principal, grant)| {
                // The live rule knows whether a bare address is a group.
                let live = live
                    .rules
                    .iter()
                    .find(|rule| rule.who.principal() == *principal);
                live.map_or(&grant.who, |rule| &rule.who).clone()
            })
            .collect(),
    };
    rules.retain(|who| {
        who.address()
            .is_some_and(|address| organisation.is_internal(address))
    });
    rules.sort_by(|a, b| b.cmp(a));
    rules
}

/// Plans to put the calendar in the list of `user`, who has access through the rule `via`.
pub fn add_subscription(plan: &mut CalendarPlan, desired: &Desired, user: Address, via: Who) {
    let source = desired.subscribe.as_ref().map(|(_, source)| source.clone());
    plan.changes.push(Change::new(
        Who::User(user),
        Step::Subscribe { via },
        RequestedBy::Line,
        source,
        &[],
    ));
}
