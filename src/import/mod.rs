//! From what exists today to a policy, or to a sandbox file.

mod columns;
mod folder;
mod labels;
mod policy;
mod row;
mod sheet;
mod snapshot;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use folder::{into_folder, policy_in};
pub use policy::{Settings, as_one_file, suggestions};
pub use sheet::read_sheet;
pub use snapshot::snapshot;

use crate::model::{CalendarId, CalendarKind, LiveCalendar, Role, Rule, Unlisted, Who};
use crate::run::Surveyed;

/// A calendar as it will be written.
pub struct Imported {
    pub id: CalendarId,
    pub title: Option<Arc<str>>,
    pub rules: BTreeMap<Who, Role>,
    pub unlisted: Unlisted,
}

/// The calendars that were read, and a note for each rule that a policy cannot spell.
pub fn from_live(surveyed: &[Surveyed]) -> (Vec<Imported>, Vec<String>) {
    let mut notes = Vec::new();
    let read = surveyed.iter().filter_map(|each| each.live.as_ref().ok());
    (read.map(|live| import(live, &mut notes)).collect(), notes)
}

fn import(live: &LiveCalendar, notes: &mut Vec<String>) -> Imported {
    // People share their own calendars as they like; a policy should not take that over unasked.
    let mut unlisted = if live.id.kind() == CalendarKind::Person {
        Unlisted::Keep
    } else {
        Unlisted::Remove
    };
    // Google can hold a user's and a group's rule for one address, which are one line here.
    let mut by_principal = BTreeMap::<_, Vec<_>>::new();
    live.shares().for_each(|rule| {
        by_principal
            .entry(rule.who.principal())
            .or_default()
            .push(rule)
    });
    let mut rules = BTreeMap::new();
    for same in by_principal.into_values() {
        let (id, Rule { who, role, .. }) = (&live.id, same[0]);
        let can_be_spelt = |role: Role| {
            same.iter().all(|rule| rule.role.is(role))
                && Who::parse(&who.to_string()).is_ok()
                && (*who != Who::Public || role <= Role::MAX_PUBLIC)
        };
        match role.known().filter(|_| !matches!(who, Who::Unknown(_))) {
            Some(role) if can_be_spelt(role) => drop(rules.insert(who.clone(), role)),
            None if same.len() == 1 => notes.push(format!(
                "{id}: {who} as {role} is of an unknown kind, and is left out"
            )),
            _ => {
                notes.push(format!(
                    "{id}: no line can say {who} as {role}, so unlisted rules are kept here"
                ));
                unlisted = Unlisted::Keep;
            }
        }
    }
    Imported {
        id: live.id.clone(),
        title: live.title.clone(),
        rules,
        unlisted,
    }
}
