//! `validate` on large policies, and on ones past each limit.

use crate::measure::{once, report};
use crate::support::World;

pub fn sizes() {
    let world = World::new();
    let [small, large] = [10_000, 100_000].map(|entries| {
        let entry = |number: usize| {
            let lines: String = (0..10)
                .map(|line| {
                    format!(
                        "      u{}@example.com: reader\n",
                        (number + 7 * line) % 5000
                    )
                })
                .collect();
            format!("  c{number}:\n    id: c_{number}@group.calendar.google.com\n    acl:\n{lines}")
        };
        world.write(
            "policies/main.yaml",
            "calendars:\n".to_owned() + &(0..entries).map(entry).collect::<String>(),
        );
        report(&format!("{entries} entries of 10 lines"), 5, || {
            once(&world, 0, "validate", "is valid")
        })
    });
    println!(
        "  ten times the policy takes {:.1} times as long",
        large.seconds / small.seconds
    );
}

pub fn limits() {
    let world = World::new();
    let numbered =
        |count: usize, line: &dyn Fn(usize) -> String| (1..=count).map(line).collect::<String>();
    let people = |count| numbered(count, &|n| format!("u{n}@example.com, "));
    let entries = |count| {
        numbered(count, &|n| {
            format!("  c{n}@group.calendar.google.com: {{acl: {{team:all: reader}}}}\n")
        })
    };
    let aliases = numbered(40, &|n| format!("  t{n}: &t{n} [*t{0}, *t{0}]\n", n - 1));
    let chain = numbered(4000, &|n| {
        format!("  t{n}: [u{n}@example.com, team:t{}]\n", n - 1)
    });
    for (what, text, limit) in [
        ("over 64 MiB", "#".repeat(65 << 20), "64 MiB"),
        (
            "nested too deep",
            format!("teams: {}", "[".repeat(10_000_000)),
            "32 levels",
        ),
        (
            "too many values, written out",
            format!("revoked:\n{}", "- a@b.cc\n".repeat(5_000_001)),
            "5,000,000",
        ),
        (
            "too many values, by aliases",
            format!("teams:\n  t0: &t0 [a@b.cc]\n{aliases}"),
            "5,000,000",
        ),
        (
            "too many values, by teams in teams",
            format!("teams:\n  t0: []\n{chain}"),
            "5,000,000",
        ),
        (
            "too many values, by a team's uses",
            format!(
                "teams: {{all: [{}]}}\ncalendars:\n{}",
                people(5000),
                entries(2000)
            ),
            "5,000,000",
        ),
        (
            "too many rules on each calendar",
            format!(
                "teams: {{all: [{}]}}\ncalendars:\n{}",
                people(6001),
                entries(800)
            ),
            "6,000",
        ),
    ] {
        world.write("policies/main.yaml", text);
        report(what, 3, || once(&world, 1, "validate", limit));
    }
}
