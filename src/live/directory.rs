//! The organisation's listings, each fetched at most once, whichever tasks ask for them.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use tokio::sync::{Mutex as AsyncMutex, OnceCell};

use super::account::{Account, ask_about};
use super::lookups::{LookedFor, MAX_LOOKUPS, look_up};
use crate::google::{ApiError, Fault, Reader};
use crate::model::{
    Actor, Address, CalendarDetails, CalendarId, CalendarKind, CalendarList, CalendarRef,
    Directory, GroupListing, ListingFailure, Room, User, Users,
};
use crate::support::lock;
use crate::support::problem::{ErrorKind, Problem};

#[derive(Default)]
pub struct DirectoryCache {
    admin: Actor,
    known: Mutex<Arc<Directory>>,
    /// The people whose own calendars it is about, if it asks for users by address.
    subjects: Option<BTreeSet<Address>>,
    /// A listing has replaced a sample that answers were already drawn from.
    has_outgrown_sample: AtomicBool,
    /// The shared calendars that a run about a few has looked for in their data owner's list.
    pub(super) looked_for: Mutex<HashMap<CalendarId, LookedFor>>,
    rooms: OnceCell<Arc<[Room]>>,
    details: Mutex<HashMap<CalendarId, CalendarDetails>>,
    accounts: Mutex<HashMap<Address, Arc<OnceCell<Account>>>>,
    /// Held while fetching, so that a second task waits for the answers and does not ask again.
    fetching_users: AsyncMutex<()>,
    fetching_groups: AsyncMutex<()>,
    fetching_lists: AsyncMutex<()>,
}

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

    /// For a run about a few calendars. It asks for users by address, so nothing that was worked
    /// out from it counts until [`Self::catch_up`] has nothing to add.
    pub fn about<'i>(admin: Actor, ids: impl IntoIterator<Item = &'i CalendarId>) -> Self {
        let own = ids
            .into_iter()
            .filter(|id| id.kind() == CalendarKind::Person);
        Self {
            subjects: Some(own.map(CalendarId::address).collect()),
            ..Self::new(admin)
        }
    }

    pub fn is_about_a_few(&self) -> bool {
        self.subjects.is_some()
    }

    pub fn is_about(&self, user: &User) -> bool {
        let has =
            |subjects: &BTreeSet<Address>| user.addresses().any(|each| subjects.contains(each));
        self.subjects.as_ref().is_none_or(has)
    }

    pub fn admin(&self) -> &Actor {
        &self.admin
    }

    fn knowing(&self, known: Directory) -> Self {
        Self {
            admin: self.admin.clone(),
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

    /// All the users; or in a run about a few calendars, those who have been asked for.
    pub async fn users(&self, reader: &Reader) -> Result<Arc<Users>, Problem> {
        let _turn = self.fetching_users.lock().await;
        if let Some(users) = &self.view().users {
            return Ok(users.clone());
        }
        let Some(subjects) = &self.subjects else {
            return self.list_users(reader).await;
        };
        // The admin is sure to be found, which shows that the Directory answers at all.
        let mut first = subjects.clone();
        first.insert(reader.address_of(&self.admin).await?);
        self.add_users(reader, &Users::default(), &first).await
    }

    pub async fn all_users(&self, reader: &Reader) -> Result<Arc<Users>, Problem> {
        let _turn = self.fetching_users.lock().await;
        match &self.view().users {
            Some(users) if users.asked().is_none() => Ok(users.clone()),
            Some(_) | None => self.list_users(reader).await,
        }
    }

    /// Asks for the users who were looked for in vain. `true` if that may change an answer.
    pub async fn catch_up(&self, reader: &Reader) -> Result<bool, Problem> {
        let mut has_grown = false;
        if let Some(earlier) = &self.view().users {
            let lacking = earlier.take_lacking();
            if lacking.everyone {
                self.list_users(reader).await?;
            } else if !lacking.addresses.is_empty() {
                let users = self.add_users(reader, earlier, &lacking.addresses).await?;
                has_grown = users.known().len() > earlier.known().len();
            }
        }
        Ok(self.has_outgrown_sample.swap(false, Ordering::Relaxed) || has_grown)
    }

    async fn add_users(
        &self,
        reader: &Reader,
        earlier: &Users,
        addresses: &BTreeSet<Address>,
    ) -> Result<Arc<Users>, Problem> {
        let asked = look_up(reader, &self.admin, earlier, addresses).await;
        let Some(users) = asked.map_err(|e| cannot_list("the users", e))? else {
            return self.list_users(reader).await;
        };
        let users = Arc::new(users);
        self.learn(|known| known.users = Some(users.clone()));
        Ok(users)
    }

    async fn list_users(&self, reader: &Reader) -> Result<Arc<Users>, Problem> {
        let listed = reader.users(&self.admin).await;
        let users = Arc::new(Users::new(listed.map_err(|e| cannot_list("the users", e))?));
        self.learn(|known| {
            let had_a_sample = known.users.replace(users.clone()).is_some();
            self.has_outgrown_sample
                .fetch_or(had_a_sample, Ordering::Relaxed);
        });
        Ok(users)
    }

    pub(super) async fn account(
        &self,
        reader: &Reader,
        address: &Address,
    ) -> Result<Account, Problem> {
        let cell = lock(&self.accounts)
            .entry(address.clone())
            .or_default()
            .clone();
        cell.get_or_try_init(|| ask_about(reader, &self.admin, address))
            .await
            .cloned()
    }

    /// The addresses that have been asked about by themselves, and the answers.
    pub fn accounts(&self) -> Vec<(Address, Account)> {
        let accounts = lock(&self.accounts);
        accounts
            .iter()
            .filter_map(|(address, cell)| Some((address.clone(), cell.get()?.clone())))
            .collect()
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
