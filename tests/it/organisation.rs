//! A policy that follows the Directory: selectors, managers, floors, leavers and end dates.

mod doubts;
mod leavers;

use crate::support::*;

const LEAVERS: &str =
    "guardrails: {leavers: {who: [suspended, deleted], max_role: none, enforce: true}}";

/// Ana, Bo and Cy are in `/Staff`, `/Staff/Legal` and `/Sales`. Bo is Ana's manager.
fn company() -> World {
    let world = World::new();
    world.edit(|tenant| {
        for (user, unit) in [(ANA, "/Staff"), (BO, "/Staff/Legal"), (CY, "/Sales")] {
            tenant.user(user, "").org_unit = unit.into();
        }
    });
    set_manager(&world, BO);
    world.root("directory: true", "");
    world
}

fn set_manager(world: &World, manager: &str) {
    world.edit(|tenant| tenant.users.get_mut(ANA).unwrap().manager = Some(manager.into()));
}

fn suspend(world: &World, user: &str, is_suspended: bool) {
    world.edit(|tenant| tenant.users.get_mut(user).unwrap().suspended = is_suspended);
}

/// An entry with these keys, that selects Ana's calendar alone.
fn for_ana(world: &World, keys: &str) {
    let select = "{kind: users, org_unit: /Staff, children: false}";
    world.calendars(&[format!("staff: {{select: {select}, {keys}}}")]);
}

fn make_base(world: &World) {
    for name in ["calacl.yaml", "main.yaml"] {
        world.write(
            &format!("base/{name}"),
            world.read(&format!("policies/{name}")),
        );
    }
}

#[track_caller]
fn assert_warns(run: &Run, code: &str) {
    assert!(
        run.codes().contains(&code.into()),
        "no {code} in {}",
        run.out
    );
}

/// The calendars that a selector would change, each by the start of its id.
fn selected(world: &World, select: &str) -> String {
    let keys = "unlisted: keep, acl: {domain:example.com: reader}";
    world.calendars(&[format!("all: {{select: {{{select}}}, {keys}}}")]);
    let plan = world.plan("").json();
    let mut names = Vec::new();
    for calendar in plan["calendars"].as_array().unwrap() {
        if !calendar["changes"].as_array().unwrap().is_empty() {
            names.push(calendar["id"].as_str().unwrap().split('@').next().unwrap());
        }
    }
    names.sort();
    names.join(" ")
}

#[test]
fn people_are_selected_by_any_of_several_units_or_groups_less_the_excepted() {
    let world = company();
    world.edit(|tenant| {
        for (group, member) in [("execs", "board@example.com"), ("board", ANA), ("reps", CY)] {
            tenant
                .groups
                .insert(format!("{group}@example.com"), vec![member.into()]);
        }
    });
    for (select, expected) in [
        ("org_unit: [/Staff, /Sales]", "ana bo cy"),
        ("org_unit: [/Staff, /Sales], children: false", "ana cy"),
        ("member_of: [execs@example.com, reps@example.com]", "ana cy"),
        (
            "member_of: [execs@example.com, reps@example.com], org_unit: /Sales",
            "cy",
        ),
        (
            "org_unit: /Staff, except: ['group:execs@example.com']",
            "bo",
        ),
        ("except: ['org_unit:/Staff']", "admin cy"),
    ] {
        assert_eq!(
            selected(&world, &format!("kind: users, {select}")),
            expected,
            "{select}"
        );
    }
}

#[test]
fn rooms_are_selected_by_category_and_shared_calendars_by_title_and_data_owner() {
    let world = company();
    world.edit(|tenant| {
        for (name, category) in [
            ("hall", "CONFERENCE_ROOM"),
            ("van", "OTHER"),
            ("old", "CATEGORY_UNKNOWN"),
        ] {
            let id = format!("{name}@resource.calendar.google.com");
            tenant.room(&id, name, "HQ", "");
            tenant.room_categories.insert(id, category);
        }
        tenant.shared(TEAM, "On call: web", ANA, "");
        tenant.shared(OTHER, "Lunch", BO, "");
    });
    for (select, expected) in [
        ("kind: rooms, category: conference_room", "hall"),
        ("kind: rooms, category: other", "van"),
        ("kind: shared, name: 'On call*'", "c_team"),
        ("kind: shared, data_owner: 'bo@*'", "c_other"),
        ("kind: shared, name: 'On call*', data_owner: 'bo@*'", ""),
    ] {
        assert_eq!(selected(&world, select), expected, "{select}");
    }
}

#[test]
fn a_suspended_users_calendar_is_served_only_if_asked_for_and_skipped_if_refused() {
    let world = company();
    world.calendar(CY, "admin=owner");
    suspend(&world, CY, true);
    suspend(&world, BO, true);
    assert_eq!(selected(&world, "kind: users"), "admin ana");
    assert_eq!(
        selected(&world, "kind: users, suspended: true"),
        "admin ana cy"
    );
    assert_eq!(world.plan("").json()["summary"]["skipped"], 1);
    world.apply(0, "");
    assert_eq!(world.acl(CY), acl("admin=owner domain:example.com=reader"));
}

#[test]
fn access_moves_with_the_manager_and_that_is_no_change_of_policy() {
    let world = company();
    for_ana(&world, "unlisted: remove, acl: {manager: reader}");
    world.apply(0, "");
    assert_eq!(world.acl(ANA), acl("bo=reader"));
    world
        .run(0, &format!("who {ANA} --format csv"))
        .says(&["bo@example.com,reader"]);
    world
        .run(0, "audit --format csv")
        .says(&[",granted,reader"]);

    make_base(&world);
    world.edit(|tenant| tenant.aliases.insert("cyrus@example.com".into(), CY.into()));
    set_manager(&world, "Cyrus@Example.com");
    let causes = || {
        let mut causes = world.plan("--base base").changes("who to cause");
        causes.sort();
        causes
    };
    assert_eq!(causes(), ["user:bo - drift", "user:cy reader drift"]);
    for_ana(&world, "unlisted: remove, acl: {manager: writer}");
    assert_eq!(causes(), ["user:bo - drift", "user:cy writer policy"]);
    world.apply(0, "");
    assert_eq!(world.acl(ANA), acl("cy=writer"));
}

