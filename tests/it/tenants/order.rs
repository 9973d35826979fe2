//! Leavers go first, whatever else goes wrong.

use crate::support::*;

/// Calendars that each lose a leaver and gain a reader.
fn with_calendars(count: usize) -> (World, Vec<String>) {
    let world = World::new();
    world.root("", "revoked: [cy@example.com]");
    let mut ids = Vec::new();
    let mut entries = Vec::new();
    for number in 0..count {
        let id = format!("c_{number}@group.calendar.google.com");
        world.calendar(&id, "cy=writer");
        entries.push(format!("{id}: {{acl: {{bo@example.com: reader}}}}"));
        ids.push(id);
    }
    world.calendars(&entries);
    (world, ids)
}

#[test]
fn a_lock_out_that_refuses_deletes_comes_after_every_leaver_has_gone() {
    let (world, ids) = with_calendars(30);
    world.edit(|tenant| {
        tenant.quirks.shares_left = Some(3);
        tenant.quirks.lockout_refuses_all = true;
    });
    world.apply(1, "--concurrency 2");
    for id in ids {
        assert!(!world.acl(&id).contains_key("user:cy@example.com"), "{id}");
    }
}

#[test]
fn a_write_that_keeps_failing_keeps_no_leaver_waiting() {
    let (world, ids) = with_calendars(1);
    world.edit(|tenant| tenant.set(&ids[0], "ana=reader"));
    world.calendars(&[format!("{}: {{acl: {{ana@example.com: none}}}}", ids[0])]);
    world.fault("DELETE", "ana@", 999, Effect::Refuse(503, "backendError"));
    world.apply(1, "--retry-for 1");
    let first = &world.requests(Request::is_write)[0];
    assert!(first.is("DELETE", "cy@"), "{:?}", first.path);
    assert_eq!(world.acl(&ids[0]), acl("ana=reader"));
}
