//! Finds shared calendars. No call lists an organisation's, so every user's list is walked.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::directory::DirectoryCache;
use crate::google::{Fault, Reader};
use crate::model::{
    Address, CalendarDetails, CalendarKind, CalendarList, CalendarRef, Found, ListScope,
    Organisation, Readiness,
};
use crate::support::problem::Problem;

fn ready(details: &CalendarDetails) -> Found {
    Found {
        id: details.id.clone(),
        title: details.title.clone(),
        data_owner: details.data_owner.clone(),
        readiness: Readiness::Ready,
    }
}

pub async fn find_shared(
    reader: &Reader,
    directory: &DirectoryCache,
    organisation: &Organisation,
) -> Result<Vec<Found>, Problem> {
    let users = directory.users(reader).await?;
    let active = users.active().map(|user| &user.address);
    let known = directory
        .load_lists(reader, active, ListScope::Owned)
        .await?;
    let is_internal = |owner: &Address| {
        if organisation.domains.is_empty() {
            users.find(owner).is_some()
        } else {
            organisation.is_internal(owner)
        }
    };
    let mut found = BTreeMap::new();
    for (user, list) in known.lists(ListScope::Owned) {
        match list {
            CalendarList::Read(calendars) => {
                for calendar in calendars {
                    let is_shared = calendar.id.kind() == CalendarKind::Shared;
                    if is_shared && calendar.data_owner.as_ref().is_some_and(is_internal) {
                        found.insert(calendar.id.clone(), ready(calendar));
                    }
                }
            }
            CalendarList::NoCalendar => {}
            // Their calendars may be missing, so the failure is put on their own to be seen.
            CalendarList::NotAUser(error) | CalendarList::Failed(error) => {
                let why = format!("cannot read this user's calendar list: {error}");
                found.insert(
                    user.calendar(),
                    Found::new(user.calendar(), Readiness::Failed(why)),
                );
            }
        }
    }
    Ok(found.into_values().collect())
}

/// Those of `named` that the walk of people's lists would have found, had it been able to read
/// their data owner's. Planning them without their selectors would delete what those grant.
pub async fn missed_shared(
    reader: &Reader,
    directory: &DirectoryCache,
    named: &[CalendarRef],
) -> Result<Vec<Arc<Found>>, Problem> {
    let users = directory.users(reader).await?;
    let known = directory.view();
    let mut seen = HashSet::new();
    let mut unread = HashSet::new();
    for user in users.iter() {
        match known.list(ListScope::Owned, &user.address) {
            Some(CalendarList::Read(list)) => seen.extend(list.iter().map(|each| &each.id)),
            Some(_) | None => {
                unread.insert(&user.address);
            }
        }
    }
    if unread.is_empty() {
        return Ok(Vec::new());
    }
    let unseen = named.iter().filter(|calendar| !seen.contains(&calendar.id));
    let jobs = unseen
        .map(|calendar| (calendar.actor.clone(), calendar))
        .collect();
    let work = |calendar| missed(reader, directory, calendar, &unread);
    let found = reader.each("Asking for data owners", jobs, work).await?;
    Ok(found.into_iter().flatten().map(Arc::new).collect())
}

async fn missed(
    reader: &Reader,
    directory: &DirectoryCache,
    calendar: &CalendarRef,
    unread: &HashSet<&Address>,
) -> Result<Option<Found>, Problem> {
    let error = match directory.details(reader, calendar).await {
        Ok(info) => {
            let details = CalendarDetails {
                id: calendar.id.clone(),
                ..info
            };
            let was_missed = details
                .data_owner
                .as_ref()
                .is_some_and(|owner| unread.contains(owner));
            return Ok(if was_missed {
                Some(ready(&details))
            } else {
                None
            });
        }
        Err(error) => error.split_fatal()?,
    };
    // Reading its rules will fail in the same way, with a better message.
    if error.fault == Fault::NotFound {
        return Ok(None);
    }
    let why = format!("cannot tell which selectors cover it: {error}");
    Ok(Some(Found::new(
        calendar.id.clone(),
        Readiness::Failed(why),
    )))
}
