//! Turns a selector into calendars.

use std::collections::HashSet;
use std::sync::Arc;

use tokio::sync::OnceCell;

use super::directory::DirectoryCache;
use super::shared::{find_shared, find_shared_among};
use crate::google::Reader;
use crate::model::{
    Address, CalendarId, CalendarKind, CalendarRef, Custody, Directory, Found, Members,
    Organisation, Readiness, Selector, User, Users,
};
use crate::support::problem::Problem;

/// What it means if a selector's group does not exist.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MissingGroup {
    IsAnError,
    /// For a pull request's base: the request may be the one that stops naming a deleted group.
    IsEmpty,
}

/// Where and how selectors are expanded.
pub struct Search<'a> {
    pub reader: &'a Reader,
    pub directory: &'a DirectoryCache,
    pub organisation: &'a Organisation,
    /// Calendars of other kinds are not looked for.
    pub kinds: &'a [CalendarKind],
    /// Nor are any but these, if some are given.
    pub among: Option<&'a HashSet<CalendarId>>,
    /// Whether a selector of shared calendars could change the plan of one of those.
    pub selectors_matter: bool,
    pub missing_group: MissingGroup,
    /// The shared calendars that entries give by id.
    pub named_shared: Vec<CalendarRef>,
    /// Found once, however many selectors ask.
    pub shared: OnceCell<Vec<Arc<Found>>>,
}

impl Search<'_> {
    pub async fn expand(&self, selector: &Selector) -> Result<Vec<Arc<Found>>, Problem> {
        let mut all = Vec::new();
        for kind in self
            .kinds
            .iter()
            .filter(|kind| selector.kind.includes(**kind))
        {
            match kind {
                CalendarKind::Person => {
                    all.extend(self.people(selector).await?.into_iter().map(Arc::new))
                }
                CalendarKind::Room => {
                    all.extend(self.rooms(selector).await?.into_iter().map(Arc::new))
                }
                CalendarKind::Shared => {
                    let shared = self.shared().await?.iter();
                    all.extend(shared.filter(|found| selector.takes_shared(found)).cloned());
                }
            }
        }
        // A list that could not be read may hide calendars that are not excepted.
        all.retain(|found| found.is_an_unread_list() || !selector.excepts(&found.id));
        Ok(all)
    }

    async fn shared(&self) -> Result<&Vec<Arc<Found>>, Problem> {
        let Self {
            reader,
            directory,
            organisation,
            named_shared,
            ..
        } = self;
        let find = async || match self.among {
            Some(ids) => {
                find_shared_among(
                    reader,
                    directory,
                    organisation,
                    named_shared,
                    ids,
                    self.selectors_matter,
                )
                .await
            }
            None => find_shared(reader, directory, organisation, named_shared).await,
        };
        self.shared.get_or_try_init(find).await
    }

    /// Whether an empty result means that `selector` matches nothing at all.
    pub fn is_whole_for(&self, selector: &Selector) -> bool {
        let mut needed = CalendarKind::ALL
            .iter()
            .filter(|kind| selector.kind.includes(**kind));
        self.among.is_none() && needed.all(|kind| self.kinds.contains(kind))
    }

    async fn people(&self, selector: &Selector) -> Result<Vec<Found>, Problem> {
        let users = self.directory.users(self.reader).await?;
        let known = self
            .directory
            .load_groups(self.reader, selector.groups())
            .await?;
        let members_of = |groups: &[Address]| -> Result<Vec<Members>, Problem> {
            groups
                .iter()
                .map(|group| self.members_of(&known, group))
                .collect()
        };
        let wanted = members_of(&selector.member_of)?;
        let excepted = members_of(&selector.except_groups)?;
        let mut found = Vec::new();
        let candidates: Vec<&User> = match self.among {
            Some(ids) => ids
                .iter()
                .filter_map(|id| users.find(&id.address()))
                .collect(),
            None => likely_users(&users, selector, &wanted),
        };
        for user in candidates {
            let is_in = |groups: &[Members]| groups.iter().any(|members| is_among(members, user));
            if (wanted.is_empty() || is_in(&wanted))
                && !is_in(&excepted)
                && selector.takes_org_unit(&user.org_unit)
            {
                found.push(own_calendar(user, selector));
            }
        }
        Ok(found)
    }

    /// Without the whole group nobody can say which calendars are meant, so the run stops.
    fn members_of<'d>(
        &self,
        known: &'d Directory,
        group: &Address,
    ) -> Result<Members<'d>, Problem> {
        if let Some(members) = known.members(group) {
            return match members.gap(group, &self.organisation.domains) {
                Some(problem) => Err(problem.clone()),
                None => Ok(members),
            };
        }
        match self.missing_group {
            MissingGroup::IsEmpty => Ok(Members::default()),
            MissingGroup::IsAnError => {
                let message = format!("cannot list the members of {group}: there is no such group");
                Err(Problem::new(message).hint("check the selector's `member_of` and `except`"))
            }
        }
    }

    async fn rooms(&self, selector: &Selector) -> Result<Vec<Found>, Problem> {
        let mut found = Vec::new();
        for room in self.directory.rooms(self.reader).await? {
            if selector.takes_room(room) {
                found.push(Found {
                    title: room.name.clone(),
                    ..Found::new(room.id.clone(), Readiness::Ready)
                });
            }
        }
        Ok(found)
    }
}

/// All whom `selector` could take, found without looking at everyone for each selector.
fn likely_users<'u>(users: &'u Users, selector: &Selector, wanted: &[Members]) -> Vec<&'u User> {
    let mut likely = Vec::new();
    if !wanted.is_empty() && wanted.iter().all(|members| !members.has_everyone) {
        let members = wanted.iter().flat_map(|members| members.people.keys());
        likely.extend(members.filter_map(|member| users.find(member)));
    } else if !selector.org_units.is_empty() {
        likely.extend(
            selector
                .org_units
                .iter()
                .flat_map(|unit| users.within(unit)),
        );
    } else {
        return users.iter().collect();
    }
    likely.sort_by_key(|user| &user.address);
    likely.dedup_by_key(|user| &user.address);
    likely
}

fn is_among(members: &Members, user: &User) -> bool {
    members.has_everyone
        || user
            .addresses()
            .any(|address| members.people.contains_key(address))
}

fn own_calendar(user: &User, selector: &Selector) -> Found {
    if selector.suspended && !user.state.is_active() && !user.is_guest {
        return Found {
            custody: Custody::InactiveUser,
            ..Found::new(user.address.calendar(), Readiness::Ready)
        };
    }
    let readiness = if user.is_guest {
        Readiness::Skipped("the user is a guest".into())
    } else if user.state.is_active() {
        Readiness::Ready
    } else {
        Readiness::Skipped(format!("the user is {}", user.state.as_str()))
    };
    Found::new(user.address.calendar(), readiness)
}
