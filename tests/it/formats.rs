//! Files written by each release open whole in this one. Never edit a fixture: add a version.

use serde_json::Value;

use crate::support::*;

/// Later releases may add fields, and nothing else.
fn assert_holds_all_of(now: &Value, then: &Value, place: &str) {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            for (key, value) in then {
                let kept = now.get(key).unwrap_or_else(|| panic!("no {place}.{key}"));
                assert_holds_all_of(kept, value, &format!("{place}.{key}"));
            }
        }
        (Value::Array(now), Value::Array(then)) => {
            assert_eq!(now.len(), then.len(), "{place}");
            for (kept, value) in now.iter().zip(then) {
                assert_holds_all_of(kept, value, place);
            }
        }
        _ => assert_eq!(now, then, "{place}"),
    }
}

/// Plans, applies and rolls back with one release's files. Gives what the rollback printed.
fn use_files_of(release: &str) -> String {
    let world = World::new();
    for name in ["policy.yaml", "sandbox.json", "plan.json", "journal.jsonl"] {
        world.write(
            name,
            std::fs::read(project(&format!("tests/fixtures/{release}/{name}"))).unwrap(),
        );
    }
    let mut saved: Value = serde_json::from_str(&world.read("plan.json")).unwrap();
    // Opening the file checks this, and it would not survive the new date below.
    saved.as_object_mut().unwrap().remove("checksum");
    let date = saved["date"].as_str().unwrap().to_owned();
    let planned = world.plan(&format!(
        "-p policy.yaml --sandbox sandbox.json --at {date}"
    ));
    assert_eq!(planned.json()["digest"], saved["digest"]);
    let reopened = world.run(
        0,
        "apply plan.json --dry-run --format json --sandbox sandbox.json",
    );
    assert_holds_all_of(&reopened.json(), &saved, "plan");

    saved["date"] = jiff::Timestamp::now().strftime("%F").to_string().into();
    world.write("plan.json", with_checksum(saved));
    let applied = world
        .apply(0, "plan.json --sandbox sandbox.json")
        .changes("action result");
    for action in ["insert", "patch", "delete", "subscribe", "transfer"] {
        assert!(applied.contains(&format!("{action} done")), "{action}");
    }
    world.assert_converged(&format!(
        "-p policy.yaml --sandbox sandbox.json --at {date}"
    ));
    world
        .run(0, "rollback journal.jsonl --yes --sandbox sandbox.json")
        .out
}

#[test]
fn version_1_files_open_whole() {
    insta::assert_snapshot!(use_files_of("v1"));
}

#[test]
fn files_of_0_2_open_whole() {
    insta::assert_snapshot!(use_files_of("0.2"));
}

#[test]
fn files_of_0_3_open_whole() {
    insta::assert_snapshot!(use_files_of("0.3"));
}

fn with_files_of_0_3(names: &[&str]) -> World {
    let world = World::new();
    for name in names {
        world.write(
            name,
            std::fs::read(project(&format!("tests/fixtures/0.3/{name}"))).unwrap(),
        );
    }
    world
}

#[test]
fn a_ledger_of_0_3_still_says_what_to_withdraw() {
    let world = with_files_of_0_3(&["ledger.json"]);
    // A ledger names its policy by the path within the repository.
    let mut git = std::process::Command::new("git");
    assert!(
        git.args(["init", "-q"])
            .current_dir(world.path(""))
            .envs(&world.env)
            .status()
            .unwrap()
            .success()
    );
    let id = "c_91f3ac@group.calendar.google.com";
    world.calendar(id, "group:sre@example.com=writer cy=reader");
    world.write("policy.yaml", format!("settings: {{act_as: {ADMIN}, directory: false}}\ncalendars: {{on-call: {{id: {id}, unlisted: keep, acl: {{}}}}}}"));
    world.apply(0, "-p policy.yaml --ledger ledger.json --only on-call");
    assert_eq!(world.acl(id), acl("cy=reader"));
}

#[test]
fn an_audit_of_0_3_can_be_compared_with() {
    let world = with_files_of_0_3(&["audit.json", "policy.yaml", "sandbox.json"]);
    let audit = world
        .run(
            0,
            "audit -p policy.yaml --sandbox sandbox.json --since audit.json --format json",
        )
        .json();
    let rules = audit["rules"].as_array().unwrap().iter();
    let new = Vec::from_iter(
        rules
            .filter(|rule| rule["since"] == "new")
            .map(|rule| &rule["who"]),
    );
    assert_eq!(new, ["user:leo@example.com"]);
}
