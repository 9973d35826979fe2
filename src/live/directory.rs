//! The organisation's listings, each fetched at most once, whichever tasks ask for them.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};

use tokio::sync::{Mutex as AsyncMutex, OnceCell};

use crate::google::{ApiError, Fault, Reader};
use crate::model::{
    Actor, Address, CalendarDetails, CalendarId, CalendarList, CalendarRef, Directory,
    GroupListing, ListingFailure, Room, Users,
};
use crate::support::lock;
use crate::support::problem::{ErrorKind, Problem};

#[derive(Default)]
pub struct DirectoryCache {
    admin: Actor,
    known: Mutex<Arc<Directory>>,
    users: OnceCell<Arc<Users>>,
    rooms: OnceCell<Arc<[Room]>>,
    details: Mutex<HashMap<CalendarId, CalendarDetails>>,
    /// Held while fetching, so that a second task waits for the answers and does not ask again.
    fetching_groups: AsyncMutex<()>,
    fetching_lists: AsyncMutex<()>,
}

/// For more people than this, listing all users again is likely to be cheaper than asking for each.
const MAX_LOOKUPS: usize = 50;

fn cannot_list(what: &str, error: ApiError) -> Problem {
    if error.is_fatal() {
        return error.problem;
    }
    let problem = Problem::new(format!("cannot list {what}: {error}")).kind(ErrorKind::Remote);
    if matches!(error.fault, Fault::GaveUp | Fault::BadSubject) {
        return problem;
    }
    problem.hint("the Directory answers only to an admin: name one in `act_as` or `--act-as`")
}

impl DirectoryCache {
    pub fn new(admin: Actor) -> Self {
        Self {
            admin,
            ..Self::default()
        }
    }

    pub fn admin(&self) -> &Actor {
        &self.admin
    }

    fn knowing(&self, known: Directory) -> Self {
        Self {
            admin: self.admin.clone(),
            users: OnceCell::new_with(known.users.clone()),
            known: Mutex::new(Arc::new(known)),
            ..Self::default()
        }
    }

    /// A cache that will ask again for everything but the users.
    pub fn with_users_only(&self) -> Self {
        self.knowing(Directory {
            users: self.view().users.clone(),
            ..Directory::default()
        })
    }

    /// A cache in which these people are as they are now, and which will ask again for every group
    /// and room. Other people's accounts and lists stay as they were.
    pub async fn refreshed(
        &self,
        reader: &Reader,
        people: &BTreeSet<Address>,
    ) -> Result<Self, Problem> {
        let old = self.view();
        let mut known = Directory {
            lists: old.lists.clone(),
            ..Directory::default()
        };
        known.lists.retain(|user, _| !people.contains(user));
        if let Some(users) = &old.users
            && people.len() <= MAX_LOOKUPS
        {
            let jobs = people
                .iter()
                .map(|person| (self.admin.clone(), person))
                .collect();
            let work = async |person: &Address| {
                let user = reader.user(&self.admin, person).await;
                user.map_err(|error| cannot_list(&format!("the user {person}"), error))
            };
            let fresh = reader.each("Asking for users", jobs, work).await?;
            known.users = Some(Arc::new(
                users.replacing(people, fresh.into_iter().flatten()),
            ));
        }
        Ok(self.knowing(known))
    }

    /// All that is known by now. What is fetched later does not change it.
    pub fn view(&self) -> Arc<Directory> {
        lock(&self.known).clone()
    }

    fn learn(&self, add: impl FnOnce(&mut Directory)) {
        add(Arc::make_mut(&mut lock(&self.known)));
    }

    pub async fn users(&self, reader: &Reader) -> Result<&Users, Problem> {
        let fetch = async || {
            let listed = reader.users(&self.admin).await;
            let users = Arc::new(Users::new(listed.map_err(|e| cannot_list("the users", e))?));
            self.learn(|known| known.users = Some(users.clone()));
            Ok::<_, Problem>(users)
        };
        Ok(self.users.get_or_try_init(fetch).await?)
    }

    pub async fn rooms(&self, reader: &Reader) -> Result<&[Room], Problem> {
        let fetch = async || {
            let listed = reader.rooms(&self.admin).await;
            let rooms: Arc<[Room]> = listed.map_err(|e| cannot_list("the rooms", e))?.into();
            self.learn(|known| known.rooms = Some(rooms.clone()));
            Ok::<_, Problem>(rooms)
        };
        Ok(self.rooms.get_or_try_init(fetch).await?)
    }

