//! Reading and writing many people's calendars, on the sandbox server with added latency.

use serde_json::{Map, json};

use crate::measure::{once, report};
use crate::support::{ADMIN, World};

fn write_sandbox(world: &World, people: usize, latency_ms: u32) {
    let (mut users, mut calendars) =
        (Map::from_iter([(ADMIN.into(), json!({"admin": true}))]), Map::new());
    for number in 0..people {
        let mut acl: Map<_, _> = (1..10)
            .map(|k| (format!("user:u{}@example.com", (number + k) % people), json!("reader")))
            .collect();
        acl.insert("domain:example.com".into(), json!("reader"));
        users.insert(format!("u{number}@example.com"), json!({"org_unit": "/Staff"}));
        calendars.insert(format!("u{number}@example.com"), json!({"acl": acl}));
    }
    let tenant = json!({"format_version": 1, "signed_in_as": ADMIN, "latency_ms": latency_ms, "users": users, "calendars": calendars});
    world.write("sandbox.json", tenant.to_string());
}

pub fn run() {
    let world = World::new();
    world.calendars(&["staff: {select: {kind: users, org_unit: /Staff}, unlisted: keep, acl: {domain:example.com: freebusy}}"]);
    for (what, command, says) in
        [("read", "plan", "500 to change"), ("write", "apply --yes", "500 done")]
    {
        report(&format!("{what} 500 calendars at 100 ms a request"), 3, || {
            write_sandbox(&world, 500, 100);
            once(&world, 0, &format!("{command} --sandbox sandbox.json"), says)
        });
    }
    let [small, large] = [5, 50].map(|thousands| {
        write_sandbox(&world, thousands * 1000, 0);
        let what = format!("plan {thousands},000 calendars, the sandbox included");
        report(&what, 5, || {
            once(&world, 0, "plan --sandbox sandbox.json", &format!("{thousands},000 to change"))
        })
    });
    println!(
        "  ten times the calendars take {:.1} times the CPU",
        large.cpu_seconds / small.cpu_seconds
    );
}
