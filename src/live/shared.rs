//! Finds shared calendars. No call lists an organisation's, so every user's list is walked.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::directory::DirectoryCache;
use super::lookups::LookedFor;
use crate::google::{Fault, Reader};
use crate::model::{
    Actor, Address, CalendarDetails, CalendarId, CalendarKind, CalendarList, CalendarRef, Custody,
    Directory, Found, Organisation, Readiness,
};
use crate::support::lock;
use crate::support::problem::{ErrorKind, Problem};

/// A secondary calendar in somebody's list.
struct Sighting<'a> {
    details: &'a CalendarDetails,
    /// Someone who lists it also holds `owner` on it.
    is_owned: bool,
}

/// Every shared calendar of the organisation that can be found. `named` are those that entries
/// give by id.
pub async fn find_shared(
    reader: &Reader,
    directory: &DirectoryCache,
    organisation: &Organisation,
    named: &[CalendarRef],
) -> Result<Vec<Arc<Found>>, Problem> {
    let walked = whose_lists(reader, directory).await?;
    let known = directory.load_lists(reader, &walked).await?;
    let mut found = BTreeMap::new();
    let mut sightings: BTreeMap<&CalendarId, Sighting> = BTreeMap::new();
    let mut lists_read = HashSet::new();
    for user in &walked {
        match known.list(user) {
            Some(CalendarList::Read(entries)) => {
                lists_read.insert(user);
                for entry in entries
                    .iter()
                    .filter(|each| each.details.id.kind() == CalendarKind::Shared)
                {
                    let first = Sighting {
                        details: &entry.details,
                        is_owned: false,
                    };
                    sightings.entry(&entry.details.id).or_insert(first).is_owned |= entry.is_owner;
                }
            }
            Some(CalendarList::NoCalendar) | None => {}
            // Their calendars may be missing, so the failure is put on their own to be seen.
            Some(list @ (CalendarList::NotAUser(error) | CalendarList::Failed(error))) => {
                let why = format!("cannot read this user's calendar list: {error}");
                let readiness = match list {
                    CalendarList::Failed(_) => Readiness::Unanswered(why),
                    _ => Readiness::Failed(why),
                };
                found.insert(user.calendar(), Found::new(user.calendar(), readiness));
            }
        }
    }
    let walk = Walk {
        known: &known,
        organisation,
        lists_read,
    };
    for (id, sighting) in &sightings {
        if let Some(custody) = walk.custody(sighting) {
            found.insert((*id).clone(), Found::shared(sighting.details, custody));
        }
    }

    let is_owned = |id| sightings.get(id).is_some_and(|sighting| sighting.is_owned);
    let doubtful = named
        .iter()
        .filter(|each| walk.has_gaps() && !is_owned(&each.id));
    let jobs = doubtful
        .map(|calendar| (calendar.actor.clone(), calendar))
        .collect();
    let work = async |calendar: &CalendarRef| match sightings.get(&calendar.id) {
        Some(sighting) => Ok(walk.missed(sighting.details)),
        None => walk.ask(reader, directory, calendar).await,
    };
    for missed in reader
        .each("Asking for data owners", jobs, work)
        .await?
        .into_iter()
        .flatten()
    {
        found.insert(missed.id.clone(), missed);
    }
    Ok(found.into_values().map(Arc::new).collect())
}

/// As [`find_shared`], for `ids` alone. Each is looked for in its data owner's list, and the
/// organisation is walked only if one is not there and `selectors_matter` to it.
pub async fn find_shared_among(
    reader: &Reader,
    directory: &DirectoryCache,
    organisation: &Organisation,
    named: &[CalendarRef],
    ids: &HashSet<CalendarId>,
    selectors_matter: bool,
) -> Result<Vec<Arc<Found>>, Problem> {
    let admin = directory.admin();
    let shared = ids.iter().filter(|id| id.kind() == CalendarKind::Shared);
    let jobs = shared.map(|id| (admin.clone(), id)).collect();
    let work = async |id: &CalendarId| {
        if let Some(looked) = lock(&directory.looked_for).get(id) {
            return Ok(looked.clone());
        }
        let looked = look_for(reader, admin, organisation, id).await;
        if directory.is_about_a_few() {
            lock(&directory.looked_for).insert(id.clone(), looked.clone());
        }
        Ok::<_, Problem>(looked)
    };
    let mut found = Vec::new();
    let mut must_walk = false;
    for looked in reader.each("Asking for data owners", jobs, work).await? {
        match looked {
            LookedFor::Found(calendar) => found.push(calendar),
            LookedFor::NotListed => must_walk |= selectors_matter,
            // Only the walk can then find the data owner, who may have to act in the admin's place.
            LookedFor::HiddenFromAdmin => must_walk = true,
        }
    }
    if !must_walk {
        return Ok(found);
    }
    let mut walked = find_shared(reader, directory, organisation, named).await?;
    walked.retain(|found| ids.contains(&found.id));
    Ok(walked)
}

