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

#[test]
fn version_1_files_open_whole() {
    let world = World::new();
    for name in ["policy.yaml", "sandbox.json", "plan.json", "journal.jsonl"] {
        world.write(
            name,
            std::fs::read(project(&format!("tests/fixtures/v1/{name}"))).unwrap(),
        );
    }
    let saved: Value = serde_json::from_str(&world.read("plan.json")).unwrap();
    let date = saved["date"].as_str().unwrap();
    let planned = world.plan(&format!(
        "-p policy.yaml --sandbox sandbox.json --at {date}"
    ));
    assert_eq!(planned.json()["digest"], saved["digest"]);
    let reopened = world.run(
        0,
        "apply plan.json --dry-run --format json --sandbox sandbox.json",
    );
    assert_holds_all_of(&reopened.json(), &saved, "plan");

    world.write(
        "plan.json",
        world.read("plan.json").replacen(
            date,
            &jiff::Timestamp::now().strftime("%F").to_string(),
            1,
        ),
    );
    let applied = world
        .apply(0, "plan.json --sandbox sandbox.json")
        .changes("action result");
    for action in ["insert", "patch", "delete", "subscribe", "transfer"] {
        assert!(applied.contains(&format!("{action} done")), "{action}");
    }
    world.assert_converged(&format!(
        "-p policy.yaml --sandbox sandbox.json --at {date}"
    ));
    insta::assert_snapshot!(
        world
            .run(0, "rollback journal.jsonl --yes --sandbox sandbox.json")
            .out
    );
}
