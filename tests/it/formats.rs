//! Files written by each release open whole in this one. Never edit a fixture: add a version.

use crate::support::*;

#[test]
fn version_1_files_open_whole() {
    let world = World::new();
    for name in ["policy.yaml", "sandbox.json", "plan.json", "journal.jsonl"] {
        world.write(
            name,
            std::fs::read(project(&format!("tests/fixtures/v1/{name}"))).unwrap(),
        );
    }
    let saved: serde_json::Value = serde_json::from_str(&world.read("plan.json")).unwrap();
    let date = saved["date"].as_str().unwrap();
    let planned = world.plan(&format!(
        "-p policy.yaml --sandbox sandbox.json --at {date}"
    ));
    assert_eq!(planned.json()["digest"], saved["digest"]);
    assert_eq!(
        world
            .run(
                0,
                "apply plan.json --dry-run --format json --sandbox sandbox.json"
            )
            .json(),
        saved
    );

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
