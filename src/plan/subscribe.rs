//! Who should have a calendar in their list.

use std::collections::HashMap;

use super::change::{Action, Change, RequestedBy, Step};
use crate::model::{Address, Desired, LiveCalendar, Role, Subscribe, Who};

/// The internal users' and groups' rules whose people should be subscribed, users first.
pub fn subscribing_rules(desired: &Desired, live: &LiveCalendar, changes: &[Change]) -> Vec<Who> {
    let mut rules = match desired.subscribe_mode() {
        None => return Vec::new(),
        Some(Subscribe::OnGrant) => inserted(changes),
        Some(Subscribe::Always) => granted(desired, live),
    };
    let organisation = &desired.organisation;
    rules.retain(|who| {
        who.address()
            .is_some_and(|address| organisation.is_internal(address))
    });
    rules.sort_by(|a, b| b.cmp(a));
    rules
}

fn inserted(changes: &[Change]) -> Vec<Who> {
    let inserts = changes
        .iter()
        .filter(|change| change.action() == Action::Insert);
    inserts.map(|change| change.who.clone()).collect()
}

fn granted(desired: &Desired, live: &LiveCalendar) -> Vec<Who> {
    // The live rule knows whether a bare address is a group.
    let mut live_whos = HashMap::new();
    for rule in &live.rules {
        let spelt = desired.organisation.spelt(&rule.who);
        live_whos.entry(spelt.identity()).or_insert(spelt.main);
    }
    let mut whos = Vec::new();
    for (identity, grant) in desired.grants.iter() {
        if grant.role > Role::None
            && desired.revocation(&grant.who).is_none()
            && desired.absence(&grant.who).is_none()
        {
            whos.push(live_whos.get(identity).unwrap_or(&grant.who).clone());
        }
    }
    whos
}

/// Puts the calendar in the list of `user`, who has access through the rule `via`.
pub fn subscription(desired: &Desired, user: Address, via: Who) -> Change {
    let source = desired.subscribe.as_ref().map(|(_, source)| source);
    Change::new(
        Who::User(user),
        Step::Subscribe { via },
        RequestedBy::Line,
        source,
        &[],
    )
}