    /// Lists these groups and those nested in them, a level at a time. A group that cannot be
    /// listed is noted as such; `Err` is only for what must stop the run.
    pub async fn load_groups(
        &self,
        reader: &Reader,
        addresses: impl IntoIterator<Item = &Address>,
    ) -> Result<Arc<Directory>, Problem> {
        let _turn = self.fetching_groups.lock().await;
        let mut wanted: BTreeSet<Address> = addresses.into_iter().cloned().collect();
        loop {
            wanted.retain(|address| !lock(&self.known).groups.contains_key(address));
            if wanted.is_empty() {
                return Ok(self.view());
            }
            let jobs = wanted
                .iter()
                .map(|address| (self.admin.clone(), address))
                .collect();
            let work = |address| self.list_group(reader, address);
            let listings = reader.each("Listing groups", jobs, work).await?;
            let mut nested = BTreeSet::new();
            for listing in &listings {
                if let GroupListing::Listed(group) = listing {
                    nested.extend(group.groups.iter().cloned());
                }
            }
            let listed = wanted.into_iter().zip(listings.into_iter().map(Arc::new));
            self.learn(|known| known.groups.extend(listed));
            wanted = nested;
        }
    }

    /// As [`Self::load_groups`], for a command that would only know more with them: where the scope
    /// or the API is missing, each group is noted as not listed, and the run goes on.
    pub async fn try_groups(
        &self,
        reader: &Reader,
        addresses: &BTreeSet<Address>,
    ) -> Result<Arc<Directory>, Problem> {
        let problem = match self.load_groups(reader, addresses).await {
            Err(problem) if problem.kind != ErrorKind::Interrupted => problem,
            other => return other,
        };
        let listing = Arc::new(GroupListing::Unlisted(ListingFailure {
            cause: problem.in_full(),
            is_refusal: true,
            problem,
        }));
        self.learn(|known| {
            for address in addresses {
                known
                    .groups
                    .entry(address.clone())
                    .or_insert_with(|| listing.clone());
            }
        });
        Ok(self.view())
    }

    async fn list_group(
        &self,
        reader: &Reader,
        address: &Address,
    ) -> Result<GroupListing, Problem> {
        let error = match reader.members(&self.admin, address).await {
            Ok(group) => return Ok(GroupListing::Listed(group)),
            Err(error) => error.split_fatal()?,
        };
        if error.fault == Fault::NotFound {
            return Ok(GroupListing::NotAGroup);
        }
        Ok(GroupListing::Unlisted(ListingFailure {
            cause: error.to_string(),
            is_refusal: error
                .refusal
                .as_ref()
                .is_some_and(|refusal| refusal.status == 403),
            problem: cannot_list(&format!("the members of {address}"), error),
        }))
    }

    /// Lets the groups that could not be listed be asked for again.
    pub fn forget_failures(&self) {
        let was_listed = |listing: &GroupListing| !matches!(listing, GroupListing::Unlisted(_));
        self.learn(|known| known.groups.retain(|_, listing| was_listed(listing)));
    }

    /// A calendar's title and data owner. Only a success is remembered.
    pub async fn details(
        &self,
        reader: &Reader,
        calendar: &CalendarRef,
    ) -> Result<CalendarDetails, ApiError> {
        if let Some(details) = lock(&self.details).get(&calendar.id) {
            return Ok(details.clone());
        }
        let details = reader.calendar(&calendar.actor, &calendar.id).await?;
        lock(&self.details).insert(calendar.id.clone(), details.clone());
        Ok(details)
    }

    /// Reads these people's calendar lists, each as that person.
    pub async fn load_lists(
        &self,
        reader: &Reader,
        users: impl IntoIterator<Item = &Address>,
    ) -> Result<Arc<Directory>, Problem> {
        let _turn = self.fetching_lists.lock().await;
        let mut wanted: BTreeSet<&Address> = users.into_iter().collect();
        wanted.retain(|user| lock(&self.known).list(user).is_none());
        let jobs = wanted
            .iter()
            .map(|user| (Some((*user).clone()), *user))
            .collect();
        let work = |user| read_list(reader, user);
        let lists = reader
            .each("Listing people's calendars", jobs, work)
            .await?;
        self.learn(|known| {
            for (user, list) in wanted.into_iter().zip(lists) {
                known.lists.insert(user.clone(), Arc::new(list));
            }
        });
        Ok(self.view())
    }
}

async fn read_list(reader: &Reader, user: &Address) -> Result<CalendarList, Problem> {
    let error = match reader.calendar_list(user).await {
        Ok(list) => return Ok(CalendarList::Read(list)),
        Err(error) => error.split_fatal()?,
    };
    Ok(match error.fault {
        Fault::NotACalendarUser => CalendarList::NoCalendar,
        Fault::BadSubject | Fault::NotFound => CalendarList::NotAUser(error.to_string()),
        _ => CalendarList::Failed(error.to_string()),
    })
}
