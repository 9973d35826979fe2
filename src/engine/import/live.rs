//! Turns live calendars into lines.

use std::collections::BTreeMap;

use super::imported::{Import, Imported};
use crate::core::model::{Identity, LiveCalendar, Role, Rule, Unlisted, Who};
use crate::core::observed::Observed;
use crate::core::policy::Policy;

/// The calendars that were read, and a note for each rule that a policy cannot spell. Where a rule
/// cannot be spelt, it is kept whatever `unlisted` says.
pub fn from_live(observed: &Observed, unlisted: Unlisted) -> Import {
    let mut import = Import::default();
    for (target, live) in observed.live() {
        let mut calendar = imported(live, &observed.dated.policy, unlisted, &mut import.notes);
        calendar.covered_by = target.entries.to_vec();
        import.calendars.push(calendar);
    }
    import.calendars.sort_by(|a, b| a.id.cmp(&b.id));
    import
}

fn imported(
    live: &LiveCalendar,
    policy: &Policy,
    unlisted: Unlisted,
    notes: &mut Vec<String>,
) -> Imported {
    let id = &live.id;
    let mut calendar = Imported {
        id: id.clone(),
        name: None,
        title: live.title.clone(),
        data_owner: live.data_owner.clone(),
        covered_by: Vec::new(),
        rules: BTreeMap::new(),
        unlisted,
    };
    // One person may have rules under several spellings, which are one line here.
    let mut by_person: BTreeMap<Identity, Vec<&Rule>> = BTreeMap::new();
    for rule in live.shares() {
        by_person
            .entry(policy.organisation.spelt(&rule.who).identity())
            .or_default()
            .push(rule);
    }
    for mut same in by_person.into_values() {
        same.sort_by_key(|rule| std::cmp::Reverse(rule.role.known()));
        let Rule { who, role, .. } = same[0];
        let main = policy.organisation.spelt(who).main;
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
            calendar.unlisted = unlisted.max(Unlisted::Report);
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
fn is_read_as_written(who: &Who, policy: &Policy) -> bool {
    who.address()
        .is_none_or(|address| policy.stored_address(address) == *address)
}
