//! Ten times the size must cost at most twelve times the CPU. Each case is run at two sizes.

use serde_json::{Map, Value, json};

use crate::measure::{Cost, median, once, report};
use crate::support::{ADMIN, TEAM, World};

const MAX_RATIO: f64 = 12.0;

/// A policy, a sandbox, and what to run on them.
struct Case {
    command: &'static str,
    says: &'static str,
    policy: Value,
    tenant: Value,
}

fn person(number: usize) -> String {
    format!("u{number}@example.com")
}

fn shared(number: usize) -> String {
    format!("c_{number}@group.calendar.google.com")
}

fn group(number: usize) -> String {
    format!("g{number}@example.com")
}

fn object(size: usize, pair: impl Fn(usize) -> (String, Value)) -> Value {
    Value::Object(Map::from_iter((0..size).map(pair)))
}

fn people(size: usize) -> Value {
    object(size, |n| (person(n), json!({})))
}

fn guardrails(size: usize) -> Case {
    let acl = |n: usize| object(10, |line| (person(n + line), json!("reader")));
    let entry = |n| json!({"id": shared(n), "acl": acl(n)});
    let rail = |n| json!({"who": ["external"], "max_role": "none", "calendars": [shared(n)]});
    Case {
        command: "plan --only e0",
        says: "10 to add",
        policy: json!({
            "calendars": object(size, |n| (format!("e{n}"), entry(n))),
            "guardrails": object(size / 10, |n| (format!("g{n}"), rail(n))),
        }),
        tenant: json!({"calendars": {shared(0): {}}}),
    }
}

/// On each of ten calendars, since one holds 6,000 rules at most.
fn named_subscribers(size: usize) -> Case {
    let acl = object(size, |n| (format!("user:{}", person(n)), json!("reader")));
    let entry = |n| json!({"id": shared(n), "subscribe": "always", "acl": acl});
    Case {
        command: "plan",
        says: "to subscribe",
        policy: json!({"calendars": object(10, |n| (format!("e{n}"), entry(n)))}),
        tenant: json!({
            "users": people(size),
            "calendars": object(10, |n| (shared(n), json!({"acl": acl}))),
        }),
    }
}

fn subscriptions(size: usize) -> Case {
    let acl = json!({format!("group:{}", group(0)): "reader"});
    Case {
        command: "apply --yes",
        says: "done",
        policy: json!({"calendars": {"team": {"id": TEAM, "subscribe": "always", "acl": acl}}}),
        tenant: json!({
            "users": people(size),
            "groups": {group(0): Vec::from_iter((0..size).map(person))},
            "calendars": {TEAM: {"acl": acl}},
        }),
    }
}

/// One selector for each unit of twenty people.
fn selectors(size: usize) -> Case {
    let entry = |n| json!({"select": {"kind": "users", "org_unit": format!("/U{n}")}, "unlisted": "keep", "acl": {}});
    let user = |n| json!({"org_unit": format!("/U{}", n / 20)});
    Case {
        command: "plan",
        says: "No changes",
        policy: json!({"calendars": object(size / 20, |n| (format!("s{n}"), entry(n)))}),
        tenant: json!({"users": object(size, |n| (person(n), user(n)))}),
    }
}

/// One guardrail for every twenty-five people, each on all their calendars.
fn guardrails_everywhere(size: usize) -> Case {
    let rail = |n| json!({"who": [format!("*@partner{n}.test")], "max_role": "none"});
    Case {
        command: "plan --project-quota 10000000",
        says: "No changes",
        policy: json!({
            "calendars": {"all": {"select": {"kind": "users"}, "unlisted": "keep", "acl": {}}},
            "guardrails": object(size / 25, |n| (format!("g{n}"), rail(n))),
        }),
        tenant: json!({"users": people(size)}),
    }
}

fn unknown_person(size: usize) -> Case {
    let entry =
        |n| json!({"id": person(n), "unlisted": "keep", "acl": {"nobody@example.com": "reader"}});
    Case {
        command: "plan",
        says: "neither a user nor a group",
        policy: json!({
            "settings": {"directory": true},
            "calendars": object(size, |n| (format!("e{n}"), entry(n))),
        }),
        tenant: json!({"users": people(size)}),
    }
}

fn sandbox_writes(size: usize) -> Case {
    let acl = |n: usize| {
        object(10, |k| {
            (format!("user:{}", person(n + k + 1)), json!("reader"))
        })
    };
    let lines = json!({"domain:example.com": "freebusy"});
    Case {
        command: "apply --yes --max-grants 100000",
        says: "done",
        policy: json!({"calendars": {"all": {"select": {"kind": "users"}, "unlisted": "keep", "acl": lines}}}),
        tenant: json!({
            "users": people(size),
            "calendars": object(size, |n| (person(n), json!({"acl": acl(n)}))),
        }),
    }
}

/// Groups of ten people. `calendars` says which groups have a rule where.
fn with_groups(size: usize, command: &'static str, says: &'static str, calendars: Value) -> Case {
    let members = |n: usize| json!(Vec::from_iter((0..10).map(|k| person((n + k) % size))));
    let mut entries = Map::new();
    for (id, calendar) in calendars.as_object().unwrap() {
        let name = format!("e{}", entries.len());
        entries.insert(name, json!({"id": id, "acl": calendar["acl"]}));
    }
    Case {
        command,
        says,
        policy: json!({"settings": {"directory": true}, "calendars": entries}),
        tenant: json!({
            "users": people(size),
            "groups": object(size, |n| (group(n), members(n))),
            "calendars": calendars,
        }),
    }
}

