//! Fetches the organisation's listings, each at most once. Only a signal is an error here: any
//! other failure is noted in the [`Directory`], for whoever depends on that listing.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::core::model::{Actor, Address, CalendarKind, CalendarList, Directory, Users};
use crate::google::{ApiError, Fault, Reader};
use crate::support::problem::{ErrorKind, Problem};

pub struct Listings<'a> {
    pub reader: &'a Reader,
    pub admin: Actor,
    pub known: Directory,
}

pub(super) fn cannot_list(what: &str, error: ApiError) -> Problem {
    if error.is_fatal() {
        return error.problem;
    }
    let problem = Problem::new(format!("cannot list {what}: {error}")).kind(ErrorKind::Remote);
    if matches!(error.fault, Fault::GaveUp | Fault::BadSubject) {
        return problem;
    }
    problem.hint("the Directory answers only to an admin: name one in `act_as` or `--act-as`")
}

/// Gives the problem back, unless the run has been told to stop.
pub(super) fn tolerate(problem: Problem) -> Result<Problem, Problem> {
    if problem.kind == ErrorKind::Interrupted {
        Err(problem)
    } else {
        Ok(problem)
    }
}

impl<'a> Listings<'a> {
    pub fn new(reader: &'a Reader, admin: Actor) -> Self {
        Self {
            reader,
            admin,
            known: Directory::default(),
        }
    }

    pub(super) fn fail(&mut self, kind: CalendarKind, problem: Problem) -> Result<(), Problem> {
        self.known.failures.insert(kind, tolerate(problem)?);
        Ok(())
    }

    /// Lists these side by side, since neither depends on the other.
    pub async fn users_and_rooms(
        &mut self,
        wants_users: bool,
        wants_rooms: bool,
    ) -> Result<(), Problem> {
        let users = async {
            if wants_users {
                Some(self.reader.users(&self.admin).await)
            } else {
                None
            }
        };
        let rooms = async {
            if wants_rooms {
                Some(self.reader.rooms(&self.admin).await)
            } else {
                None
            }
        };
        let (users, rooms) = tokio::join!(users, rooms);
        match users {
            Some(Ok(users)) => self.known.users = Some(Arc::new(Users::new(users))),
            Some(Err(error)) => {
                self.known.users = None;
                self.fail(CalendarKind::Person, cannot_list("the users", error))?;
            }
            None => {}
        }
        match rooms {
            Some(Ok(rooms)) => self
                .known
                .rooms
                .extend(rooms.into_iter().map(|room| (room.id.clone(), room))),
            Some(Err(error)) => self.fail(CalendarKind::Room, cannot_list("the rooms", error))?,
            None => {}
        }
        Ok(())
    }

    /// Reads these people's calendar lists, each as that person. It fails if nobody's can be read.
    pub async fn lists<'u>(
        &mut self,
        users: impl IntoIterator<Item = &'u Address>,
    ) -> Result<(), Problem> {
        let mut wanted: BTreeSet<&Address> = users.into_iter().collect();
        wanted.retain(|user| self.known.list(user).is_none());
        let jobs = wanted
            .iter()
            .map(|user| (Some((*user).clone()), *user))
            .collect();
        let work = |user| read_list(self.reader, user);
        let lists = self
            .reader
            .each("Listing people's calendars", jobs, work)
            .await?;
        self.known.lists.extend(
            wanted
                .into_iter()
                .cloned()
                .zip(lists.into_iter().map(Arc::new)),
        );
        Ok(())
    }
}

async fn read_list(reader: &Reader, user: &Address) -> Result<CalendarList, Problem> {
    let error = match reader.calendar_list(user).await {
        Ok(mut list) => {
            // Their own calendar is in every list, and nobody asks for it there.
            list.retain(|entry| entry.details.id != user.calendar());
            list.shrink_to_fit();
            return Ok(CalendarList::Read(list));
        }
        Err(error) => error.split_fatal()?,
    };
    Ok(match error.fault {
        Fault::NotACalendarUser => CalendarList::NoCalendar,
        Fault::BadSubject | Fault::NotFound => CalendarList::NotAUser(error.to_string()),
        _ => CalendarList::Failed(error.to_string()),
    })
}
