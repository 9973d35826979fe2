//! What a run reads follows from what it is about, and its plan does not.

mod narrowed;
mod tokens;

use serde_json::{Value, json};

use crate::support::*;

const EVERYTHING: &str = "all: {select: {kind: all}, unlisted: keep, acl: {}}";

fn person(number: usize) -> String {
    format!("u{number}@example.com")
}

fn organisation(users: usize) -> World {
    let world = World::new();
    world.root("directory: true", "");
    world.edit(|tenant| {
        for number in 0..users {
            tenant.user(&person(number), "");
        }
        tenant.shared(TEAM, "On call", &person(0), "u1=reader");
    });
    world
}

fn team(role: &str) -> String {
    format!("team: {{id: {TEAM}, acl: {{u0@example.com: owner, u1@example.com: {role}}}}}")
}

fn keep_as_base(world: &World) {
    for file in ["calacl.yaml", "main.yaml"] {
        world.write(
            &format!("base/{file}"),
            world.read(&format!("policies/{file}")),
        );
    }
}

fn listings(world: &World) -> usize {
    world
        .requests(|request| request.path.last().is_some_and(|last| last == "users"))
        .len()
}

#[test]
fn a_run_about_one_calendar_walks_no_organisation() {
    for command in [
        "plan --base base --changed",
        "plan --only team",
        "who team",
        "grant u2@example.com reader team",
    ] {
        let world = organisation(60);
        world.calendars(&[EVERYTHING, &team("reader")]);
        keep_as_base(&world);
        world.calendars(&[EVERYTHING, &team("writer")]);
        let person = if command.starts_with("grant") {
            "u2@"
        } else {
            "u1@"
        };
        world.try_run(command).says(&[person]);
        assert_eq!(listings(&world), 0, "{command}");
        let requests = world.requests(|_| true).len();
        assert!(requests <= 20, "{command}: {requests}");
    }
}

#[test]
fn a_changed_selector_is_planned_on_every_calendar() {
    let world = organisation(60);
    world.calendars(&[EVERYTHING]);
    keep_as_base(&world);
    world.calendars(&[EVERYTHING.replace("{}", "{u1@example.com: writer}")]);
    let changed = world.plan("--base base --changed");
    assert!(changed.changes("who").len() >= 60);
    assert_eq!(changed.changes("who"), world.plan("").changes("who"));
}

#[test]
fn a_calendar_that_its_data_owner_does_not_list_is_searched_for_only_if_that_matters() {
    // An entry that does not state `unlisted` goes by the selectors that cover its calendar.
    for (lines, unlisted, walks) in [
        ("{}", "unlisted: remove,", false),
        ("{}", "", true),
        ("{u2@example.com: reader}", "unlisted: remove,", true),
    ] {
        let world = organisation(4);
        world.edit(|tenant| {
            tenant.users.get_mut(&person(0)).unwrap().list.clear();
            tenant
                .users
                .get_mut(&person(1))
                .unwrap()
                .list
                .insert(TEAM.into());
        });
        let entry = team("writer").replace("acl:", &format!("{unlisted} acl:"));
        world.calendars(&[EVERYTHING.replace("{}", lines), entry]);
        let narrowed = world.plan("--only team").changes("who to");
        assert_eq!(listings(&world) > 0, walks, "{lines} {unlisted}");
        assert_eq!(narrowed, world.plan("--only tea*").changes("who to"));
    }
}

#[test]
fn owners_prove_that_there_is_nothing_to_change_and_the_admin_makes_the_changes() {
    let world = organisation(10);
    let id = |number: usize| format!("c{number}@group.calendar.google.com");
    let mut entries = Vec::new();
    world.edit(|tenant| {
        for number in 0..30 {
            let owner = person(number % 10);
            tenant.shared(&id(number), "Desk", &owner, "");
            entries.push(format!(
                "c{number}: {{id: {}, acl: {{{owner}: owner}}}}",
                id(number)
            ));
        }
        tenant.set(&id(7), "u1=reader");
        tenant.users.get_mut(&person(3)).unwrap().no_calendar = true;
    });
    world.calendars(&entries);
    let spread = world.plan("--user-quota 20").json();
    // Read twice: the three whose owner cannot read, and one that shows that the admin can.
    assert_eq!(world.count("GET", "/acl"), 34);
    let usual = world.plan("").json();
    assert_eq!(world.count("GET", "/acl"), 34 + 30);
    assert_eq!(spread["calendars"], usual["calendars"]);
    assert_eq!(spread["digest"], usual["digest"]);

    let by_the_admin = || {
        world
            .requests(|call| call.is("GET", "/acl") && call.caller == ADMIN)
            .len()
    };
    // An audit also covers the admin's own calendar.
    for (command, reads) in [("audit", 5), ("adopt --dry-run", 4), ("tidy --dry-run", 4)] {
        let before = by_the_admin();
        world.run(0, &format!("{command} --user-quota 20"));
        assert_eq!(by_the_admin() - before, reads, "{command}");
    }

    world.google.state().log.clear();
    world.apply(0, "--user-quota 20");
    let on_the_changed = world.requests(|call| call.path.contains(&id(7)) && call.path.len() > 4);
    let calls = Vec::from_iter(
        on_the_changed
            .iter()
            .map(|call| (&*call.method, &*call.caller)),
    );
    assert_eq!(
        calls,
        [("GET", &*person(7)), ("GET", ADMIN), ("DELETE", ADMIN)]
    );

    world.root("directory: false", "");
    world.edit(|tenant| tenant.users.remove(ADMIN));
    let failed = world.run(1, "plan --format json --user-quota 29").json();
    assert_eq!(failed["summary"]["errors"], 30);
}

