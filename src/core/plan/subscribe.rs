//! Who should have a calendar in their list.

use std::collections::{BTreeMap, HashMap};

use tracing::debug;

use super::calendar::CalendarPlan;
use super::change::{Action, Change, RequestedBy, Step};
use crate::core::model::{
    Address, CalendarList, Code, Delegation, Desired, Directory, Identity, LiveCalendar, Notice,
    Organisation, Role, Subscribe, Who,
};
use crate::core::policy::Caller;

/// The rules whose people should be subscribed, users first.
pub fn subscribing_rules(desired: &Desired, live: &LiveCalendar, changes: &[Change]) -> Vec<Who> {
    match desired.subscribe_mode() {
        None => Vec::new(),
        Some(Subscribe::OnGrant) => {
            let is_owed = |who: &Who| {
                desired
                    .memory
                    .given(&Identity::of(who))
                    .is_some_and(|given| given.owes_subscription)
            };
            let mut rules = inserted(changes);
            rules.extend(
                rules_that_give_access(desired, live)
                    .into_iter()
                    .filter(|who| is_owed(who) && live.rules.iter().any(|rule| rule.who == *who)),
            );
            internal(rules, desired)
        }
        Some(Subscribe::Always) => rules_that_give_access(desired, live),
    }
}

fn internal(mut rules: Vec<Who>, desired: &Desired) -> Vec<Who> {
    rules.retain(|who| {
        who.address()
            .is_some_and(|address| desired.organisation.is_internal(address))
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

/// The internal users and groups to whom a line gives something.
pub fn rules_that_give_access(desired: &Desired, live: &LiveCalendar) -> Vec<Who> {
    // The live rule knows whether a bare address is a group.
    let mut live_whos = HashMap::new();
    for rule in &*live.rules {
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
    internal(whos, desired)
}

/// The people behind some rules.
#[derive(Default)]
pub struct Subscribers {
    /// Each person, and the rule that they come in by.
    pub people: BTreeMap<Address, Who>,
    /// Each person or group that cannot be subscribed, and why.
    unable: BTreeMap<Address, String>,
}

impl Subscribers {
    pub fn of(
        rules: &[Who],
        directory: &Directory,
        organisation: &Organisation,
        caller: &Caller,
    ) -> Self {
        let mut found = Self::default();
        for (rule, address) in rules
            .iter()
            .filter_map(|rule| Some((rule, rule.address()?)))
        {
            // Each person's list is their own to write.
            if let Some(own) = caller
                .address
                .as_ref()
                .filter(|own| caller.delegation == Delegation::Unavailable && *own != address)
            {
                found.unable.insert(
                    address.clone(),
                    format!("{own} is signed in as themself, and cannot act as anyone else"),
                );
                continue;
            }
            let Some(members) = directory.members(address) else {
                found
                    .people
                    .entry(address.clone())
                    .or_insert_with(|| rule.clone());
                continue;
            };
            // The members who are known are still served, and so is every other group.
            if let Some(problem) = members.gap(address, &organisation.identities) {
                found
                    .unable
                    .insert(address.clone(), problem.message.clone());
            }
            for (member, state) in members.people {
                let person = organisation.identities.of_rule(member);
                if state.is_active()
                    && organisation.is_internal(person)
                    && !organisation.revoked.contains(person)
                {
                    found
                        .people
                        .entry(person.clone())
                        .or_insert_with(|| rule.clone());
                }
            }
        }
        found
    }
}

/// Puts the calendar in the list of each person who has access and lacks it.
pub fn add_subscriptions(
    plan: &mut CalendarPlan,
    desired: &Desired,
    live: &LiveCalendar,
    directory: &Directory,
    caller: &Caller,
) {
    let Ok(work) = &mut plan.state else { return };
    let rules = subscribing_rules(desired, live, &work.changes);
    let Subscribers { people, mut unable } =
        Subscribers::of(&rules, directory, &desired.organisation, caller);
    for (person, via) in people
        .into_iter()
        .filter(|(person, _)| person.calendar() != live.id)
    {
        match directory.list(&person) {
            Some(CalendarList::Read(list))
                if list.iter().any(|each| each.details.id == live.id) => {}
            Some(CalendarList::NoCalendar) => {}
            Some(CalendarList::NotAUser(why)) => unable.extend([(person, why.clone())]),
            // After any other failure the write looks again first, and fails in the open.
            Some(CalendarList::Read(_) | CalendarList::Failed(_)) | None => {
                debug!(
                    "{}: {person} has access through {via}, but not it in their list",
                    plan.heading.name
                );
                let source = desired.subscribe.as_ref().map(|(_, source)| source);
                let step = Step::Subscribe { via };
                work.changes.push(Change::new(
                    Who::User(person),
                    step,
                    RequestedBy::Line,
                    source,
                    &desired.organisation.identities,
                ));
            }
        }
    }
    for (address, why) in unable {
        plan.warnings.push(Notice::new(
            Code::NotSubscribed,
            format!("{address} cannot be subscribed: {why}"),
        ));
    }
}