fn group_rule(number: usize) -> (String, Value) {
    (format!("group:{}", group(number)), json!("reader"))
}

fn who(size: usize) -> Case {
    let calendars = json!({TEAM: {"acl": object(size, group_rule)}});
    with_groups(size, "who e0", "u1@example.com", calendars)
}

fn audit(size: usize) -> Case {
    let calendar = |n| json!({"acl": object(1, |_| group_rule(n))});
    let calendars = object(size, |n| (shared(n), calendar(n)));
    with_groups(size, "audit --format json", "g1@example.com", calendars)
}

fn large_team() -> Case {
    let entry = json!({"unlisted": "keep", "acl": {"domain:example.com": "none"}});
    let mut calendars = object(5_000, |n| (person(n), entry.clone()));
    calendars["all"] =
        json!({"select": {"kind": "users"}, "unlisted": "keep", "acl": {"team:left": "none"}});
    let team = Vec::from_iter((0..2_000).map(|n| format!("old{n}@example.com")));
    Case {
        command: "plan",
        says: "No changes",
        policy: json!({"calendars": calendars, "teams": {"left": team}}),
        tenant: json!({"users": people(5_000)}),
    }
}

/// 20,000 pupils, 5,000 calendars and 2,000 groups, one in ten of which holds pupils.
fn school(guardrails: Value) -> Case {
    let user = |n| json!({"org_unit": if n < 20_000 { "/Students" } else { "/Staff" }});
    let first = |n: usize| {
        if n.is_multiple_of(10) {
            10 * n
        } else {
            20_000 + n % 900
        }
    };
    let members = |n| json!(Vec::from_iter((0..30).map(|k| person(first(n) + k))));
    let acl = |n: usize| object(3, |k| group_rule((n + 7 * k) % 2_000));
    Case {
        command: "plan --project-quota 10000000 --user-quota 10000000",
        says: "No changes",
        policy: json!({
            "guardrails": guardrails,
            "calendars": object(5_000, |n| (format!("e{n}"), json!({"id": shared(n), "acl": acl(n)}))),
        }),
        tenant: json!({
            "users": object(21_000, |n| (person(n), user(n))),
            "groups": object(2_000, |n| (group(n), members(n))),
            "calendars": object(5_000, |n| (shared(n), json!({"acl": acl(n)}))),
        }),
    }
}

pub fn guardrail_on_people() {
    let plain = school(json!({}));
    report("plan a school of 20,000 pupils", 3, || cost_of(&plain));
    let guarded = Case {
        says: "pupils-out",
        ..school(json!({"pupils-out": {"who": "org_unit:/Students", "max_role": "freeBusyReader"}}))
    };
    report("the same, with a guardrail on their unit", 3, || {
        cost_of(&guarded)
    });
}

fn cost_of(case: &Case) -> Cost {
    let mut world = World::new();
    world.env.remove("GOOGLE_APPLICATION_CREDENTIALS");
    let (mut policy, mut tenant) = (case.policy.clone(), case.tenant.clone());
    policy["settings"]["domains"] = json!(["example.com"]);
    policy["settings"]["act_as"] = json!(ADMIN);
    tenant["format_version"] = json!(1);
    tenant["signed_in_as"] = json!(ADMIN);
    tenant["users"][ADMIN] = json!({"admin": true});
    world.write(
        "policies/calacl.yaml",
        serde_yaml::to_string(&policy).unwrap(),
    );
    world.write("sandbox.json", tenant.to_string());
    let command = format!("{} --sandbox sandbox.json", case.command);
    once(&world, 0, &command, case.says)
}

fn compare(what: &str, small: usize, make: fn(usize) -> Case) {
    let [less, more] = [small, 10 * small].map(|size| {
        let case = make(size);
        median(3, || cost_of(&case)).cpu_seconds
    });
    let ratio = more / less;
    let verdict = if ratio <= MAX_RATIO { "" } else { "  OVER" };
    println!(
        "  {what:<44}{small:>6}:{less:6.2} s, ten times:{more:6.2} s CPU{ratio:6.1}×{verdict}"
    );
}

pub fn run() {
    compare("entries, with a guardrail for every ten", 2_000, guardrails);
    compare(
        "named people under `subscribe: always`",
        590,
        named_subscribers,
    );
    compare("subscriptions applied", 2_000, subscriptions);
    compare("users, with a selector for every twenty", 3_000, selectors);
    compare(
        "users, with a guardrail for every 25",
        5_000,
        guardrails_everywhere,
    );
    compare(
        "users, and lines for one unknown person",
        2_000,
        unknown_person,
    );
    compare("calendars written to a sandbox file", 2_000, sandbox_writes);
    compare("groups on one calendar, `who`", 590, who);
    compare("groups on a calendar each, `audit`", 1_000, audit);
    let team = large_team();
    report("5,000 entries under a team of 2,000", 3, || cost_of(&team));
}
