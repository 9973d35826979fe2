//! Turns live calendars into lines.

use std::collections::BTreeMap;

use super::imported::{Import, Imported};
use crate::model::{CalendarKind, LiveCalendar, Principal, Role, Rule, Unlisted, Who};
use crate::run::Inventory;

/// The calendars that were read, and a note for each rule that a policy cannot spell.
pub fn from_live(inventory: &Inventory) -> Import {
    let mut import = Import::default();
    for (_, live) in inventory.live() {
        let calendar = imported(live, &mut import.notes);
        import.calendars.push(calendar);
    }
    import
}

fn imported(live: &LiveCalendar, notes: &mut Vec<String>) -> Imported {
    let id = &live.id;
    let mut calendar = Imported {
        id: id.clone(),
        title: live.title.clone(),
        rules: BTreeMap::new(),
        // People share their own calendars as they like; a policy should not take that over unasked.
        unlisted: if id.kind() == CalendarKind::Person {
            Unlisted::Keep
        } else {
            Unlisted::Remove
        },
    };
    // Google can hold a user's and a group's rule for one address, which are one line here.
    let mut by_principal: BTreeMap<Principal, Vec<&Rule>> = BTreeMap::new();
    for rule in live.shares() {
        by_principal
            .entry(rule.who.principal())
            .or_default()
            .push(rule);
    }
    for same in by_principal.into_values() {
        let Rule { who, role, .. } = same[0];
        if let Some(role) = as_one_line(&same) {
            calendar.rules.insert(who.clone(), role);
        } else if same.len() == 1 && is_unknown(same[0]) {
            notes.push(format!(
                "{id}: {who} as {role} is of an unknown kind, and is left out"
            ));
        } else {
            // Otherwise the first apply would remove what the import could not write down.
            calendar.unlisted = Unlisted::Keep;
            notes.push(format!(
                "{id}: no line can say {who} as {role}, so unlisted rules are kept here"
            ));
        }
    }
    calendar
}

/// The planner leaves such a rule alone, whatever `unlisted` says.
fn is_unknown(rule: &Rule) -> bool {
    rule.role.known().is_none() || matches!(rule.who, Who::Unknown(_))
}

/// The role of the one line that leaves all these rules as they are, if there is such a line.
fn as_one_line(rules: &[&Rule]) -> Option<Role> {
    let first = rules.first().filter(|rule| !is_unknown(rule))?;
    let role = first.role.known()?;
    let can_be_written = Who::parse(&first.who.to_string()).is_ok()
        && (first.who != Who::Public || role <= Role::MAX_PUBLIC);
    if can_be_written && rules.iter().all(|rule| rule.role.is(role)) {
        Some(role)
    } else {
        None
    }
}
