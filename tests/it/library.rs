//! The library takes the same way as the program.

use calacl::{Plan, Workspace};
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn what_a_saved_plan_has_already_done_does_not_trip_its_brake() {
    let world = World::new();
    let sandbox = |rules: &str| {
        let tenant = json!({
            "format_version": 1, "signed_in_as": ADMIN, "users": {ADMIN: {"admin": true}},
            "calendars": {TEAM: {"acl": acl(rules)}},
        });
        world.write("sandbox.json", tenant.to_string());
    };
    sandbox("ana=reader bo=reader cy=reader");
    world.root("limits: {removals: 1}", "");
    world.team("acl: {}");
    let workspace = Workspace::sandbox(world.path("sandbox.json"));
    let saved = workspace
        .plan(world.path("policies"))
        .await
        .unwrap()
        .to_json()
        .unwrap();
    let apply = || workspace.apply(Plan::from_json(&saved).unwrap(), world.path("run.jsonl"));
    assert!(!apply().await.unwrap().is_complete());

    sandbox("cy=reader");
    let report = apply().await.unwrap();
    assert_eq!((report.is_complete(), report.done()), (true, 3));
    assert!(!world.read("sandbox.json").contains(CY));
}
