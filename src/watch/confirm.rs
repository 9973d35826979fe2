//! Checks a plan against what the Directory says now, before anything is written from it.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use anyhow::{Result, bail};
use tracing::debug;

use super::state::Knowledge;
use super::watcher::Watcher;
use crate::model::{Address, CalendarId, CalendarKind, Directory, Target, Who};
use crate::plan::{CalendarPlan, Change, Plan};
use crate::run::{self, Direction, Targets};
use crate::support::lock;

/// A calendar is planned again when what is wanted of it has moved, which can concern more people.
const MAX_ROUNDS: usize = 4;

/// A plan, and all that it was made from.
pub struct Draft {
    pub plan: Plan,
    pub targets: Vec<Target>,
    pub knowledge: Knowledge,
    pub direction: Direction,
}

impl Watcher<'_> {
    /// Gives the plan as it must be now, on each calendar that has a change which `matters`.
    pub async fn confirm(&self, draft: Draft, matters: impl Fn(&Change) -> bool) -> Result<Plan> {
        let Draft {
            mut plan,
            mut targets,
            mut knowledge,
            direction,
        } = draft;
        if !knowledge.dated.policy.follows_directory() {
            return Ok(plan);
        }
        for _ in 0..MAX_ROUNDS {
            let doubted = doubted(&plan, &targets, &matters);
            if doubted.is_empty() {
                return Ok(plan);
            }
            let ids: HashSet<_> = doubted
                .iter()
                .map(|(each, _)| each.heading.id.clone())
                .collect();
            let people = people_concerned(&doubted, &knowledge);
            let earlier = knowledge.directory.view();
            let mut now;
            (knowledge, now) = self.look_again(&knowledge, &people, &ids).await?;

            // A guardrail may go by who is suspended or deleted, which no target shows.
            let state =
                |directory: &Directory, person| directory.user(person).map(|user| user.state);
            let current = knowledge.directory.view();
            let have_accounts_moved = knowledge.dated.policy.guardrails.watch_accounts()
                && people
                    .iter()
                    .any(|person| state(&earlier, person) != state(&current, person));
            let before: HashMap<_, _> = doubted
                .iter()
                .map(|(_, target)| (&target.calendar.id, *target))
                .collect();
            // Those that are no longer covered stay in here, and so drop out of the plan.
            let mut outdated = ids;
            now.calendars.retain(|target| {
                let id = &target.calendar.id;
                if !have_accounts_moved && before.get(id).is_some_and(|old| is_unmoved(old, target))
                {
                    outdated.remove(id);
                    return false;
                }
                debug!(
                    "{}: the Directory has changed what is wanted",
                    target.calendar.name
                );
                true
            });
            let replanned = self.plan(&knowledge, &now, direction).await?;
            plan = plan.replacing(&outdated, replanned);
            targets = now.calendars;
        }
        bail!("the Directory keeps changing during a pass, which will be repeated")
    }

    async fn look_again(
        &self,
        known: &Knowledge,
        people: &BTreeSet<Address>,
        ids: &HashSet<CalendarId>,
    ) -> Result<(Knowledge, Targets)> {
        let reader = self.client.reader();
        let directory = Arc::new(known.directory.refreshed(reader, people).await?);
        let now = run::resolve_among(reader, &directory, known.dated.clone(), ids).await?;
        let fresh = Knowledge {
            dated: now.dated.clone(),
            directory,
        };
        lock(&self.state).learn_some(&fresh, ids, &now);
        Ok((fresh, now))
    }
}

/// Those of `targets` whose plan has a change that `matters`.
fn doubted<'a>(
    plan: &'a Plan,
    targets: &'a [Target],
    matters: impl Fn(&Change) -> bool,
) -> Vec<(&'a CalendarPlan, &'a Target)> {
    let by_id: HashMap<_, _> = targets
        .iter()
        .map(|target| (&target.calendar.id, target))
        .collect();
    let mut doubted = Vec::new();
    for calendar in plan.calendars() {
        if let Some(target) = by_id.get(&calendar.heading.id)
            && calendar.changes().iter().any(&matters)
        {
            doubted.push((calendar, *target));
        }
    }
    doubted
}

/// The users whose account could decide these changes.
fn people_concerned(doubted: &[(&CalendarPlan, &Target)], known: &Knowledge) -> BTreeSet<Address> {
    let policy = &known.dated.policy;
    let directory = known.directory.view();
    let mut people = BTreeSet::new();
    for (
        plan,
        Target {
            calendar, manager, ..
        },
    ) in doubted
    {
        if calendar.id.kind() == CalendarKind::Person {
            people.insert(calendar.id.address());
        }
        people.extend(calendar.data_owner.clone());
        people.extend(manager.clone());
        for change in plan.changes() {
            if let Who::User(address) = &change.who
                && policy.needs_all_aliases()
            {
                people.insert(address.clone());
            }
        }
    }
    people.retain(|person| {
        policy.organisation.is_internal(person) || directory.user(person).is_some()
    });
    people
}

fn is_unmoved(old: &Target, new: &Target) -> bool {
    // Another organisation means that the policy was compiled again, with other aliases.
    Arc::ptr_eq(&old.desired.organisation, &new.desired.organisation)
        && old.desired.acts_like(&new.desired)
        && old.desired.notify == new.desired.notify
        && old.calendar.actor == new.calendar.actor
        && old.calendar.readiness == new.calendar.readiness
        && old.calendar.data_owner == new.calendar.data_owner
}
