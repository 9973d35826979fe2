//! What one person can reach, and through which rule.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Result, bail};
use serde::Serialize;

use super::{Unread, read, unread};
use crate::auth::Scope;
use crate::google::{ApiError, Reader};
use crate::model::{Address, CalendarId, LiveRole, Role, Source, Who};
use crate::run::Inventory;
use crate::support::problem::Problem;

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

pub async fn explain(reader: &Reader, mut survey: Inventory, who: &Who) -> Result<Explanation> {
    let (organisation, directory, surveyed) = (
        &survey.policy.organisation,
        &mut survey.directory,
        &survey.calendars,
    );
    let who = match who {
        Who::User(typed) => Who::User(survey.policy.stored_address(typed)),
        other => other.clone(),
    };
    let groups = read(surveyed)
        .flat_map(|(_, live)| &live.rules)
        .filter_map(|rule| match &rule.who {
            Who::Group(group) if who.address().is_some_and(|address| address != group) => {
                Some(group)
            }
            _ => None,
        });
    let (foreign, own): (BTreeSet<_>, BTreeSet<_>) = groups
        .partition(|group| !organisation.domains.is_empty() && !organisation.is_internal(group));
    reader.expect_scopes([Scope::ReadMembers]);
    let failure = directory
        .fetch_groups(reader, own.iter().copied())
        .await
        .err();
    if reader.stop().is_requested() {
        bail!(ApiError::interrupted().problem);
    }
    let unexpanded = own
        .iter()
        .chain(&foreign)
        .filter(|group| directory.group(group).is_none())
        .map(|group| {
            let failure = failure
                .as_ref()
                .filter(|_| own.contains(group) && !directory.groups.contains_key(*group));
            let message = failure.map_or(
                "the Directory does not have this group".into(),
                Problem::in_full,
            );
            Unexpanded {
                group: (*group).clone(),
                message,
                is_failure: failure.is_some(),
            }
        });

    let is_in = |group: &Address, address: &Address| {
        directory.group(group).is_some_and(|group| {
            group.people.contains_key(address)
                || group.groups.contains(address)
                || (group.has_everyone && organisation.is_internal(address))
        })
    };
    // Among rules that give as much, the one that names them most closely.
    let closeness = |rule: &Who| match (rule, who.address()) {
        _ if rule.principal() == who.principal() => Some(3),
        (Who::Group(group), Some(address)) if is_in(group, address) => Some(2),
        _ if rule.includes(&who) => Some(usize::from(*rule != Who::Public)),
        _ => None,
    };
    let access = read(surveyed).filter_map(|(target, live)| {
        let reaching = live
            .shares()
            .filter_map(|rule| Some((rule, closeness(&rule.who)?)));
        let best = reaching.max_by_key(|(rule, closeness)| (rule.role.clone(), *closeness));
        let is_data_owner = live.data_owner.is_some() && live.data_owner.as_ref() == who.address();
        let is_theirs = is_data_owner
            || who
                .address()
                .is_some_and(|address| address.calendar() == live.id);
        let (via, role) = match best {
            _ if is_theirs => (who.clone(), LiveRole::Known(Role::Owner)),
            best => best.map(|(rule, _)| (rule.who.clone(), rule.role.clone()))?,
        };
        let source = target
            .desired
            .grants
            .get(&via.principal())
            .map(|grant| grant.source.clone());
        let (name, id, title) = (target.name.clone(), target.id.clone(), live.title.clone());
        Some(Access {
            name,
            id,
            title,
            role,
            via,
            source,
            is_data_owner,
        })
    });
    Ok(Explanation {
        access: access.collect(),
        unexpanded: unexpanded.collect(),
        unread: unread(surveyed),
        who,
    })
}
