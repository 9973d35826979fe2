//! What one person can reach, and through which rule.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::Result;
use serde::Serialize;

use super::unread::{Unread, has_errors, unread};
use crate::auth::Scope;
use crate::google::Reader;
use crate::model::{
    Address, CalendarId, Directory, Domain, LiveCalendar, LiveRole, Members, Organisation, Role,
    Source, Who,
};
use crate::run::{Inventoried, Inventory};
use crate::support::problem::{ErrorKind, Problem};

#[derive(Serialize)]
pub struct Explanation {
    pub who: Who,
    pub access: Vec<Access>,
    /// Groups that have rules but whose members are unknown: they may give more than is listed.
    pub unexpanded: Vec<Unexpanded>,
    pub unread: Vec<Unread>,
}

/// The rule that gives the most on one calendar.
#[derive(Serialize)]
pub struct Access {
    pub name: Arc<str>,
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub role: LiveRole,
    pub via: Who,
    pub source: Option<Source>,
    pub is_data_owner: bool,
}

#[derive(Serialize)]
pub struct Unexpanded {
    pub group: Address,
    pub message: String,
    /// The Directory failed, as against not knowing the group.
    #[serde(skip)]
    pub is_failure: bool,
}

impl Explanation {
    pub fn shortfall(&self) -> Option<ErrorKind> {
        let has_failed = self.unexpanded.iter().any(|group| group.is_failure);
        if has_failed || has_errors(&self.unread) {
            Some(ErrorKind::Remote)
        } else {
            None
        }
    }
}

/// How a rule reaches someone. Among rules that give as much, the last of these is shown.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Closeness {
    Public,
    Domain,
    Group,
    Own,
}

pub async fn explain(reader: &Reader, inventory: &Inventory, who: &Who) -> Result<Explanation> {
    let organisation = &inventory.organisation;
    let who = match who {
        Who::User(typed) => Who::User(inventory.stored_address(typed)),
        other => other.clone(),
    };
    let (own, foreign): (BTreeSet<_>, BTreeSet<_>) = groups_that_may_hold(&who, inventory)
        .partition(|group| organisation.domains.is_empty() || organisation.is_internal(group));
    reader.expect_scopes([Scope::ReadMembers]);
    // Without the scope the answer is still worth giving, with what it leaves out.
    let failure = inventory
        .directory
        .load_groups(reader, own.iter().copied())
        .await
        .err();
    if let Some(problem) = failure
        .as_ref()
        .filter(|each| each.kind == ErrorKind::Interrupted)
    {
        return Err(problem.clone().into());
    }
    let directory = inventory.directory.view();
    let mut unexpanded = Vec::new();
    let mut holding = BTreeSet::new();
    for group in own {
        unexpanded.extend(gap_in(
            group,
            &directory,
            &organisation.domains,
            failure.as_ref(),
        ));
        if directory
            .members(group)
            .is_some_and(|members| holds(&members, &who, organisation))
        {
            holding.insert(group);
        }
    }
    unexpanded.extend(foreign.into_iter().map(not_in_the_directory));
    let access = inventory
        .live()
        .filter_map(|(each, live)| access(&who, &holding, each, live));
    Ok(Explanation {
        access: access.collect(),
        unexpanded,
        unread: unread(inventory),
        who,
    })
}

fn groups_that_may_hold<'a>(
    who: &Who,
    inventory: &'a Inventory,
) -> impl Iterator<Item = &'a Address> {
    let mut groups = BTreeSet::new();
    for rule in inventory.live().flat_map(|(_, live)| &live.rules) {
        if let Who::Group(group) = &rule.who
            && who.address().is_some_and(|address| address != group)
        {
            groups.insert(group);
        }
    }
    groups.into_iter()
}

fn not_in_the_directory(group: &Address) -> Unexpanded {
    let message = "the Directory does not have this group".into();
    Unexpanded {
        group: group.clone(),
        message,
        is_failure: false,
    }
}

/// Why some members of `group` are unknown, if they are. `failure` is what cut the listing short.
fn gap_in(
    group: &Address,
    directory: &Directory,
    domains: &[Domain],
    failure: Option<&Problem>,
) -> Option<Unexpanded> {
    let failed = |problem: &Problem| Unexpanded {
        group: group.clone(),
        message: problem.in_full(),
        is_failure: true,
    };
    match directory.members(group) {
        Some(members) => members.gap(group, domains).map(failed),
        None if directory.listing(group).is_some() => Some(not_in_the_directory(group)),
        None => failure.map(failed),
    }
}

fn holds(members: &Members, who: &Who, organisation: &Organisation) -> bool {
    who.address().is_some_and(|address| {
        members.people.contains_key(address)
            || members.groups.contains(address)
            || (members.has_everyone && organisation.is_internal(address))
    })
}

fn closeness(rule: &Who, who: &Who, holding: &BTreeSet<&Address>) -> Option<Closeness> {
    if rule.principal() == who.principal() {
        return Some(Closeness::Own);
    }
    match rule {
        Who::Group(group) if holding.contains(group) => Some(Closeness::Group),
        Who::Domain(_) if rule.includes(who) => Some(Closeness::Domain),
        Who::Public => Some(Closeness::Public),
        Who::Group(_) | Who::Domain(_) | Who::User(_) | Who::Unknown(_) => None,
    }
}

/// `holding` are the groups that `who` is in.
fn access(
    who: &Who,
    holding: &BTreeSet<&Address>,
    each: &Inventoried,
    live: &LiveCalendar,
) -> Option<Access> {
    let is_data_owner = live.data_owner.is_some() && live.data_owner.as_ref() == who.address();
    let is_their_own = who
        .address()
        .is_some_and(|address| address.calendar() == live.id);
    let mut via = who;
    let mut role = &LiveRole::Known(Role::Owner);
    if !is_data_owner && !is_their_own {
        let reaching = live
            .shares()
            .filter_map(|rule| Some((rule, closeness(&rule.who, who, holding)?)));
        let (best, _) = reaching.max_by_key(|(rule, closeness)| (&rule.role, *closeness))?;
        via = &best.who;
        role = &best.role;
    }
    Some(Access {
        name: each.calendar.name.clone(),
        id: live.id.clone(),
        title: live.title.clone(),
        role: role.clone(),
        via: via.clone(),
        source: each.grant(via).map(|grant| grant.source.clone()),
        is_data_owner,
    })
}