async fn look_for(
    reader: &Reader,
    admin: &Actor,
    organisation: &Organisation,
    id: &CalendarId,
) -> LookedFor {
    let owner = match reader.calendar(admin, id).await {
        Ok(details) => details.data_owner,
        Err(error) if matches!(error.status(), Some(403 | 404)) && !error.may_pass() => {
            return LookedFor::HiddenFromAdmin;
        }
        Err(error) if error.fault == Fault::NotDelegated => return LookedFor::HiddenFromAdmin,
        Err(_) => None,
    };
    match in_data_owners_list(reader, organisation, owner, id).await {
        Some(found) => LookedFor::Found(Arc::new(found)),
        None => LookedFor::NotListed,
    }
}

/// Any failure here only means that the walk must decide, and it will report its own.
async fn in_data_owners_list(
    reader: &Reader,
    organisation: &Organisation,
    owner: Option<Address>,
    id: &CalendarId,
) -> Option<Found> {
    let owner = owner?;
    if !organisation.is_internal(&owner) {
        return None;
    }
    let list = reader.calendar_list(&owner).await.ok()?;
    let entry = list
        .iter()
        .find(|entry| entry.details.id == *id && entry.is_owner)?;
    Some(Found::shared(&entry.details, Custody::Owned))
}

/// Every active user; or whoever is signed in, if they cannot act as anyone else.
async fn whose_lists(reader: &Reader, directory: &DirectoryCache) -> Result<Vec<Address>, Problem> {
    let users = directory.all_users(reader).await;
    if reader.credential().can_delegate() {
        return Ok(users?.active().map(|user| user.address.clone()).collect());
    }
    // The users only help to judge data owners here, so someone who is no admin goes on without.
    if let Err(problem) = users
        && problem.kind == ErrorKind::Interrupted
    {
        return Err(problem);
    }
    Ok(vec![reader.own_address().await?])
}

/// What the walk had to go by.
struct Walk<'a> {
    known: &'a Directory,
    organisation: &'a Organisation,
    lists_read: HashSet<&'a Address>,
}

impl Walk<'_> {
    /// `None` for another organisation's calendar, such as one of public holidays.
    fn custody(&self, Sighting { details, is_owned }: &Sighting) -> Option<Custody> {
        let Some(owner) = &details.data_owner else {
            return if *is_owned {
                Some(Custody::NoDataOwner)
            } else {
                None
            };
        };
        let is_internal = self.organisation.is_ours(owner, self.known);
        if is_internal && *is_owned {
            Some(Custody::Owned)
        } else if is_internal || self.known.user(owner).is_some() {
            Some(Custody::Orphan)
        } else {
            None
        }
    }

    fn has_gaps(&self) -> bool {
        let Some(users) = &self.known.users else {
            return true;
        };
        users
            .iter()
            .any(|user| !user.is_guest && !self.lists_read.contains(&user.address))
    }

    /// A named calendar whose data owner's list was not read is no orphan: an entry looks after it,
    /// and planning it without its selectors' lines would delete what those grant.
    fn missed(&self, details: &CalendarDetails) -> Option<Found> {
        let owner = details.data_owner.as_ref()?;
        let is_a_user = match &self.known.users {
            Some(users) => users.find(owner).is_some(),
            None => self.organisation.is_internal(owner),
        };
        if !is_a_user || self.lists_read.contains(owner) {
            return None;
        }
        Some(Found::shared(details, Custody::Owned))
    }

    async fn ask(
        &self,
        reader: &Reader,
        directory: &DirectoryCache,
        calendar: &CalendarRef,
    ) -> Result<Option<Found>, Problem> {
        let id = calendar.id.clone();
        let error = match directory.details(reader, calendar).await {
            Ok(details) => return Ok(self.missed(&CalendarDetails { id, ..details })),
            Err(error) => error.split_fatal()?,
        };
        // Reading its rules will fail in the same way, with a better message.
        if error.fault == Fault::NotFound {
            return Ok(None);
        }
        let why = format!("cannot tell which selectors cover it: {error}");
        let readiness = if error.may_pass() {
            Readiness::Unanswered(why)
        } else {
            Readiness::Failed(why)
        };
        Ok(Some(Found::new(id, readiness)))
    }
}
