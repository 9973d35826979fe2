//! Keeps a run that is about a few calendars from walking the organisation.
//!
//! Its Directory knows only the users who were asked for, and notes who else was looked for. So
//! each step looks for the people that it rests on, and is done again until nobody is lacking.

use std::collections::BTreeSet;

use anyhow::Result;

use super::filter::{PlanFilter, calendars_named};
use super::people::doubtful_people;
use super::targets::Targets;
use crate::google::Reader;
use crate::live::DirectoryCache;
use crate::model::{Address, Directory, LiveCalendar, Role, Target, Who, sort_warnings};
use crate::policy::{DatedPolicy, Focus, Policy, Whose};
use crate::support::problem::ErrorKind;

/// `None` if the run could be about any calendar.
pub fn focus_of(dated: &DatedPolicy, filter: &PlanFilter) -> Option<Focus> {
    let Some(calendars) = calendars_named(&dated.policy, &filter.only) else {
        let base = filter
            .base
            .as_ref()
            .filter(|_| filter.is_changed_only() && filter.only.is_empty())?;
        return Focus::on_nothing().with_change(base.policy.as_ref()?, dated);
    };
    let whose = match &filter.who {
        Some(who) => Whose::just(who),
        None => Whose::Anyones,
    };
    Some(Focus { calendars, whose })
}

pub fn directory_for(policy: &Policy, focus: Option<&Focus>) -> DirectoryCache {
    match focus {
        Some(focus) => DirectoryCache::about(policy.admin(), &focus.calendars),
        None => DirectoryCache::new(policy.admin()),
    }
}

/// Does `step` until it has met nobody who is yet to be asked for. An error counts only then.
pub async fn settled<T>(
    reader: &Reader,
    directory: &DirectoryCache,
    step: impl AsyncFn() -> Result<T>,
) -> Result<T> {
    loop {
        // Boxed, since steps nest and each would carry the state of all within it.
        let result = Box::pin(step()).await;
        let was_stopped = result
            .as_ref()
            .is_err_and(|error| ErrorKind::of(error) == ErrorKind::Interrupted);
        if was_stopped || !directory.catch_up(reader).await? {
            return result;
        }
    }
}

/// The people whom the policy's side of these calendars rests on.
fn people_in(targets: &[Target], policy: &Policy, whose: &Whose) -> BTreeSet<Address> {
    let mut people = BTreeSet::new();
    if let Whose::Only(typed) = whose {
        people.extend(typed.iter().map(|typed| policy.stored_address(typed)));
    }
    for Target {
        calendar, desired, ..
    } in targets
    {
        people.extend(calendar.actor.clone());
        people.extend(calendar.data_owner.clone());
        people.extend(calendar.expected_data_owner.clone());
        // A tie or a breach may vanish once someone's aliases are known.
        let takes_all = *whose == Whose::Anyones || !calendar.readiness.is_ready();
        for grant in desired.grants.values() {
            if takes_all || grant.role == Role::Owner {
                people.extend(grant.who.address().cloned());
            }
        }
    }
    people
}

pub fn look_for_lines(directory: &DirectoryCache, targets: &Targets, whose: &Whose) {
    let known = directory.view();
    for person in people_in(&targets.calendars, &targets.dated.policy, whose) {
        known.user(&person);
    }
}

/// Owners always count, since the last one is never removed.
pub fn look_for_rules(known: &Directory, live: &LiveCalendar, whose: &Whose) {
    for rule in live.shares() {
        if let Who::User(person) = &rule.who
            && (*whose == Whose::Anyones || rule.role.is(Role::Owner))
        {
            known.user(person);
        }
    }
}

/// Warns of the unknown and the suspended, among the people concerned alone.
pub async fn add_doubts(
    reader: &Reader,
    directory: &DirectoryCache,
    head: &mut Targets,
    whose: &Whose,
) -> Result<()> {
    if !head.dated.policy.uses_directory {
        return Ok(());
    }
    let people = people_in(&head.calendars, &head.dated.policy, whose);
    let doubts = doubtful_people(reader, directory, &head.dated, |address| {
        people.contains(address)
    });
    head.warnings.extend(doubts.await?);
    sort_warnings(&mut head.warnings);
    Ok(())
}
