//! Finds the people who have access to a calendar but not the calendar in their list.

use std::collections::BTreeMap;

use super::Directory;
use crate::google::{Fault, Reader};
use crate::model::{Address, CalendarId, Organisation, Who};
use crate::support::problem::Problem;

/// A calendar, and the rules whose people should be subscribed to it.
pub struct Wanted {
    pub calendar: CalendarId,
    pub rules: Vec<Who>,
}

/// For each person: the rule that they come in by, or why they cannot be subscribed.
pub type Missing = BTreeMap<Address, Result<Who, String>>;

/// One answer for each of `wanted`, in order.
pub async fn missing_subscribers(
    reader: &Reader,
    directory: &mut Directory,
    organisation: &Organisation,
    wanted: &[Wanted],
) -> Result<Vec<Missing>, Problem> {
    let rules = || wanted.iter().flat_map(|wanted| &wanted.rules);
    let as_user = |who| {
        if let &Who::User(_) = who {
            Who::address(who)
        } else {
            None
        }
    };
    directory
        .fetch_lists(reader, rules().filter_map(as_user), false)
        .await?;
    // A bare address that nobody can act as may well be a group.
    let is_no_user = |address: &Address| {
        let failure = directory.lists.get(address).map(|list| list.as_ref().err());
        failure.is_none_or(|error| {
            error.is_some_and(|e| matches!(e.fault, Fault::BadSubject | Fault::NotFound))
        })
    };
    let groups: Vec<_> = rules()
        .filter_map(Who::address)
        .filter(|address| is_no_user(address))
        .collect();
    directory.fetch_groups(reader, groups).await?;

    let people_of = |rule: &Who| -> Vec<Address> {
        let Some(address) = rule.address() else {
            return Vec::new();
        };
        let Some(group) = directory.group(address) else {
            return vec![address.clone()];
        };
        let active = group
            .people
            .iter()
            .filter(|(_, is_active)| **is_active)
            .map(|(person, _)| person);
        active
            .filter(|p| organisation.is_internal(p) && !organisation.revoked.contains_key(*p))
            .cloned()
            .collect()
    };
    let people: Vec<Vec<_>> = (wanted.iter())
        .map(|wanted| {
            wanted
                .rules
                .iter()
                .flat_map(|rule| people_of(rule).into_iter().map(move |p| (p, rule)))
                .collect()
        })
        .collect();
    directory
        .fetch_lists(
            reader,
            people.iter().flatten().map(|(person, _)| person),
            false,
        )
        .await?;

    let missing = wanted
        .iter()
        .zip(people)
        .map(|(Wanted { calendar, .. }, people)| {
            let mut missing = Missing::new();
            for (person, rule) in people
                .into_iter()
                .filter(|(person, _)| person.calendar() != *calendar)
            {
                let verdict = match directory.lists.get(&person) {
                    Some(Ok(list)) if list.iter().any(|entry| entry.id == *calendar) => continue,
                    Some(Err(error)) if error.fault == Fault::NotACalendarUser => continue,
                    Some(Err(error))
                        if matches!(error.fault, Fault::BadSubject | Fault::NotFound) =>
                    {
                        Err(error.to_string())
                    }
                    // With any other failure the write looks again first, and fails in the open.
                    _ => Ok(rule.clone()),
                };
                missing.entry(person).or_insert(verdict);
            }
            missing
        });
    Ok(missing.collect())
}
