//! Who acts, and whose failure stays theirs.

use crate::support::*;

const EVERYONE: &str = "all: {select: {kind: all}, unlisted: keep, acl: {}}";

#[test]
fn the_data_owner_acts_where_the_admin_cannot() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.quirks.admin_is_not_super = true;
        tenant.shared(TEAM, "Team", ANA, "admin=writer cy=reader");
    });
    world.calendars(&["all: {select: {kind: shared}, unlisted: remove, acl: {}}"]);
    let applied = world.apply(0, "");
    assert_eq!(applied.json()["calendars"][0]["acts_as"], ANA);
    assert_eq!(world.acl(TEAM), acl("ana=owner admin=writer"));
}

#[test]
fn an_admin_who_is_only_a_writer_is_asked_about_even_if_no_users_are_listed() {
    let no_directory = vec!["calendar.acls.readonly", "calendar.calendars.readonly"];
    for (scopes, acting) in [(None, ANA), (Some(no_directory), ADMIN)] {
        let world = World::new();
        world.edit(|tenant| {
            tenant.quirks.admin_is_not_super = true;
            tenant.quirks.delegated_scopes = scopes;
            tenant.shared(TEAM, "Team", ANA, "admin=writer cy=reader");
        });
        world.root("directory: false", "");
        world.team("acl: {}");
        assert_eq!(world.plan("").json()["calendars"][0]["acts_as"], acting);
    }
}

#[test]
fn someone_signed_in_as_themselves_does_what_they_can_and_is_told_the_rest() {
    let mut world = World::new();
    world.sign_in("authorized_user");
    world.edit(|tenant| {
        tenant.shared(TEAM, "Team", ADMIN, "cy=reader");
        tenant.shared(OTHER, "Other", ANA, "cy=reader");
    });
    world.root("directory: false", "revoked: [cy@example.com]");
    world.calendars(&["all: {select: {kind: shared}, unlisted: keep, acl: {}}"]);
    world.run(0, "doctor").says(&["Left out"]);
    let applied = world.apply(0, "");
    assert!(applied.codes().contains(&"cannot_delegate".into()));
    assert_eq!(world.acl(TEAM), acl("admin=owner"));
    assert_eq!(world.acl(OTHER), acl("ana=owner cy=reader"));
}

#[test]
fn a_guest_is_skipped_without_a_request() {
    const GUEST: &str = "visitor@example.com";
    let world = World::new();
    world.edit(|tenant| tenant.user(GUEST, "").guest = true);
    world.calendars(&[EVERYONE]);
    let summary = &world.plan("").json()["summary"];
    assert_eq!(
        (&summary["skipped"], &summary["errors"]),
        (&1.into(), &0.into())
    );
    assert_eq!(world.requests(|request| request.caller == GUEST).len(), 0);
}

#[test]
fn a_group_that_cannot_be_listed_costs_no_other() {
    let world = World::new();
    world.edit(|tenant| {
        tenant
            .groups
            .insert("open@example.com".into(), vec![BO.into()]);
        tenant
            .groups
            .insert("shut@example.com".into(), vec![CY.into()]);
        tenant.unlistable_groups.insert("shut@example.com".into());
    });
    world.calendar(TEAM, "");
    world.team(
        "subscribe: always, acl: {group:open@example.com: reader, group:shut@example.com: reader}",
    );
    let applied = world.apply(0, "");
    applied.says(&["shut@example.com cannot be subscribed"]);
    assert!(world.edit(|tenant| tenant.users[BO].list.contains(TEAM)));

    world.calendars(&[
        "some: {select: {kind: users, member_of: shut@example.com}, unlisted: keep, acl: {}}",
    ]);
    world.run(1, "plan").says(&["shut@example.com"]);
}

#[test]
fn a_refused_write_says_who_acted() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.team("acl: {bo@example.com: reader}");
    world.fault("POST", "/acl", 1, Effect::Refuse(403, "forbidden"));
    world.apply(1, "").says(&["acting as admin@example.com"]);
}

#[test]
fn a_patch_that_keeps_getting_500_is_tried_once_as_an_update() {
    let world = World::new();
    world.calendar(TEAM, "bo=reader");
    world.team("acl: {bo@example.com: writer}");
    world.fault("PATCH", "/acl", 999, Effect::Refuse(500, "backendError"));
    world.apply(0, "--retry-for 1");
    assert_eq!(world.acl(TEAM), acl("bo=writer"));
    assert_eq!(world.count("PUT", "/acl"), 1);
}
