//! What was not looked at, so that "none found" is never taken for more than it is.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::access::{People, Unseen};
use crate::model::{Address, CalendarKind, Code, Reading, Who};
use crate::run::{Inventoried, Inventory};
use crate::support::text::{count, some_of};

/// Gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Blindness {
    PolicyUnusable,
    CannotDelegate,
    SelectorEmpty,
    CalendarUnread,
    ListUnread,
    UsersUnlisted,
    GroupUnlisted,
    UnknownRule,
    NotCompared,
    InactiveUsers,
    CalendarSkipped,
}

impl Blindness {
    /// Whether it hides who is behind a rule, as against hiding rules.
    pub fn is_about_people(self) -> bool {
        matches!(self, Self::UsersUnlisted | Self::GroupUnlisted)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct BlindSpot {
    pub code: Blindness,
    pub message: String,
}

impl BlindSpot {
    pub fn new(code: Blindness, message: String) -> Self {
        Self { code, message }
    }
}

/// The groups whose members are missing from what was read, and why.
pub fn unseen_groups(inventory: &Inventory, people: &People) -> BTreeMap<Address, Unseen> {
    let mut unseen = BTreeMap::new();
    for group in inventory.groups_with_rules(people) {
        unseen.extend(people.expand(group).unseen.clone());
    }
    unseen
}

pub fn blind_spots(inventory: &Inventory, people: &People) -> Vec<BlindSpot> {
    let mut spots = Vec::new();
    let mut add = |code, message| spots.push(BlindSpot::new(code, message));
    if let Some(why) = &inventory.gaps.policy {
        add(
            Blindness::PolicyUnusable,
            format!("the policy could not be used: {why}"),
        );
    }
    if let Some(why) = &inventory.gaps.users {
        let message = format!("aliases, suspensions and deleted accounts are not known: {why}");
        add(Blindness::UsersUnlisted, message);
    }
    for warning in &inventory.warnings {
        match warning.code {
            Code::SelectorEmpty => add(Blindness::SelectorEmpty, warning.message.clone()),
            Code::CannotDelegate => add(Blindness::CannotDelegate, warning.message.clone()),
            _ => {}
        }
    }
    for (group, unseen) in unseen_groups(inventory, people) {
        let message = format!(
            "the members of the group {group} are not known: {}",
            unseen.why
        );
        add(Blindness::GroupUnlisted, message);
    }
    for group in inventory.groups_with_rules(people) {
        if people.expand(group).everyone.is_some() && !people.knows_users() {
            let message = format!(
                "the group {group} holds the whole organisation, whose users are not known"
            );
            add(Blindness::GroupUnlisted, message);
        }
    }
    spots.extend(inventory.calendars.iter().flat_map(on_calendar));
    spots.extend(undecided_accounts(inventory, people));
    spots.extend(inactive_users(inventory));
    spots.sort();
    spots.dedup();
    spots
}

fn on_calendar(each: &Inventoried) -> Vec<BlindSpot> {
    let name = match &each.calendar.title {
        Some(title) => format!("{title} ({})", each.calendar.name),
        None => each.calendar.name.to_string(),
    };
    let (code, message) = match &each.reading {
        Reading::Skipped(why) => (
            Blindness::CalendarSkipped,
            format!("{name} was skipped: {why}"),
        ),
        Reading::Unanswered(why) | Reading::Failed(why) if each.is_an_unread_list() => (
            Blindness::ListUnread,
            format!("shared calendars that only {name} lists may be missing: {why}"),
        ),
        Reading::Missing(why) | Reading::Unanswered(why) | Reading::Failed(why) => (
            Blindness::CalendarUnread,
            format!("{name} could not be read: {why}"),
        ),
        Reading::Read(live) => {
            let mut spots = Vec::new();
            for rule in live.shares() {
                if rule.role.known().is_none() || matches!(rule.who, Who::Unknown(_)) {
                    let message = format!(
                        "{name}: calacl does not know what {} as {} allows",
                        rule.who, rule.role
                    );
                    spots.push(BlindSpot::new(Blindness::UnknownRule, message));
                }
            }
            return spots;
        }
    };
    vec![BlindSpot::new(code, message)]
}

/// Addresses that are no user's, and that could not be asked about as groups.
fn undecided_accounts(inventory: &Inventory, people: &People) -> Option<BlindSpot> {
    let undecided = inventory.undecided_accounts(people);
    if undecided.is_empty() {
        return None;
    }
    let message = format!(
        "it is not known whether these are groups or deleted accounts: {}",
        some_of(undecided, 5)
    );
    Some(BlindSpot::new(Blindness::GroupUnlisted, message))
}

fn inactive_users(inventory: &Inventory) -> Option<BlindSpot> {
    if !inventory.searched.contains(&CalendarKind::Shared) {
        return None;
    }
    let directory = inventory.directory.view();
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
    Some(BlindSpot::new(Blindness::InactiveUsers, message))
}
