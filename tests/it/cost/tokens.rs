//! One token a person, for all that the run needs of them and no more.

use std::collections::BTreeSet;

use super::{EVERYTHING, organisation};
use crate::support::*;

const PEOPLE: usize = 30;
/// With the four that every world has.
const EVERYONE: usize = PEOPLE + 4;

fn scopes_used(world: &World, by: impl Fn(&str) -> bool) -> BTreeSet<String> {
    let calls = world.requests(|request| !request.caller.is_empty() && by(&request.caller));
    calls.into_iter().map(|request| request.scope).collect()
}

#[test]
fn a_person_gets_one_token_and_only_the_admins_reaches_the_directory() {
    let world = organisation(PEOPLE);
    world.calendars(&[EVERYTHING]);
    world.plan("");
    assert_eq!(world.count("POST", "/token"), EVERYONE);
    assert_eq!(
        Vec::from_iter(scopes_used(&world, |caller| caller != ADMIN)),
        ["calendar.acls.readonly calendar.calendarlist.readonly"]
    );
}

#[test]
fn a_scope_that_is_not_delegated_is_found_once_and_left_out() {
    let world = organisation(PEOPLE);
    let named = format!("team: {{id: {TEAM}, unlisted: keep, acl: {{}}}}");
    world.calendars(&[EVERYTHING, &named]);
    world.edit(|tenant| {
        tenant.quirks.delegated_scopes = Some(vec![
            "admin.directory.group.member.readonly",
            "admin.directory.resource.calendar.readonly",
            "admin.directory.user.readonly",
            "calendar.acls.readonly",
            "calendar.calendarlist.readonly",
        ]);
    });
    world.assert_converged("");
    // The refused one, and then each of its six scopes.
    assert_eq!(world.count("POST", "/token"), EVERYONE + 7);
}

#[test]
fn the_scope_that_can_delete_calendars_shares_no_token() {
    let world = organisation(2);
    world.team("data_owner: u1@example.com, unlisted: keep, acl: {}");
    world.apply(0, "--max-transfers 1");
    let mut used = scopes_used(&world, |_| true);
    used.retain(|scopes| scopes.split(' ').any(|scope| scope == "calendar.calendars"));
    assert_eq!(Vec::from_iter(used), ["calendar.calendars"]);
}