#[test]
fn a_large_sandbox_file_has_every_change_when_apply_ends() {
    let world = World::new();
    let users = (0..1500).map(|number| (person(number), json!({"org_unit": "/Staff/Sales"})));
    let mut tenant =
        json!({"format_version": 1, "signed_in_as": ADMIN, "users": Value::from_iter(users)});
    tenant["users"][ADMIN] = json!({"admin": true});
    world.write("sandbox.json", tenant.to_string());
    world.calendars(&[
        "all: {select: {kind: users}, unlisted: keep, acl: {domain:example.com: freebusy}}",
    ]);
    world.apply(0, "--sandbox sandbox.json --max-grants 2000");
    let saved: Value = serde_json::from_str(&world.read("sandbox.json")).unwrap();
    assert_eq!(saved["calendars"].as_object().unwrap().len(), 1501);
}

#[test]
fn no_subscription_waits_for_another() {
    let world = organisation(5);
    let lines = Vec::from_iter((0..5).map(|number| format!("{}: owner", person(number))));
    world.team(&format!("subscribe: always, acl: {{{}}}", lines.join(", ")));
    world.fault("POST", "/calendarList", 1, Effect::Hang);
    let _running = world.start("apply --yes --timeout 10m");
    let subscribed = |tenant: &mut Tenant| {
        let others = (1..5).map(|number| &tenant.users[&person(number)]);
        others.filter(|user| user.list.contains(TEAM)).count()
    };
    until(|| world.edit(subscribed) == 3);
}

#[test]
fn only_one_calendar_reads_nobody_elses_list() {
    for command in ["adopt --dry-run", "audit", "explain u1@example.com"] {
        let world = organisation(60);
        world.calendars(&[EVERYTHING, &team("reader")]);
        world.run(0, &format!("{command} --only team"));
        assert_eq!(world.count("GET", "/calendarList"), 1, "{command}");
    }
}

#[test]
fn a_calendar_that_the_admin_cannot_see_is_searched_for() {
    let world = organisation(4);
    world.edit(|tenant| tenant.quirks.admin_is_not_super = true);
    world.calendars(&[EVERYTHING, &team("writer")]);
    let narrowed = world.plan("--only team").json();
    assert_eq!(narrowed["calendars"][0]["acts_as"], person(0));
}

#[test]
fn a_calendar_that_is_stuck_delays_no_other_calendars_subscriptions() {
    let world = organisation(3);
    world.calendar(OTHER, "");
    let lines = "unlisted: keep, subscribe: on_grant, acl: {u2@example.com: reader}";
    world.calendars(&[
        format!("a: {{id: {OTHER}, {lines}}}"),
        format!("b: {{id: {TEAM}, {lines}}}"),
    ]);
    world.fault("POST", OTHER, 1, Effect::Hang);
    let _running = world.start("apply --yes --timeout 10m");
    until(|| world.edit(|tenant| tenant.users[&person(2)].list.contains(TEAM)));
}

#[test]
fn an_admin_who_owns_no_calendar_is_not_asked_to_read_them_all() {
    let world = organisation(10);
    world.edit(|tenant| {
        tenant.quirks.admin_is_not_super = true;
        for number in 0..30 {
            let id = format!("c{number}@group.calendar.google.com");
            tenant.shared(&id, "Desk", &person(number % 10), "admin=writer");
        }
    });
    world.calendars(&["all: {select: {kind: shared}, unlisted: keep, acl: {}}"]);
    let spread = world.plan("--user-quota 20").json();
    assert_eq!(world.count("GET", "/acl"), 31);
    assert_eq!(spread["calendars"], world.plan("").json()["calendars"]);
}

#[test]
fn a_wildcard_on_shared_calendars_does_not_hide_a_list_that_was_not_read() {
    let world = organisation(3);
    world.calendars(&[EVERYTHING]);
    world.on(|request, _| {
        if request.is("GET", "/calendarList") && request.caller == person(2) {
            return Effect::Refuse(403, "forbidden");
        }
        Effect::Serve
    });
    for command in ["plan", "audit --detailed-exitcode"] {
        world
            .run(1, &format!("{command} --only c_*"))
            .says(&["u2@"]);
    }
    world.plan("--only u1@*");
}

#[test]
fn a_narrow_run_needs_no_scope_that_a_full_one_does_not() {
    let world = organisation(3);
    world.root("", "");
    world.calendars(&[
        EVERYTHING,
        &team("writer").replace("u0@example.com: owner, ", ""),
    ]);
    world.edit(|tenant| {
        tenant.quirks.delegated_scopes = Some(vec![
            "admin.directory.resource.calendar.readonly",
            "admin.directory.user.readonly",
            "calendar.acls.readonly",
            "calendar.calendarlist.readonly",
        ]);
    });
    assert_eq!(
        world.plan("--only team").changes("who to"),
        ["user:u1 writer"]
    );
}
