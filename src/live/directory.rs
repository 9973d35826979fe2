//! The organisation's listings, each fetched at most once.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::google::{ApiError, CalendarInfo, Fault, Member, Reader, Room, User};
use crate::model::{Actor, Address, CalendarId, ListScope};
use crate::support::problem::Problem;

/// A group's people, those of nested groups included.
#[derive(Clone, Debug, Default)]
pub struct Group {
    /// Each person, and whether their account is active.
    pub people: BTreeMap<Address, bool>,
    pub groups: BTreeSet<Address>,
    /// It contains the whole organisation.
    pub has_everyone: bool,
}

impl Group {
    fn of(members: Vec<Member>) -> Self {
        let mut group = Self::default();
        for Member {
            email,
            r#type,
            status,
        } in members
        {
            match (r#type.as_str(), email) {
                ("CUSTOMER", _) => group.has_everyone = true,
                ("GROUP", Some(address)) => drop(group.groups.insert(address)),
                (_, Some(address)) => drop(group.people.insert(address, status != "SUSPENDED")),
                (_, None) => {}
            }
        }
        group
    }
}

/// Users' calendar lists, or why each could not be read.
pub type Lists = BTreeMap<Address, Result<Vec<CalendarInfo>, ApiError>>;

/// What has been listed so far.
#[derive(Clone, Default)]
pub struct Directory {
    pub admin: Actor,
    pub users: Option<Arc<[User]>>,
    pub rooms: Option<Arc<[Room]>>,
    /// `None` for an address that is not a group.
    pub groups: BTreeMap<Address, Option<Group>>,
    /// The calendars that each user owns.
    pub owned: Lists,
    /// All the calendars in each user's list.
    pub lists: Lists,
    /// Shared calendars that were asked about one by one.
    pub details: BTreeMap<CalendarId, Result<CalendarInfo, ApiError>>,
}

/// Without a listing nobody can say which calendars or people are meant, so the run stops.
fn failed(what: &str, error: ApiError) -> Problem {
    if error.is_fatal() {
        return error.problem;
    }
    let problem = Problem::new(format!("cannot list {what}: {error}"));
    match error.fault {
        Fault::GaveUp | Fault::BadSubject => problem,
        _ => problem
            .hint("the Directory answers only to an admin: name one in `act_as` or `--act-as`"),
    }
}

impl Directory {
    pub fn new(admin: Actor) -> Self {
        Self {
            admin,
            ..Self::default()
        }
    }

    pub async fn users(&mut self, reader: &Reader) -> Result<Arc<[User]>, Problem> {
        if let Some(users) = &self.users {
            return Ok(users.clone());
        }
        let users = reader
            .users(&self.admin)
            .await
            .map_err(|error| failed("the users", error))?;
        Ok(self.users.insert(users.into()).clone())
    }

    pub async fn rooms(&mut self, reader: &Reader) -> Result<Arc<[Room]>, Problem> {
        if let Some(rooms) = &self.rooms {
            return Ok(rooms.clone());
        }
        let rooms = reader
            .rooms(&self.admin)
            .await
            .map_err(|error| failed("the rooms", error))?;
        Ok(self.rooms.insert(rooms.into()).clone())
    }

    /// Fills `groups` for these addresses.
    pub async fn fetch_groups(
        &mut self,
        reader: &Reader,
        addresses: impl IntoIterator<Item = &Address>,
    ) -> Result<(), Problem> {
        let new: BTreeSet<_> = addresses
            .into_iter()
            .filter(|a| !self.groups.contains_key(*a))
            .collect();
        let admin = &self.admin;
        let fetch = async |address: &Address| match reader.members(admin, address).await {
            Ok(members) => Ok((address.clone(), Some(Group::of(members)))),
            Err(error) if error.fault == Fault::NotFound => Ok((address.clone(), None)),
            Err(error) => Err(failed(&format!("the members of {address}"), error)),
        };
        let jobs = new
            .into_iter()
            .map(|address| (admin.clone(), address))
            .collect();
        let fetched = reader.each("Listing groups", jobs, fetch).await?;
        self.groups.extend(fetched);
        Ok(())
    }

    /// Takes an address that is not a group for an empty one.
    pub fn assume_group(&mut self, address: &Address) {
        self.groups
            .entry(address.clone())
            .or_default()
            .get_or_insert_default();
    }

    pub fn group(&self, address: &Address) -> Option<&Group> {
        self.groups.get(address)?.as_ref()
    }

    /// Fills `owned`, or else `lists`, for these users.
    pub async fn fetch_lists(
        &mut self,
        reader: &Reader,
        users: impl IntoIterator<Item = &Address>,
        owned_only: bool,
    ) -> Result<(), Problem> {
        let lists = if owned_only {
            &mut self.owned
        } else {
            &mut self.lists
        };
        let new: BTreeSet<_> = users
            .into_iter()
            .filter(|user| !lists.contains_key(*user))
            .collect();
        let fetch = async |user: &Address| {
            ApiError::split_fatal(
                reader
                    .calendar_list(
                        user,
                        if owned_only {
                            ListScope::Owned
                        } else {
                            ListScope::All
                        },
                    )
                    .await,
            )
            .map(|list| (user.clone(), list))
        };
        let jobs = new
            .into_iter()
            .map(|user| (Some(user.clone()), user))
            .collect();
        lists.extend(
            reader
                .each("Listing people's calendars", jobs, fetch)
                .await?,
        );
        Ok(())
    }
}
