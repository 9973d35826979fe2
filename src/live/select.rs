//! Turns a selector into calendars.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::Directory;
use crate::google::{ApiError, CalendarInfo, Fault, Reader};
use crate::model::{
    Actor, Address, CalendarId, CalendarKind, Found, Glob, Organisation, Readiness, Selector,
};
use crate::support::problem::Problem;

/// The calendars of these `kinds` that `selector` matches.
pub async fn expand(
    reader: &Reader,
    directory: &mut Directory,
    selector: &Selector,
    kinds: &[CalendarKind],
    organisation: &Organisation,
) -> Result<Vec<Arc<Found>>, Problem> {
    let mut all = Vec::new();
    for kind in kinds.iter().filter(|kind| selector.kind.includes(**kind)) {
        all.extend(match kind {
            CalendarKind::Person => people(reader, directory, selector).await?,
            CalendarKind::Room => rooms(reader, directory, selector).await?,
            CalendarKind::Shared => shared(reader, directory, organisation).await?,
        });
    }

    // A list that could not be read may hide calendars that are not excepted.
    all.retain(|found| {
        matches!(found.readiness, Readiness::Failed(_)) || !selector.excepts(&found.id)
    });
    Ok(all.into_iter().map(Arc::new).collect())
}

fn own_calendar(user: &Address, readiness: Readiness) -> Found {
    Found {
        id: user.calendar(),
        title: None,
        data_owner: None,
        readiness,
    }
}

async fn people(
    reader: &Reader,
    directory: &mut Directory,
    selector: &Selector,
) -> Result<Vec<Found>, Problem> {
    let users = directory.users(reader).await?;
    directory.fetch_groups(reader, &selector.member_of).await?;
    let group = selector.member_of.as_ref().map(|address| {
        directory.group(address).ok_or_else(|| {
            Problem::new(format!(
                "cannot list the members of {address}: there is no such group"
            ))
            .hint("check the selector's `member_of`")
        })
    });
    let group = group.transpose()?;
    let chosen = users.iter().filter(|user| {
        let mut addresses = user.all_aliases().chain([&user.primary_email]);
        selector.takes_org_unit(&user.org_unit_path)
            && group.is_none_or(|g| g.has_everyone || addresses.any(|a| g.people.contains_key(a)))
    });
    let found = chosen.map(|user| {
        let skipped = user
            .inactivity()
            .map(|state| Readiness::Skipped(format!("the user is {state}")));
        own_calendar(&user.primary_email, skipped.unwrap_or(Readiness::Ready))
    });
    Ok(found.collect())
}

async fn rooms(
    reader: &Reader,
    directory: &mut Directory,
    selector: &Selector,
) -> Result<Vec<Found>, Problem> {
    let passes = |filter: &Option<Glob>, value: Option<&str>| {
        filter
            .as_ref()
            .is_none_or(|glob| value.is_some_and(|value| glob.matches(value)))
    };
    let rooms = directory.rooms(reader).await?;
    let chosen = rooms.iter().filter(|room| {
        passes(&selector.building, room.building_id.as_deref())
            && passes(&selector.name, room.resource_name.as_deref())
    });
    let found = chosen.map(|room| Found {
        id: room.resource_email.clone(),
        title: room.resource_name.clone(),
        data_owner: None,
        readiness: Readiness::Ready,
    });
    Ok(found.collect())
}

/// No call lists an organisation's shared calendars, so every user's list is walked.
async fn shared(
    reader: &Reader,
    directory: &mut Directory,
    organisation: &Organisation,
) -> Result<Vec<Found>, Problem> {
    let users = directory.users(reader).await?;
    let active = users.iter().filter(|user| user.inactivity().is_none());
    directory
        .fetch_lists(reader, active.map(|user| &user.primary_email), true)
        .await?;
    let everyone: HashSet<_> = users.iter().map(|user| &user.primary_email).collect();
    let is_internal = |owner: &Address| match organisation.domains.is_empty() {
        true => everyone.contains(owner),
        false => organisation.is_internal(owner),
    };
    let mut found = BTreeMap::new();
    for (user, list) in &directory.owned {
        match list {
            Ok(list) => {
                let ours = list.iter().filter(|calendar| {
                    calendar.id.kind() == CalendarKind::Shared
                        && calendar.data_owner.as_ref().is_some_and(is_internal)
                });
                found.extend(ours.map(|calendar| {
                    let (id, title) = (calendar.id.clone(), calendar.summary.clone());
                    let data_owner = calendar.data_owner.clone();
                    (
                        id.clone(),
                        Found {
                            id,
                            title,
                            data_owner,
                            readiness: Readiness::Ready,
                        },
                    )
                }));
            }
            Err(error) if error.fault == Fault::NotACalendarUser => {}
            Err(error) => {
                let why = format!("cannot read this user's calendar list: {error}");
                found.insert(user.calendar(), own_calendar(user, Readiness::Failed(why)));
            }
        }
    }
    Ok(found.into_values().collect())
}

/// Those of `named` that the walk of people's lists would have found, had it been able to read
/// their data owner's. Planning them without their selectors would delete what those grant.
pub async fn missed_shared(
    reader: &Reader,
    directory: &mut Directory,
    named: Vec<(Actor, CalendarId)>,
) -> Result<Vec<Arc<Found>>, Problem> {
    let users = directory.users(reader).await?;
    let was_read = |user: &&Address| directory.owned.get(*user).is_some_and(Result::is_ok);
    let unread: HashSet<_> = users
        .iter()
        .map(|user| &user.primary_email)
        .filter(|user| !was_read(user))
        .collect();
    let seen: HashSet<_> = directory
        .owned
        .values()
        .flatten()
        .flatten()
        .map(|calendar| &calendar.id)
        .collect();
    let unseen: Vec<_> = named
        .into_iter()
        .filter(|(_, id)| !unread.is_empty() && !seen.contains(id))
        .collect();
    let new = unseen
        .iter()
        .filter(|(_, id)| !directory.details.contains_key(id));
    let ask = async |(actor, id): &(Actor, CalendarId)| {
        ApiError::split_fatal(reader.calendar(actor, id).await).map(|answer| (id.clone(), answer))
    };
    let answers = reader.each(
        "Asking for data owners",
        new.map(|job| (job.0.clone(), job)).collect(),
        ask,
    );
    let answers = answers.await?;
    directory.details.extend(answers);
    let found =
        unseen
            .into_iter()
            .filter_map(|(_, id)| match directory.details.get(&id)?.clone() {
                Ok(CalendarInfo {
                    summary: title,
                    data_owner,
                    ..
                }) => unread.contains(data_owner.as_ref()?).then_some(Found {
                    id,
                    title,
                    data_owner,
                    readiness: Readiness::Ready,
                }),
                // Reading its rules will fail in the same way, with a better message.
                Err(error) if error.fault == Fault::NotFound => None,
                Err(error) => {
                    let readiness =
                        Readiness::Failed(format!("cannot tell which selectors cover it: {error}"));
                    Some(Found {
                        id,
                        title: None,
                        data_owner: None,
                        readiness,
                    })
                }
            });
    Ok(found.map(Arc::new).collect())
}
