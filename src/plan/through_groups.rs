//! What a calendar's changes mean for people, once its groups are looked into.

use std::collections::BTreeSet;

use super::calendar::CalendarPlan;
use super::change::Change;
use crate::access::{Expansion, People, Sharing};
use crate::model::{
    Address, Code, Desired, Guardrail, LiveCalendar, Prefix, Risk, Role, Spelt, Warning, Who,
};
use crate::support::text::some_of;

/// The groups whose members could change what is said of this calendar.
pub fn groups_that_matter(
    desired: &Desired,
    live: &LiveCalendar,
    changes: &[Change],
) -> BTreeSet<Address> {
    let is_watched = !desired.organisation.revoked.is_empty()
        || !desired.guardrails.is_empty()
        || changes.iter().any(Change::is_narrowing);
    // The Directory refuses to list Classroom's groups.
    let needs_all = is_watched && !live.id.is_classroom();
    let held = live
        .rules
        .iter()
        .filter(|_| needs_all)
        .map(|rule| &rule.who);
    let mut groups = BTreeSet::new();
    for who in held.chain(changes.iter().map(|change| &change.who)) {
        if let Who::Group(group) = who {
            groups.insert(group.clone());
        }
    }
    groups
}

/// Counts the people whom each grant reaches, and warns of what the changes leave open.
pub fn look_through_groups(
    plan: &mut CalendarPlan,
    desired: &Desired,
    live: &LiveCalendar,
    people: &People,
) {
    let Some(work) = plan.work_mut() else { return };
    for change in work.changes.iter_mut().filter(|change| change.is_grant()) {
        count_reach(change, people);
    }
    let narrowing = || work.changes.iter().filter(|change| change.is_narrowing());
    let after = Sharing::after(live, work.changes.iter().filter_map(new_role), people);
    // Putting one group in another's place is meant, and until that grant is made nobody is known
    // to keep anything by it.
    let without_grants = Sharing::after(live, narrowing().filter_map(new_role), people);
    let mut warnings = Vec::new();
    for change in narrowing() {
        let is_group = people.group_behind(&change.who).is_some();
        let left = if is_group { &without_grants } else { &after };
        warnings.extend(idle_removal(change, left, people));
    }
    for (group, role, members) in after.group_rules() {
        warnings.extend(revoked_members(desired, group, members, &after, people));
        for rail in &desired.guardrails {
            let role = role.known().unwrap_or(Role::None);
            warnings.extend(outsiders_past(rail, desired, group, role, members));
        }
    }
    plan.warnings.extend(warnings);
}

fn new_role(change: &Change) -> Option<(&Who, Role)> {
    Some((&change.who, change.edit()?.to()))
}

fn count_reach(change: &mut Change, people: &People) {
    let Some(group) = people.group_behind(&change.who) else {
        return;
    };
    let members = people.expand(group);
    change.reach.clone_from(&members.reach);
    if members.has_outsiders() {
        Risk::External.add_to(&mut change.risks);
    }
}

/// Narrowing that takes nothing away, because access is the highest of all rules.
fn idle_removal(change: &Change, after: &Sharing, people: &People) -> Option<Warning> {
    let who = &change.who;
    let had = change.edit()?.from().known()?;
    let route = after.keeps(who, had)?;
    // A person's second spelling goes, and their first stays: that is no surprise.
    if matches!(route.rule, Who::User(_)) && people.group_behind(who).is_none() {
        return None;
    }
    let message = if people.group_behind(who).is_some() && route.rule != Who::Public {
        format!("{who} loses nothing: other rules still give each of its members {had}")
    } else {
        format!(
            "{who} loses nothing: {} still gives {}",
            route.rule, route.role
        )
    };
    Some(Warning::new(Code::StillHasAccess, message).at(&change.source))
}

fn revoked_members(
    desired: &Desired,
    group: &Who,
    members: &Expansion,
    after: &Sharing,
    people: &People,
) -> Vec<Warning> {
    let revoked = &desired.organisation.revoked;
    let mut warnings = Vec::new();
    for spelling in revoked.spellings() {
        let Some(path) = after.way_into(members, spelling) else {
            continue;
        };
        // An alias is either warned of by its main address, or now someone else's.
        if people.key(spelling) != *spelling {
            continue;
        }
        let member = members.people.get(spelling);
        let person = member.map_or(spelling, |member| &member.address);
        let nested = match path.last() {
            Some(inner) => format!(", as a member of {inner}"),
            None => String::new(),
        };
        let message = format!(
            "{person} is revoked but still has access through {group}{nested}; take them out of the group"
        );
        warnings.push(Warning::new(Code::RevokedInGroup, message).at(revoked.line_for(person)));
    }
    warnings.sort();
    warnings
}

/// Never enforced: that would shut out the whole group.
fn outsiders_past(
    rail: &Guardrail,
    desired: &Desired,
    group: &Who,
    role: Role,
    members: &Expansion,
) -> Option<Warning> {
    let organisation = &desired.organisation;
    let forbids = |who: &Who| {
        rail.forbids(
            &Spelt::as_is(who),
            Prefix::Given,
            role,
            &organisation.domains,
        )
    };
    let spelt = Spelt::as_is(group);
    let mut exemptions = rail.except.iter().chain(&organisation.ignore);
    let is_exempt = exemptions.any(|pattern| pattern.matches(&spelt, Prefix::Given))
        || (rail.allow_listed && desired.grant(group).is_some());
    if is_exempt || forbids(group) {
        return None;
    }
    let mut outsiders = Vec::from_iter(&members.reach.as_ref()?.external);
    outsiders.retain(|outsider| forbids(&Who::User((*outsider).clone())));
    if outsiders.is_empty() {
        return None;
    }
    let message = format!(
        "{group} makes {} {role}, but the guardrail `{}` allows {} at most",
        some_of(outsiders, 3),
        rail.name,
        rail.max_role
    );
    Some(Warning::new(Code::OutsiderInGroup, message).at(&rail.source))
}
