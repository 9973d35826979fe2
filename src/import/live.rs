//! Turns live calendars into lines.

use std::collections::BTreeMap;

use super::imported::{Import, Imported};
use crate::model::{
    Aliases, CalendarKind, Identity, LiveCalendar, Role, Rule, Spelt, Unlisted, Who,
};
use crate::policy::Policy;
use crate::run::Inventory;
use crate::support::text::count;

/// The calendars that were read, and a note for each rule that a policy cannot spell. `policy` is
/// the one that the lines will join. Where a rule cannot be spelt, it is kept whatever `unlisted` says.
pub fn from_live(
    inventory: &Inventory,
    policy: Option<&Policy>,
    unlisted: Option<Unlisted>,
) -> Import {
    let mut import = Import::default();
    for (_, live) in inventory.live() {
        let calendar = imported(live, policy, unlisted, &mut import.notes);
        import.calendars.push(calendar);
    }
    if inventory.classroom_left_out > 0 {
        import.notes.push(format!(
            "Left out {}, whose sharing Classroom manages; to import one, give its id",
            count(inventory.classroom_left_out, "Classroom calendar")
        ));
    }
    import
}

fn imported(
    live: &LiveCalendar,
    policy: Option<&Policy>,
    unlisted: Option<Unlisted>,
    notes: &mut Vec<String>,
) -> Imported {
    let id = &live.id;
    let mut calendar = Imported {
        id: id.clone(),
        title: live.title.clone(),
        rules: BTreeMap::new(),
        // People share their own calendars as they like; a policy should not take that over unasked.
        unlisted: unlisted.unwrap_or(match id.kind() {
            CalendarKind::Person => Unlisted::Keep,
            CalendarKind::Room | CalendarKind::Shared => Unlisted::Remove,
        }),
    };
    let no_aliases = Aliases::new();
    let aliases = policy.map_or(&no_aliases, |policy| &policy.organisation.aliases);
    // One person may have rules under several spellings, which are one line here.
    let mut by_person: BTreeMap<Identity, Vec<&Rule>> = BTreeMap::new();
    for rule in live.shares() {
        by_person
            .entry(Spelt::new(&rule.who, aliases).identity())
            .or_default()
            .push(rule);
    }
    for mut same in by_person.into_values() {
        same.sort_by_key(|rule| std::cmp::Reverse(rule.role.known()));
        let Rule { who, role, .. } = same[0];
        let main = Spelt::new(who, aliases).main;
        if let Some(role) = as_one_line(&same)
            && is_read_as_written(&main, policy)
        {
            calendar.rules.insert(main, role);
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
/// `rules` are one person's, highest first.
fn as_one_line(rules: &[&Rule]) -> Option<Role> {
    let first = rules.first()?;
    let role = first.role.known()?;
    let can_be_written = Who::parse(&first.who.to_string()).is_ok()
        && (first.who != Who::Public || role <= Role::MAX_PUBLIC);
    // A lower rule stays under another spelling; but a user's and a group's are made alike.
    let would_stay = |rule: &&Rule| {
        !is_unknown(rule) && (rule.role.is(role) || rule.who.principal() != first.who.principal())
    };
    if can_be_written && rules.iter().all(would_stay) {
        Some(role)
    } else {
        None
    }
}

/// `settings.aliases` would make a line for this address into one for another.
fn is_read_as_written(who: &Who, policy: Option<&Policy>) -> bool {
    match (who.address(), policy) {
        (Some(address), Some(policy)) => policy.stored_address(address) == *address,
        _ => true,
    }
}
