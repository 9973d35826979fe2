//! Which shared calendars a selector finds, and what it does to them.

use crate::support::*;

const CLASS: &str = "c_classroom0a1b2c3d@group.calendar.google.com";

fn with_orphan() -> World {
    let world = World::new();
    world.edit(|tenant| {
        tenant.user("leo@example.com", "");
        tenant.shared(TEAM, "Team", "leo@example.com", "bo=reader cy=writer");
        tenant.users.get_mut("leo@example.com").unwrap().suspended = true;
        tenant.users.get_mut(BO).unwrap().list.insert(TEAM.into());
    });
    world.root("", "revoked: [cy@example.com]");
    world
}

#[test]
fn an_orphan_loses_its_leavers_and_nothing_else() {
    let world = with_orphan();
    world.calendars(&[
        "all: {select: {kind: shared}, unlisted: remove, acl: {ana@example.com: reader}}",
    ]);
    let applied = world.apply(0, "");
    assert_eq!(applied.json()["summary"]["orphans"], 1);
    assert_eq!(world.acl(TEAM), acl("leo=owner bo=reader"));
}

#[test]
fn a_selector_that_asks_for_orphans_manages_them() {
    let world = with_orphan();
    world.calendars(&[
        "all: {select: {kind: shared, orphans: true}, unlisted: remove, acl: {ana@example.com: reader}}",
    ]);
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl("leo=owner ana=reader"));
}

#[test]
fn one_with_no_data_owner_is_found_by_an_owner_and_skipped_if_refused() {
    let world = World::new();
    world.calendar(TEAM, "bo=owner cy=reader");
    world.calendar(OTHER, "bo=reader cy=reader");
    world.edit(|tenant| {
        let list = &mut tenant.users.get_mut(BO).unwrap().list;
        list.extend([TEAM.into(), OTHER.into()]);
    });
    world.root("", "revoked: [cy@example.com]");
    world.calendars(&["all: {select: {kind: shared}, unlisted: keep, acl: {}}"]);
    assert_eq!(world.plan("").changes("action who"), ["delete user:cy"]);

    world.fault("GET", TEAM, 9, Effect::Refuse(403, "forbidden"));
    let plan = world.plan("");
    let summary = &plan.json()["summary"];
    assert!(
        summary["skipped"] == 1 && summary["errors"] == 0,
        "{summary}"
    );
    plan.says(&["no data owner"]);
}

fn with_class() -> World {
    let world = World::new();
    let rules = "group:teachers@example.com=owner group:pupils@example.com=reader bo=reader";
    world.edit(|tenant| {
        tenant.shared(CLASS, "Maths", ANA, rules);
        tenant.shared(TEAM, "Team", ANA, "bo=reader");
    });
    world
}

#[test]
fn classroom_keeps_its_groups_under_a_selector_that_prunes() {
    let world = with_class();
    world.calendars(&["all: {select: {kind: shared}, unlisted: remove, acl: {}}"]);
    world.apply(0, "");
    assert_eq!(
        world.acl(CLASS),
        acl("ana=owner group:teachers@example.com=owner group:pupils@example.com=reader")
    );
}

#[test]
fn import_leaves_out_classroom_and_what_is_excepted() {
    let world = with_class();
    world.edit(|tenant| tenant.shared(OTHER, "Other", ANA, "bo=reader"));
    let imported = world.run(
        0,
        "import --select shared --except c_other* --act-as admin@example.com",
    );
    imported.says(&[TEAM, "1 Classroom calendar"]);
    assert!(!imported.out.contains(CLASS) && !imported.out.contains(OTHER));

    let audited = world.run(0, "audit --select shared --except c_other* --format json");
    assert!(audited.out.contains(CLASS) && !audited.out.contains(OTHER));
}

#[test]
fn a_room_with_no_address_is_passed_over() {
    const ROOMS: &str = r#"{"items": [{"resourceName": "Store"},
        {"resourceName": "Oak", "resourceEmail": "c_oak@resource.calendar.google.com"}]}"#;
    let world = World::new();
    world.calendar("c_oak@resource.calendar.google.com", "");
    world.fault("GET", "resources", 1, Effect::Raw("200 OK", ROOMS));
    world.calendars(&[
        "rooms: {select: {kind: rooms}, unlisted: keep, acl: {bo@example.com: reader}}",
    ]);
    assert_eq!(world.plan("").changes("action who"), ["insert user:bo"]);
}
