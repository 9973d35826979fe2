//! What one person can reach, and through which rule.

use std::sync::Arc;

use serde::Serialize;

use super::blind_spots::{blind_spots, unseen_groups};
use super::unread::{UnreadCalendar, has_errors, unread};
use crate::core::access::Sharing;
use crate::core::model::{Address, CalendarId, Code, LiveRole, Notice, Role, Source, Who};
use crate::core::observed::Observed;
use crate::support::problem::ErrorKind;

#[derive(Serialize)]
pub struct Explanation {
    pub who: Who,
    pub access: Vec<Access>,
    /// Groups that have rules but whose members are unknown: they may give more than is listed.
    pub unexpanded: Vec<Unexpanded>,
    pub unread: Vec<UnreadCalendar>,
    pub blind_spots: Vec<Notice>,
    #[serde(skip)]
    pub min_role: Option<Role>,
    #[serde(skip)]
    has_errors: bool,
}

/// The rule that gives the most on one calendar.
#[derive(Serialize)]
pub struct Access {
    pub name: Arc<str>,
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub role: LiveRole,
    pub via: Who,
    /// The nested groups from that rule's group down to them.
    pub nested: Vec<Address>,
    /// The line that gives that rule its role.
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
        (has_failed || self.has_errors).then_some(ErrorKind::Remote)
    }
}

pub fn explain(observed: &Observed, who: &Who, min_role: Option<Role>) -> Explanation {
    let people = observed.people();
    let who =
        who.map_address(|typed| people.main_address(&observed.dated.policy.stored_address(typed)));
    let mut access = Vec::new();
    for (each, live) in observed.live() {
        let Some(route) = Sharing::of(live, &people).route(&who) else {
            continue;
        };
        if !route.role.may_reach(min_role) {
            continue;
        }
        let line = each
            .desired
            .grant(&route.rule)
            .filter(|grant| route.role.is(grant.role));
        let data_owner = live
            .data_owner
            .as_ref()
            .map(|owner| people.main_address(owner));
        access.push(Access {
            name: each.calendar.name.clone(),
            id: live.id.clone(),
            title: live.title.clone(),
            source: line.map(|grant| grant.source.clone()),
            role: route.role,
            via: route.rule,
            nested: route.nested,
            is_data_owner: data_owner.is_some() && data_owner.as_ref() == who.address(),
        });
    }
    let mut unexpanded = Vec::new();
    for (group, unseen) in unseen_groups(observed, &people) {
        // No group holds a domain or the public.
        if who.address().is_some_and(|address| *address != group) {
            unexpanded.push(Unexpanded {
                group,
                message: unseen.why,
                is_failure: unseen.is_failure,
            });
        }
    }
    let mut blind_spots = blind_spots(observed, &people);
    if who.address().is_none() {
        blind_spots.retain(|spot| !matches!(spot.code, Code::UsersUnlisted | Code::GroupUnlisted));
    }
    Explanation {
        access,
        unexpanded,
        unread: unread(observed),
        has_errors: has_errors(observed),
        blind_spots,
        min_role,
        who,
    }
}
