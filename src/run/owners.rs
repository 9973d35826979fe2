//! Spreads the reading of one account's many calendars over their owners, who each have a quota.
//!
//! An owner's reading is only ever used to prove that there is nothing to change.

use std::collections::HashMap;

use tracing::debug;

use crate::live::{self, CalendarReader, DirectoryCache};
use crate::model::{Actor, Address, LiveCalendar, Role, Target, Who};
use crate::plan;
use crate::support::problem::Problem;

/// For each target, whom to read it as first; `None` for its acting account.
pub fn owners_to_read_as(source: CalendarReader, targets: &[Target]) -> Vec<Option<Address>> {
    let mut loads: HashMap<&Actor, usize> = HashMap::new();
    for target in targets
        .iter()
        .filter(|target| target.calendar.readiness.is_ready())
    {
        *loads.entry(&target.calendar.actor).or_default() += 1;
    }
    let quota = usize::try_from(source.reader.user_quota()).unwrap_or(usize::MAX);
    let can_delegate = source.reader.credential().can_delegate();
    loads.retain(|_, load| can_delegate && *load > quota);

    let mut given: HashMap<&Address, usize> = HashMap::new();
    let mut owners = Vec::with_capacity(targets.len());
    for target in targets {
        let mut owner = None;
        if target.calendar.readiness.is_ready() && loads.contains_key(&target.calendar.actor) {
            owner = able_owners(source, target).min_by_key(|owner| given.get(owner));
        }
        if let Some(owner) = owner {
            *given.entry(owner).or_default() += 1;
        }
        owners.push(owner.cloned());
    }
    owners
}

/// The data owner first, since only they are known to own it already.
fn able_owners<'t>(
    source: CalendarReader<'t>,
    target: &'t Target,
) -> impl Iterator<Item = &'t Address> {
    let by_line = target
        .desired
        .grants
        .values()
        .filter_map(|grant| match &grant.who {
            Who::User(owner) if grant.role == Role::Owner => Some(owner),
            _ => None,
        });
    let calendar = &target.calendar;
    let owners = calendar
        .data_owner
        .iter()
        .chain(&calendar.expected_data_owner)
        .chain(by_line);
    owners.filter(move |owner| {
        source.organisation.is_internal(owner)
            && !source.organisation.revoked.contains(owner)
            && calendar.actor.as_ref() != Some(*owner)
            && source
                .directory
                .user(owner)
                .is_none_or(|user| user.state.is_active())
    })
}

/// The calendar as its acting account would have read it, if `owner` finds nothing to change.
pub async fn read_if_converged(
    source: CalendarReader<'_>,
    directory: &DirectoryCache,
    target: &Target,
    owner: &Address,
) -> Result<Option<LiveCalendar>, Problem> {
    let wants_details = |live: &LiveCalendar| plan::needs_data_owner(&target.desired, live);
    let Some(live) = source
        .read_through(owner, &target.calendar, wants_details)
        .await?
    else {
        return Ok(None);
    };
    let mut target = target.clone();
    target.desired.absences =
        live::absences(source.reader, directory, &target.desired, &live).await?;
    let plan = plan::plan_calendar(&target, &live);
    if plan.has_failed() || !plan.changes().is_empty() {
        return Ok(None);
    }
    debug!(
        "{}: read as its owner {owner}, to spare a quota; nothing to change",
        target.calendar.name
    );
    Ok(Some(live))
}
