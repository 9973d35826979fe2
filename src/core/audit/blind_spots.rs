//! What was not looked at, so that "none found" is never taken for more than it is.

use std::collections::{BTreeMap, BTreeSet};

use crate::core::access::{People, Unseen};
use crate::core::model::{Address, CalendarKind, Code, Notice, Unread, Who};
use crate::core::observed::{Observed, ObservedCalendar};
use crate::support::text::{count, some_of};

/// The notices that are blind spots, gravest first.
const BLIND_SPOTS: [Code; 12] = [
    Code::PolicyUnusable,
    Code::Unsearched,
    Code::CannotDelegate,
    Code::SelectorEmpty,
    Code::CalendarUnread,
    Code::ListUnread,
    Code::UsersUnlisted,
    Code::GroupUnlisted,
    Code::UnknownRule,
    Code::NotCompared,
    Code::InactiveUsers,
    Code::CalendarSkipped,
];

pub fn sort_blind_spots(spots: &mut Vec<Notice>) {
    spots.sort_by_cached_key(|spot| {
        (
            BLIND_SPOTS.iter().position(|code| *code == spot.code),
            spot.message.clone(),
        )
    });
    spots.dedup();
}

fn whos(observed: &Observed) -> impl Iterator<Item = &Who> {
    observed
        .live()
        .flat_map(|(_, live)| live.shares())
        .map(|rule| &rule.who)
}

fn groups_with_rules<'o>(observed: &'o Observed, people: &People) -> BTreeSet<&'o Address> {
    whos(observed)
        .filter_map(|who| people.group_behind(who))
        .collect()
}

/// The addresses with a rule that are no user's, and may be groups or deleted accounts.
pub fn undecided_accounts<'o>(observed: &'o Observed, people: &People) -> BTreeSet<&'o Address> {
    let users = whos(observed)
        .filter(|who| people.group_behind(who).is_none())
        .filter_map(Who::user);
    users
        .filter(|address| people.is_stranger(address) && people.standing(address).is_none())
        .collect()
}

/// The groups whose members are missing from what was read, and why.
pub fn unseen_groups(observed: &Observed, people: &People) -> BTreeMap<Address, Unseen> {
    let mut unseen = BTreeMap::new();
    for group in groups_with_rules(observed, people) {
        unseen.extend(people.expand(group).unseen.clone());
    }
    unseen
}

pub fn blind_spots(observed: &Observed, people: &People) -> Vec<Notice> {
    let mut spots = observed.notices.clone();
    spots.retain(|notice| BLIND_SPOTS.contains(&notice.code) && notice.code != Code::GroupUnlisted);
    spots.extend(
        observed
            .doubts
            .reasons
            .iter()
            .filter(|reason| reason.code != Code::UsersUnlisted)
            .cloned(),
    );
    let mut add = |code, message| spots.push(Notice::new(code, message));
    if let Some(problem) = observed.directory.failures.get(&CalendarKind::Person) {
        add(
            Code::UsersUnlisted,
            format!(
                "aliases, suspensions and deleted accounts are not known: {}",
                problem.in_full()
            ),
        );
    }
    for (group, unseen) in unseen_groups(observed, people) {
        let message = format!(
            "the members of the group {group} are not known: {}",
            unseen.why
        );
        add(Code::GroupUnlisted, message);
    }
    for group in groups_with_rules(observed, people) {
        if people.expand(group).everyone.is_some() && !people.knows_users() {
            let message = format!(
                "the group {group} holds the whole organisation, whose users are not known"
            );
            add(Code::GroupUnlisted, message);
        }
    }
    spots.extend(observed.calendars.iter().flat_map(on_calendar));
    spots.extend(groups_or_deleted(observed, people));
    spots.extend(inactive_users(observed));
    sort_blind_spots(&mut spots);
    spots
}

fn on_calendar(ObservedCalendar { target, reading }: &ObservedCalendar) -> Vec<Notice> {
    let name = match &target.calendar.title {
        Some(title) => format!("{title} ({})", target.calendar.name),
        None => target.calendar.name.to_string(),
    };
    let live = match reading {
        Ok(live) => live,
        Err(Unread::Skipped(why)) => {
            return vec![Notice::new(
                Code::CalendarSkipped,
                format!("{name} was skipped: {why}"),
            )];
        }
        Err(unread) => {
            return vec![Notice::new(
                Code::CalendarUnread,
                format!("{name} could not be read: {}", unread.why()),
            )];
        }
    };
    let mut spots = Vec::new();
    if let Some(fault) = &target.fault {
        spots.push(Notice::new(
            Code::PolicyUnusable,
            format!("{name} is not compared with the policy: {fault}"),
        ));
    }
    for rule in live
        .shares()
        .filter(|rule| rule.role.known().is_none() || matches!(rule.who, Who::Unknown(_)))
    {
        let message = format!(
            "{name}: calacl does not know what {} as {} allows",
            rule.who, rule.role
        );
        spots.push(Notice::new(Code::UnknownRule, message));
    }
    spots
}

/// Addresses that are no user's, and that could not be asked about as groups.
fn groups_or_deleted(observed: &Observed, people: &People) -> Option<Notice> {
    let undecided = undecided_accounts(observed, people);
    if undecided.is_empty() {
        return None;
    }
    let message = format!(
        "it is not known whether these are groups or deleted accounts: {}",
        some_of(undecided, 5)
    );
    Some(Notice::new(Code::GroupUnlisted, message))
}

pub fn inactive_users(observed: &Observed) -> Option<Notice> {
    if observed
        .scope
        .focus(&observed.dated, &observed.caller)
        .is_some()
        || !observed
            .scope
            .searches(CalendarKind::Shared, &observed.dated.policy, None)
    {
        return None;
    }
    let directory = &observed.directory;
    let users = directory.users.as_ref()?.iter();
    let inactive = Vec::from_iter(
        users
            .filter(|user| !user.state.is_active())
            .map(|user| &user.address),
    );
    if inactive.is_empty() {
        return None;
    }
    let message = format!(
        "shared calendars that no active user lists were not found; they may belong to {}: {}",
        count(inactive.len(), "suspended or archived user"),
        some_of(inactive, 3)
    );
    Some(Notice::new(Code::InactiveUsers, message))
}
