//! Reading and writing many people's calendars.

use serde_json::{Map, json};

use crate::measure::{once, report};
use crate::support::{ADMIN, TEAM, World};

const STAFF: &str = "staff: {select: {kind: users, org_unit: /Staff}, unlisted: keep, acl: {domain:example.com: freebusy}}";

/// The ten rules of one person's calendar, all readers.
fn readers(number: usize, people: usize) -> impl Iterator<Item = String> {
    let colleague = move |k| format!("user:u{}@example.com", (number + k) % people);
    (1..10).map(colleague).chain(["domain:example.com".into()])
}

fn write_sandbox(world: &World, people: usize, latency_ms: u32) {
    let (mut users, mut calendars) = (
        Map::from_iter([(ADMIN.into(), json!({"admin": true}))]),
        Map::new(),
    );
    for number in 0..people {
        let acl: Map<_, _> = readers(number, people)
            .map(|who| (who, json!("reader")))
            .collect();
        users.insert(
            format!("u{number}@example.com"),
            json!({"org_unit": "/Staff"}),
        );
        calendars.insert(format!("u{number}@example.com"), json!({"acl": acl}));
    }
    let tenant = json!({"format_version": 1, "signed_in_as": ADMIN, "latency_ms": latency_ms, "users": users, "calendars": calendars});
    world.write("sandbox.json", tenant.to_string());
}

/// On the sandbox server, with added latency.
pub fn speed() {
    let world = World::new();
    world.calendars(&[STAFF]);
    for (what, command, says) in [
        ("read", "plan", "500 to change"),
        ("write", "apply --yes", "500 done"),
    ] {
        report(
            &format!("{what} 500 calendars at 100 ms a request"),
            3,
            || {
                write_sandbox(&world, 500, 100);
                once(
                    &world,
                    0,
                    &format!("{command} --sandbox sandbox.json"),
                    says,
                )
            },
        );
    }
    subscribing();
    write_sandbox(&world, 50_000, 0);
    report("read 50,000 calendars, the sandbox included", 3, || {
        once(&world, 0, "plan --sandbox sandbox.json", "50,000 to change")
    });
}

fn subscribing() {
    let world = World::new();
    world.team("subscribe: always, acl: {group:crew@example.com: reader}");
    let crew = Vec::from_iter((0..50).map(|number| format!("u{number}@example.com")));
    let mut users = Map::from_iter(crew.iter().map(|person| (person.clone(), json!({}))));
    users.insert(ADMIN.into(), json!({"admin": true}));
    let tenant = json!({
        "format_version": 1, "signed_in_as": ADMIN, "latency_ms": 100, "users": users,
        "groups": {"crew@example.com": crew},
        "calendars": {TEAM: {"acl": {"group:crew@example.com": "reader"}}},
    });
    for (what, command, says) in [
        (
            "plan 50 subscriptions at 100 ms a request",
            "plan",
            "50 to subscribe",
        ),
        ("apply them", "apply --yes", "50 done"),
    ] {
        report(what, 3, || {
            world.write("sandbox.json", tenant.to_string());
            once(
                &world,
                0,
                &format!("{command} --sandbox sandbox.json"),
                says,
            )
        });
    }
}

/// On the tests' fake, which runs in this process: the cost is calacl's alone, signing included.
pub fn scale() {
    let staff = |people: usize| {
        let world = World::new();
        world.calendars(&[STAFF]);
        world.edit(|tenant| {
            for number in 0..people {
                let rules: String = readers(number, people)
                    .map(|who| who + "=reader ")
                    .collect();
                tenant
                    .user(&format!("u{number}@example.com"), &rules)
                    .org_unit = "/Staff".into();
            }
        });
        world
    };
    let run = |world: &World, what: &str, command: &str, says: &str| {
        report(what, 1, || {
            once(
                world,
                0,
                &format!("{command} --project-quota 10000000"),
                says,
            )
        })
    };
    let small = run(
        &staff(5_000),
        "read 5,000 calendars",
        "plan",
        "5,000 to change",
    );
    let world = staff(50_000);
    let large = run(
        &world,
        "read 50,000, as JSON",
        "plan --format json",
        "\"patch\": 50000",
    );
    println!(
        "  ten times the calendars take {:.1} times the CPU",
        large.cpu_seconds / small.cpu_seconds
    );
    run(&world, "write them", "apply --yes", "50,000 done");
    run(
        &world,
        "read them again, with their ledger",
        "plan",
        "No changes",
    );
    run(
        &world,
        "the same with no ledger",
        "plan --ledger none.json",
        "No changes",
    );
}
