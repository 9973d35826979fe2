//! Finds shared calendars. No call lists an organisation's, so every user's list is walked.

use std::collections::{BTreeMap, HashSet};

use super::listings::Listings;
use crate::core::model::{
    Address, CalendarDetails, CalendarId, CalendarKind, CalendarList, CalendarRef, Custody,
    Directory, Found, Organisation, Unread,
};
use crate::core::policy::Policy;
use crate::google::{Fault, Reader};
use crate::support::problem::Problem;

/// A secondary calendar in somebody's list.
struct Sighting<'a> {
    details: &'a CalendarDetails,
    /// Someone who lists it also holds `owner` on it.
    is_owned: bool,
}

/// What came of looking for a shared calendar in its data owner's list alone.
enum LookedFor {
    Found(Found),
    NotListed,
    /// They have no access to it, or no scope to ask for its data owner.
    HiddenFromAdmin,
}

impl Listings<'_> {
    /// Looks for each of `ids` in its data owner's list. Gives whether that settles it.
    pub async fn find_shared_among(
        &mut self,
        ids: &HashSet<CalendarId>,
        policy: &Policy,
    ) -> Result<bool, Problem> {
        let shared = ids.iter().filter(|id| id.kind() == CalendarKind::Shared);
        let jobs = shared.map(|id| (self.admin.clone(), id)).collect();
        let work = async |id| Ok::<_, Problem>(self.look_for(id, &policy.organisation).await);
        let mut is_settled = true;
        for looked in self
            .reader
            .each("Asking for data owners", jobs, work)
            .await?
        {
            match looked {
                LookedFor::Found(found) => self.known.shared.extend([(found.id.clone(), found)]),
                LookedFor::NotListed => is_settled &= !policy.selectors_matter_to(ids),
                // Only the walk can then find the data owner, who may have to act in the admin's place.
                LookedFor::HiddenFromAdmin => is_settled = false,
            }
        }
        Ok(is_settled)
    }

    /// Any failure here only means that the walk must decide, and it will report its own.
    async fn look_for(&self, id: &CalendarId, organisation: &Organisation) -> LookedFor {
        let owner = match self.reader.calendar(&self.admin, id).await {
            Ok(details) => details.data_owner,
            Err(error) if matches!(error.status(), Some(403 | 404)) && !error.may_pass() => {
                return LookedFor::HiddenFromAdmin;
            }
            Err(error) if error.fault == Fault::NotDelegated => return LookedFor::HiddenFromAdmin,
            Err(_) => None,
        };
        if let Some(owner) = owner.filter(|owner| organisation.is_internal(owner))
            && let Ok(list) = self.reader.calendar_list(&owner).await
            && let Some(entry) = list
                .iter()
                .find(|entry| entry.details.id == *id && entry.is_owner)
        {
            return LookedFor::Found(Found::shared(&entry.details, Custody::Owned));
        }
        LookedFor::NotListed
    }

    /// Finds every shared calendar that can be found. `named` are those that entries give by id.
    pub async fn find_shared(
        &mut self,
        organisation: &Organisation,
        named: &[CalendarRef],
    ) -> Result<(), Problem> {
        match self.walk(organisation, named).await {
            Ok(found) => {
                self.known.shared = found
                    .into_iter()
                    .map(|each| (each.id.clone(), each))
                    .collect()
            }
            Err(problem) => self.fail(CalendarKind::Shared, problem)?,
        }
        Ok(())
    }

    /// Every active user; or whoever is signed in, if they cannot act as anyone else.
    async fn whose_lists(&self) -> Result<Vec<Address>, Problem> {
        if !self.reader.credential().can_delegate() {
            return Ok(vec![self.reader.own_address().await?]);
        }
        if let Some(problem) = self.known.failures.get(&CalendarKind::Person) {
            return Err(problem.clone());
        }
        let active = self.known.known_users().filter(|user| user.can_sign_in());
        Ok(active.map(|user| user.address.clone()).collect())
    }

    async fn walk(
        &mut self,
        organisation: &Organisation,
        named: &[CalendarRef],
    ) -> Result<Vec<Found>, Problem> {
        let walked = self.whose_lists().await?;
        self.lists(&walked).await?;
        let mut sightings: BTreeMap<&CalendarId, Sighting> = BTreeMap::new();
        let mut lists_read = HashSet::new();
        for user in &walked {
            let Some(CalendarList::Read(entries)) = self.known.list(user) else {
                continue;
            };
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
        let walk = Walk {
            known: &self.known,
            organisation,
            lists_read,
        };
        let mut found = Vec::new();
        for sighting in sightings.values() {
            found.extend(
                walk.custody(sighting)
                    .map(|custody| Found::shared(sighting.details, custody)),
            );
        }

        let is_owned = |id| sightings.get(id).is_some_and(|sighting| sighting.is_owned);
        let has_gaps = walk.has_gaps();
        let doubtful = named.iter().filter(|each| has_gaps && !is_owned(&each.id));
        let jobs = doubtful
            .map(|calendar| (calendar.actor.clone(), calendar))
            .collect();
        let work = async |calendar: &CalendarRef| match sightings.get(&calendar.id) {
            Some(sighting) => Ok(walk.missed(sighting.details)),
            None => walk.ask(self.reader, calendar).await,
        };
        found.extend(
            self.reader
                .each("Asking for data owners", jobs, work)
                .await?
                .into_iter()
                .flatten(),
        );
        Ok(found)
    }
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
        let is_internal = self.organisation.is_internal(owner)
            || self.known.user(owner).is_some_and(|user| !user.is_guest);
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

    async fn ask(&self, reader: &Reader, calendar: &CalendarRef) -> Result<Option<Found>, Problem> {
        let id = calendar.id.clone();
        let error = match reader.calendar(&calendar.actor, &calendar.id).await {
            Ok(details) => return Ok(self.missed(&CalendarDetails { id, ..details })),
            Err(error) => error.split_fatal()?,
        };
        // Reading its rules will fail in the same way, with a better message.
        if error.fault == Fault::NotFound {
            return Ok(None);
        }
        let why = format!("cannot tell which selectors cover it: {error}");
        let unread = if error.may_pass() {
            Unread::Unanswered(why)
        } else {
            Unread::Failed(why)
        };
        Ok(Some(Found {
            unread: Some(unread),
            ..Found::new(id)
        }))
    }
}
