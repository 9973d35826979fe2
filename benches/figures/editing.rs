//! Edits of a policy of 100,000 lines, each beside the command that only reads it.

use serde_json::{Map, json};

use crate::measure::{Cost, once, report};
use crate::support::{ADMIN, World};

const CALENDARS: usize = 2_000;
/// With its name, `id` and `acl`, an entry has 50 lines.
const RULES: usize = 47;

/// Every second calendar has a hand edit: a share that is added, raised or withdrawn.
fn policy_and_sandbox() -> (String, String) {
    let mut policy = String::from("calendars:\n");
    let mut calendars = Map::new();
    for number in 0..CALENDARS {
        let id = format!("c_{number}@group.calendar.google.com");
        policy += &format!("  c{number}:\n    id: {id}\n    acl:\n");
        let person = |line: usize| format!("user:u{}@example.com", (number + 7 * line) % 5000);
        let mut acl = Map::new();
        for line in 0..RULES {
            policy += &format!("      {}: reader\n", person(line));
            acl.insert(person(line), json!("reader"));
        }
        match number % 6 {
            0 => acl.insert(person(RULES), json!("reader")),
            2 => acl.insert(person(5), json!("writer")),
            4 => acl.remove(&person(5)),
            _ => None,
        };
        calendars.insert(id, json!({"acl": acl}));
    }
    let users = json!({ADMIN: {"admin": true}});
    let tenant =
        json!({"format_version": 1, "signed_in_as": ADMIN, "users": users, "calendars": calendars});
    (policy, tenant.to_string())
}

fn compare(editing: &Cost, reading: &Cost, limit: f64) {
    let ratio = editing.seconds / reading.seconds;
    let verdict = if ratio <= limit { "within" } else { "OVER" };
    println!("  that is {ratio:.1} times as long, {verdict} the limit of {limit}");
}

pub fn run() {
    let mut world = World::new();
    world.env.remove("GOOGLE_APPLICATION_CREDENTIALS");
    let (policy, sandbox) = policy_and_sandbox();

    let measure = |what: &str, command: &str, says: &str| {
        report(what, 3, || {
            world.write("policies/main.yaml", &policy);
            // It holds the ledger, which `adopt` writes.
            world.write("sandbox.json", &sandbox);
            once(&world, 0, command, says)
        })
    };
    let server = "--sandbox sandbox.json --project-quota 10000000";
    let plan = measure(
        "plan 1,000 hand edits, in 100,000 lines",
        &format!("plan {server}"),
        "Plan:",
    );
    let adopt = measure("adopt them", &format!("adopt {server}"), "Made 1,000 edits");
    compare(&adopt, &plan, 3.0);
    let validate = measure("validate 100,000 lines", "validate", "is valid");
    let grant = measure(
        "grant one more",
        "grant bo@example.com reader c1000",
        "Made 1 edit",
    );
    compare(&grant, &validate, 3.0);
    let ticket = |number| format!("c{},new{number}@example.com,reader\n", 2 * number);
    world.write(
        "tickets.csv",
        "calendar,who,role\n".to_owned() + &(0..1000).map(ticket).collect::<String>(),
    );
    let sheet = measure(
        "a sheet of 1,000 tickets",
        "grant --sheet tickets.csv",
        "Made 1,000 edits",
    );
    compare(&sheet, &grant, 2.0);
}
