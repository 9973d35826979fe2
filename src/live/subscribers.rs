//! Finds the people who have access to a calendar but not the calendar in their list.

use std::collections::BTreeMap;

use super::directory::DirectoryCache;
use crate::google::Reader;
use crate::model::{Address, CalendarId, CalendarList, Directory, Organisation, Who};
use crate::support::problem::Problem;

/// A calendar, and the rules whose people should be subscribed to it.
pub struct Wanted {
    pub calendar: CalendarId,
    pub rules: Vec<Who>,
}

#[derive(Default)]
pub struct Missing {
    /// Each person to subscribe, and the rule that they come in by.
    pub people: BTreeMap<Address, Who>,
    /// Each person or group that cannot be subscribed, and why.
    pub unable: BTreeMap<Address, String>,
}

/// One answer for each of `wanted`, in order.
pub async fn missing_subscribers(
    reader: &Reader,
    directory: &DirectoryCache,
    organisation: &Organisation,
    wanted: &[Wanted],
) -> Result<Vec<Missing>, Problem> {
    if wanted.is_empty() {
        return Ok(Vec::new());
    }
    let mut answers = if reader.credential().can_delegate() {
        let known = list_groups(reader, directory, wanted).await?;
        Vec::from_iter(
            wanted
                .iter()
                .map(|each| everyone(&known, organisation, each)),
        )
    } else {
        let own = reader.own_address().await?;
        Vec::from_iter(wanted.iter().map(|each| only_oneself(&own, each)))
    };
    let people = answers.iter().flat_map(|missing| missing.people.keys());
    let known = directory.load_lists(reader, people).await?;
    for (wanted, missing) in wanted.iter().zip(&mut answers) {
        missing.leave_out_those_who_have(&wanted.calendar, &known);
    }
    Ok(answers)
}

/// Learns which of the rules are groups, and who is in those.
async fn list_groups(
    reader: &Reader,
    directory: &DirectoryCache,
    wanted: &[Wanted],
) -> Result<std::sync::Arc<Directory>, Problem> {
    let rules = || wanted.iter().flat_map(|wanted| &wanted.rules);
    let users = rules()
        .filter(|who| matches!(who, Who::User(_)))
        .filter_map(Who::address);
    let known = directory.load_lists(reader, users).await?;
    // A bare address that nobody can act as may well be a group.
    let may_be_a_group =
        |address: &&Address| matches!(known.list(address), None | Some(CalendarList::NotAUser(_)));
    directory
        .load_groups(
            reader,
            rules().filter_map(Who::address).filter(may_be_a_group),
        )
        .await
}

fn everyone(known: &Directory, organisation: &Organisation, wanted: &Wanted) -> Missing {
    let mut missing = Missing::default();
    for rule in &wanted.rules {
        let Some(address) = rule.address() else {
            continue;
        };
        let Some(members) = known.members(address) else {
            missing
                .people
                .entry(address.clone())
                .or_insert_with(|| rule.clone());
            continue;
        };
        // The members who are known are still served, and so is every other group.
        if let Some(problem) = members.gap(address, &organisation.domains) {
            missing
                .unable
                .insert(address.clone(), problem.message.clone());
        }
        for (member, state) in members.people {
            let person = organisation.main_address(member);
            let is_revoked = organisation.revoked.contains(person);
            if state.is_active() && organisation.is_internal(person) && !is_revoked {
                missing
                    .people
                    .entry(person.clone())
                    .or_insert_with(|| rule.clone());
            }
        }
    }
    missing
}

/// Each person's list is their own to write.
fn only_oneself(own: &Address, wanted: &Wanted) -> Missing {
    let mut missing = Missing::default();
    for rule in &wanted.rules {
        let Some(address) = rule.address() else {
            continue;
        };
        if address == own {
            missing.people.insert(own.clone(), rule.clone());
        } else {
            let why = format!("{own} is signed in as themself, and cannot act as anyone else");
            missing.unable.insert(address.clone(), why);
        }
    }
    missing
}

impl Missing {
    fn leave_out_those_who_have(&mut self, calendar: &CalendarId, known: &Directory) {
        self.people.retain(|person, _| {
            if person.calendar() == *calendar {
                return false;
            }
            match known.list(person) {
                Some(CalendarList::Read(list)) => {
                    list.iter().all(|each| each.details.id != *calendar)
                }
                Some(CalendarList::NoCalendar) => false,
                Some(CalendarList::NotAUser(why)) => {
                    self.unable.insert(person.clone(), why.clone());
                    false
                }
                // After any other failure the write looks again first, and fails in the open.
                Some(CalendarList::Failed(_)) | None => true,
            }
        });
    }
}
