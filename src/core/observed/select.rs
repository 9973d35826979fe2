//! Turns a selector into calendars.

use crate::core::model::{
    Address, CalendarId, CalendarKind, Directory, Identities, Members, Selector, User, Users,
};

/// The calendars of one kind that `selector` takes, or why nobody can say which are meant.
pub fn select(
    selector: &Selector,
    kind: CalendarKind,
    directory: &Directory,
    identities: &Identities,
) -> Result<Vec<CalendarId>, String> {
    if let Some(problem) = directory.failures.get(&kind) {
        return Err(problem.in_full());
    }
    let mut ids = match kind {
        CalendarKind::Person => own_calendars(selector, directory, identities)?,
        CalendarKind::Room => {
            let rooms = directory
                .rooms
                .values()
                .filter(|room| selector.takes_room(room));
            rooms.map(|room| room.id.clone()).collect()
        }
        CalendarKind::Shared => {
            let shared = directory
                .shared
                .values()
                .filter(|found| selector.takes_shared(found));
            shared.map(|found| found.id.clone()).collect()
        }
    };
    ids.retain(|id| !selector.excepts(id));
    Ok(ids)
}

fn own_calendars(
    selector: &Selector,
    directory: &Directory,
    identities: &Identities,
) -> Result<Vec<CalendarId>, String> {
    // A renamed unit in `except` would open the calendars that it was meant to leave out.
    if let Some(why) = selector
        .units()
        .find_map(|unit| directory.missing_units.get(unit))
    {
        return Err(why.clone());
    }
    let members_of = |groups: &[Address]| -> Result<Vec<Members>, String> {
        groups
            .iter()
            .map(|group| directory.all_members(group, identities))
            .collect()
    };
    let wanted = members_of(&selector.member_of)?;
    let excepted = members_of(&selector.except_groups)?;
    let mut ids = Vec::new();
    for user in directory
        .users
        .iter()
        .flat_map(|users| likely_users(users, selector, &wanted))
    {
        let is_in = |groups: &[Members]| groups.iter().any(|members| members.has(user));
        if (wanted.is_empty() || is_in(&wanted))
            && !is_in(&excepted)
            && selector.takes_org_unit(&user.org_unit)
        {
            ids.push(user.address.calendar());
        }
    }
    Ok(ids)
}

/// All whom `selector` could take, found without looking at everyone for each selector.
fn likely_users<'u>(users: &'u Users, selector: &Selector, wanted: &[Members]) -> Vec<&'u User> {
    let mut likely = Vec::new();
    if !wanted.is_empty() && wanted.iter().all(|members| !members.has_everyone) {
        let members = wanted.iter().flat_map(|members| members.people.keys());
        likely.extend(members.filter_map(|member| users.find(member)));
    } else if !selector.org_units.is_empty() {
        likely.extend(
            selector
                .org_units
                .iter()
                .flat_map(|unit| users.within(unit)),
        );
    } else {
        return users.iter().collect();
    }
    likely.sort_by_key(|user| &user.address);
    likely.dedup_by_key(|user| &user.address);
    likely
}
