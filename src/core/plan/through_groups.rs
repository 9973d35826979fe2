//! What a calendar's changes mean for people, once its groups are looked into.

use std::collections::BTreeSet;

use super::calendar::CalendarPlan;
use super::change::{Change, RuleEdit, new_role};
use super::diff::plan_calendar;
use crate::core::access::{People, Sharing};
use crate::core::model::{
    Address, Code, Desired, Directory, GroupListing, LiveCalendar, Notice, Target, Who,
};

/// The groups whose members could change what is said of this calendar.
pub fn groups_that_matter(target: &Target, live: &LiveCalendar) -> BTreeSet<Address> {
    let desired = &target.desired;
    let held = || live.rules.iter().filter_map(|rule| rule.who.group());
    if held().next().is_none()
        && desired
            .grants
            .values()
            .all(|grant| grant.who.group().is_none())
    {
        return BTreeSet::new();
    }
    let plan = plan_calendar(target, live);
    let differing = plan
        .changes()
        .iter()
        .map(|change| &change.who)
        .chain(plan.reported().iter().map(|rule| &rule.who));
    let mut groups = BTreeSet::from_iter(differing.filter_map(Who::group).cloned());
    let is_watched = !desired.organisation.revoked.is_empty()
        || !desired.guardrails.is_empty()
        || !plan.changes().is_empty();
    // The Directory refuses to list Classroom's groups.
    if is_watched && !live.id.is_classroom() {
        groups.extend(held().cloned());
    }
    groups
}

/// Says of which groups nothing can be said.
pub fn unlisted_groups(directory: &Directory, people: &People) -> Vec<Notice> {
    let mut notices = Vec::new();
    for (group, listing) in &directory.groups {
        if let GroupListing::Unlisted(_) = **listing
            && let Some(unseen) = people
                .expand(group)
                .unseen
                .get(group)
                .filter(|unseen| unseen.is_failure)
        {
            let message = format!(
                "{group} may hold outsiders or revoked people, since it cannot be listed: {}",
                unseen.why
            );
            notices.push(Notice::new(Code::GroupUnlisted, message).about(group));
        }
    }
    notices
}

/// Counts the people whom each grant reaches, and warns of removals that take nothing away.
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
    for rule in work.reported.iter_mut().filter(|rule| {
        !rule.risks.is_empty()
            || (rule.who.group().is_some()
                && desired
                    .grant(&rule.who)
                    .is_none_or(|grant| rule.role.known() > Some(grant.role)))
    }) {
        rule.risks = people.risks(&rule.who, rule.role.known());
    }
    if !work.changes.iter().any(Change::is_narrowing) {
        return;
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
    plan.warnings.extend(warnings);
}

fn count_reach(change: &mut Change, people: &People) {
    let Some(group) = people.group_behind(&change.who) else {
        return;
    };
    change.reach.clone_from(&people.expand(group).reach);
    change.risks = people.risks(&change.who, change.edit().map(RuleEdit::to));
}

/// Narrowing that takes nothing away, because access is the highest of all rules.
fn idle_removal(change: &Change, after: &Sharing, people: &People) -> Option<Notice> {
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
    Some(Notice::new(Code::StillHasAccess, message).at(&change.source))
}
