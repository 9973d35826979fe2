//! Finds the people who have access to a calendar but not the calendar in their list.

use std::collections::BTreeMap;

use super::directory::DirectoryCache;
use super::groups::all_members;
use crate::google::Reader;
use crate::model::{Address, CalendarId, CalendarList, Directory, ListScope, Organisation, Who};
use crate::support::problem::Problem;

/// A calendar, and the rules whose people should be subscribed to it.
pub struct Wanted {
    pub calendar: CalendarId,
    pub rules: Vec<Who>,
}

/// Someone who does not have a calendar in their list.
pub enum Subscriber {
    /// They come in by this rule.
    Via(Who),
    /// Why they cannot be subscribed.
    Unable(String),
}

/// Each person who should have one calendar, and the first rule that says so.
type Audience<'a> = BTreeMap<Address, &'a Who>;

/// One answer for each of `wanted`, in order.
pub async fn missing_subscribers(
    reader: &Reader,
    directory: &DirectoryCache,
    organisation: &Organisation,
    wanted: &[Wanted],
) -> Result<Vec<BTreeMap<Address, Subscriber>>, Problem> {
    let rules = || wanted.iter().flat_map(|wanted| &wanted.rules);
    let users = rules()
        .filter(|who| matches!(who, Who::User(_)))
        .filter_map(Who::address);
    let known = directory.load_lists(reader, users, ListScope::All).await?;
    let groups = rules()
        .filter_map(Who::address)
        .filter(|address| may_be_a_group(&known, address));
    let known = directory.load_groups(reader, groups).await?;

    let mut audiences = Vec::new();
    for wanted in wanted {
        audiences.push(audience(&known, organisation, wanted)?);
    }
    let everyone = audiences.iter().flat_map(Audience::keys);
    let known = directory
        .load_lists(reader, everyone, ListScope::All)
        .await?;

    let mut answers = Vec::new();
    for (wanted, audience) in wanted.iter().zip(audiences) {
        answers.push(missing_from(&known, &wanted.calendar, audience));
    }
    Ok(answers)
}

/// A bare address that nobody can act as may well be a group.
fn may_be_a_group(known: &Directory, address: &Address) -> bool {
    matches!(
        known.list(ListScope::All, address),
        None | Some(CalendarList::NotAUser(_))
    )
}

fn audience<'a>(
    known: &Directory,
    organisation: &Organisation,
    wanted: &'a Wanted,
) -> Result<Audience<'a>, Problem> {
    let mut audience = Audience::new();
    for rule in &wanted.rules {
        let Some(address) = rule.address() else {
            continue;
        };
        let Some(members) = all_members(known, address, organisation)? else {
            audience.entry(address.clone()).or_insert(rule);
            continue;
        };
        for (person, state) in members.people {
            let is_revoked = organisation.revoked.contains_key(person);
            if state.is_active() && organisation.is_internal(person) && !is_revoked {
                audience.entry(person.clone()).or_insert(rule);
            }
        }
    }
    Ok(audience)
}

fn missing_from(
    known: &Directory,
    calendar: &CalendarId,
    audience: Audience,
) -> BTreeMap<Address, Subscriber> {
    let mut missing = BTreeMap::new();
    for (person, rule) in audience {
        if person.calendar() == *calendar {
            continue;
        }
        let subscriber = match known.list(ListScope::All, &person) {
            Some(CalendarList::Read(list)) if list.iter().any(|each| each.id == *calendar) => {
                continue;
            }
            Some(CalendarList::NoCalendar) => continue,
            Some(CalendarList::NotAUser(why)) => Subscriber::Unable(why.clone()),
            // After any other failure the write looks again first, and fails in the open.
            Some(CalendarList::Read(_) | CalendarList::Failed(_)) | None => {
                Subscriber::Via(rule.clone())
            }
        };
        missing.insert(person, subscriber);
    }
    missing
}