#[test]
fn a_manager_who_is_no_active_colleague_gets_nothing() {
    let world = company();
    for_ana(&world, "unlisted: remove, acl: {manager: reader}");
    suspend(&world, CY, true);
    world.fault(
        "GET",
        "/users/zed@",
        usize::MAX,
        Effect::Refuse(403, "forbidden"),
    );
    for manager in [CY, ANA, "gone@example.com", "zed@partner.test", "Bo Smith"] {
        set_manager(&world, manager);
        world.calendar(ANA, "bo=reader");
        assert_warns(&world.plan(""), "no_manager");
        world.apply(0, "");
        assert_eq!(world.acl(ANA), acl(""), "{manager}");
    }
}

#[test]
fn a_manager_ranks_as_a_team_and_belongs_on_peoples_calendars() {
    let world = company();
    for_ana(
        &world,
        "unlisted: remove, acl: {manager: writer, bo@example.com: freeBusyReader}",
    );
    assert_eq!(world.plan("").changes("who to"), ["user:bo freeBusyReader"]);
    for_ana(&world, "unlisted: keep, acl: {manager: writer}");
    assert_eq!(world.plan("").changes("who to"), ["user:bo writer"]);
    world.team("unlisted: remove, acl: {manager: reader}");
    world.run(1, "validate").says(&["manager", "main.yaml:2"]);
    world.calendars(&["rooms: {select: {kind: rooms}, unlisted: remove, acl: {manager: reader}}"]);
    world.run(1, "validate").says(&["manager", "main.yaml:2"]);
}

#[test]
fn a_floor_raises_and_leaves_what_is_higher_to_the_guardrails() {
    let world = company();
    world.calendar(TEAM, "ana=freeBusyReader bo=owner");
    let floor = "{at_least: reader}";
    world.team(&format!(
        "acl: {{{ANA}: {floor}, {BO}: {floor}, {CY}: {floor}}}"
    ));
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl("ana=reader bo=owner cy=reader"));
    let audit = world.run(0, "audit --format csv").out;
    let is_above = |row: &str| row.contains("user:bo@") && row.contains(",unlisted,");
    assert!(audit.lines().any(is_above), "{audit}");
    world.root(
        "",
        "guardrails: {owners: {who: '*@example.com', max_role: writer, enforce: true}}",
    );
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl("ana=reader bo=writer cy=reader"));
    world.assert_converged("");
}

#[test]
fn a_role_that_has_ended_falls_back_to_the_floor() {
    let world = company();
    let own = format!(
        "ana: {{id: {ANA}, unlisted: keep, acl: {{{BO}: {{role: writer, until: 2020-01-01}}}}}}"
    );
    let staff =
        "staff: {select: {kind: users}, unlisted: keep, acl: {manager: {at_least: reader}}}";
    world.calendars(&[&own, staff]);
    for (live, after) in [("bo=writer", "bo=reader"), ("bo=owner", "bo=owner")] {
        world.edit(|tenant| tenant.set(ANA, live));
        world.apply(0, "");
        assert_eq!(world.acl(ANA), acl(after));
    }
}

#[test]
fn a_guardrails_requirements_hold_for_managers_too() {
    let world = company();
    world.root(
        "",
        "guardrails: {why: {who: '*@example.com', require: [reason]}}",
    );
    for_ana(&world, "unlisted: remove, acl: {manager: writer}");
    world
        .run(1, "plan")
        .says(&["requires a reason for user:bo@"]);
    for_ana(
        &world,
        "unlisted: remove, acl: {manager: {role: writer, reason: HR-1}}",
    );
    assert_eq!(world.plan("").changes("who to"), ["user:bo writer"]);
}

#[test]
fn outsiders_must_expire_and_adopt_names_the_missing_flag() {
    let world = company();
    let rail = "{who: [external], require: [reason, until], max_days: 30}";
    world.root("", &format!("guardrails: {{outsiders: {rail}}}"));
    for (code, line) in [
        (0, "none"),
        (1, "reader"),
        (1, "{role: reader, reason: R}"),
        (1, "{role: reader, from: 2090-01-01, until: 2090-01-31}"),
        (
            0,
            "{role: reader, reason: R, from: 2090-01-01, until: 2090-01-31}",
        ),
        (
            1,
            "{role: reader, reason: R, from: 2090-01-01, until: 2090-02-01}",
        ),
        (1, "{role: reader, reason: R, until: 2090-01-31}"),
    ] {
        world.team(&format!("acl: {{{ANA}: reader, zed@partner.test: {line}}}"));
        assert_eq!(world.try_run("validate").code, code, "{line}");
    }
    assert!(world.requests(|_| true).is_empty());

    world.calendar(TEAM, "user:zed@partner.test=reader");
    world.team("acl: {}");
    let before = world.read("policies/main.yaml");
    for (flags, missing) in [
        ("--until 10d", "requires `--reason`"),
        ("--reason R", "requires `--until`"),
        ("--reason R --until 60d", "within 30d"),
    ] {
        world
            .run(0, &format!("adopt --risky {flags}"))
            .says(&["outsiders", missing]);
        assert_eq!(world.read("policies/main.yaml"), before);
    }
    world.run(0, "adopt --risky --reason R --until 10d");
    world.assert_converged("");
}
