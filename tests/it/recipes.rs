//! The recipes that follow the organisation do what their page says, in a sandbox and in its snapshot.

use std::fs;

use serde_json::{Value, json};

use crate::support::*;

const TEAM: &str = "c_91f3ac@group.calendar.google.com";

/// The policy under that heading.
fn recipe(heading: &str) -> String {
    let page = fs::read_to_string(project("docs/recipes.md")).unwrap();
    let (_, section) = page.split_once(&format!("## {heading}\n")).unwrap();
    let (_, block) = section.split_once("```yaml\n").unwrap();
    block.split_once("```").unwrap().0.into()
}

fn sandbox(policy: &str, mut tenant: Value) -> World {
    tenant["format_version"] = json!(1);
    tenant["signed_in_as"] = json!("admin@example.com");
    tenant["users"]["admin@example.com"] = json!({"admin": true});
    let world = World::new();
    world.write("one.yaml", policy);
    world.write("sandbox.json", tenant.to_string());
    world
}

/// The sandbox's plan, which a snapshot of it must give too.
fn plan(world: &World, flags: &str) -> Run {
    world.run(
        0,
        "snapshot -p one.yaml --sandbox sandbox.json --out copy.json",
    );
    let [plan, copy] = ["sandbox.json", "copy.json"].map(|file| {
        world.run(
            0,
            &format!("plan -p one.yaml --format json --sandbox {file} {flags}"),
        )
    });
    assert_eq!(plan.json()["digest"], copy.json()["digest"]);
    assert_eq!(plan.codes(), copy.codes());
    plan
}

/// Gives the sandbox's calendars afterwards.
fn apply(world: &World) -> Value {
    plan(world, "");
    world.run(0, "apply -p one.yaml --yes --sandbox sandbox.json");
    let tenant: Value = serde_json::from_str(&world.read("sandbox.json")).unwrap();
    tenant["calendars"].clone()
}

#[test]
fn managers_get_at_least_reader() {
    let report = |unit| json!({"org_unit": unit, "manager": "boss@example.com"});
    let tenant = json!({
        "users": {
            "boss@example.com": {"org_unit": "/Staff"},
            "ana@example.com": report("/Staff"),
            "bo@example.com": report("/Staff/IT"),
            "cy@example.com": report("/Staff/Legal"),
        },
        "calendars": {"bo@example.com": {"acl": {"user:boss@example.com": "writer"}}},
    });
    let world = sandbox(&recipe("Managers"), tenant);
    assert_eq!(plan(&world, "").codes(), ["no_manager"]);
    let after = apply(&world);
    let role = |id: &str| after[id]["acl"]["user:boss@example.com"].as_str();
    assert_eq!(role("ana@example.com"), Some("reader"));
    assert_eq!(role("bo@example.com"), Some("writer"));
    assert_eq!(role("cy@example.com"), None);
}

#[test]
fn offboarding_removes_only_those_who_are_surely_gone() {
    let mut acl = json!({});
    for name in ["ana", "suspended", "archived", "deleted", "list", "hidden"] {
        acl[format!("user:{name}@example.com")] = json!("reader");
    }
    let tenant = json!({
        "users": {
            "ana@example.com": {},
            "suspended@example.com": {"suspended": true},
            "archived@example.com": {"archived": true},
        },
        "groups": {"list@example.com": ["ana@example.com"]},
        "unlistable_groups": ["hidden@example.com"],
        "calendars": {"admin@example.com": {"acl": acl}},
    });
    let world = sandbox(&recipe("Automatic offboarding"), tenant);
    assert_eq!(
        apply(&world)["admin@example.com"]["acl"],
        json!({
            "user:ana@example.com": "reader",
            "user:hidden@example.com": "reader",
            "user:list@example.com": "reader",
        })
    );
}

#[test]
fn a_scheduled_last_day_is_the_last_with_access() {
    let tenant = json!({
        "users": {},
        "calendars": {"admin@example.com": {"acl": {"user:max@example.com": "writer"}}},
    });
    let world = sandbox(&recipe("A scheduled last day"), tenant);
    let last_day = plan(&world, "--at 2035-01-15");
    assert!(last_day.changes("who").is_empty());
    assert!(last_day.codes().contains(&"revoked_soon".into()));
    let next_day = plan(&world, "--at 2035-01-16");
    assert_eq!(next_day.changes("action who"), ["delete user:max"]);
}

#[test]
fn an_outsiders_line_must_say_why_and_end_in_time() {
    let policy = recipe("Outsiders who must expire");
    let world = sandbox(&policy, json!({"calendars": {TEAM: {}}}));
    let first_day = plan(&world, "--at 2035-01-01");
    assert_eq!(first_day.changes("who to"), ["user:kim@agency.test writer"]);
    for (written, wrong) in [
        (", reason: PO-2207", ""),
        (", until: 2035-06-30", ""),
        ("2035-06-30", "2035-07-01"),
    ] {
        world.write("one.yaml", policy.replace(written, wrong));
        world
            .run(1, "validate -p one.yaml")
            .says(&["outsiders-expire"]);
    }
}

#[test]
fn a_mover_loses_the_old_units_grant() {
    let rule = "group:sales-ops@example.com";
    let tenant = json!({
        "users": {"ana@example.com": {"org_unit": "/Sales"}, "bo@example.com": {"org_unit": "/IT"}},
        "groups": {"sales-ops@example.com": []},
        "calendars": {"bo@example.com": {"acl": {rule: "reader", "user:ana@example.com": "reader"}}},
    });
    let after = apply(&sandbox(&recipe("Movers"), tenant));
    assert_eq!(after["ana@example.com"]["acl"], json!({rule: "reader"}));
    assert_eq!(
        after["bo@example.com"]["acl"],
        json!({"user:ana@example.com": "reader"})
    );
}

#[test]
fn rooms_are_selected_by_category() {
    let policy = "calendars:
  rooms:
    select: {kind: rooms, category: conference_room}
    unlisted: keep
    acl: {ana@example.com: reader}
";
    let tenant = json!({"calendars": {
        "hall@resource.calendar.google.com": {"category": "conference_room"},
        "van@resource.calendar.google.com": {"category": "other"},
        "old@resource.calendar.google.com": {},
    }});
    let after = apply(&sandbox(policy, tenant));
    for (room, role) in [("hall", Some("reader")), ("van", None), ("old", None)] {
        let acl = &after[format!("{room}@resource.calendar.google.com")]["acl"];
        assert_eq!(acl["user:ana@example.com"].as_str(), role, "{room}");
    }
}
