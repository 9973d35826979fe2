//! Seeded properties. `SEEDS=N` tries more.

use fastrand::Rng;

use crate::adoption::AS_ADMIN;
use crate::support::random::{Features, for_each_seed, populate, rules, spelt};
use crate::support::*;

#[test]
fn apply_makes_the_server_what_the_policy_says_and_the_next_plan_is_empty() {
    for_each_seed(24, |rng| {
        let world = World::new();
        let expectation = populate(&world, rng, Features::default());
        let planned = world.plan("--out plan.json").changes("who").len();
        world.apply(0, if rng.bool() { "plan.json" } else { "" });
        for (id, expected) in &expectation {
            assert_eq!(world.acl(id), expected.wanted, "{id}");
        }
        assert_eq!(world.writes().len(), planned);
        world.assert_converged("");
    });
}

#[test]
fn an_import_plans_empty_and_restores_a_changed_tenant() {
    const TITLES: [&str; 10] = [
        "no",
        "on",
        "~",
        "null",
        "1e3",
        "0x1F",
        "a: b #c",
        "Büro",
        "<<",
        "2031-01-01",
    ];
    for_each_seed(12, |rng| {
        let world = World::new();
        let ids: Vec<_> = (0..4)
            .map(|number| format!("c_{number}#@group.calendar.google.com"))
            .collect();
        let random_rules = |rng: &mut Rng, least| {
            let mut rules = rules(rng, least);
            rules.retain(|who, _| !who.contains(ADMIN));
            spelt(&rules)
        };
        for id in &ids {
            world.edit(|tenant| {
                tenant.calendar(id, &random_rules(rng, 1)).title =
                    TITLES[rng.usize(..TITLES.len())].into()
            });
        }
        let all = || ids.iter().map(|id| world.acl(id)).collect::<Vec<_>>();
        let before = all();
        world.run(
            0,
            &format!(
                "import {} {AS_ADMIN} --unlisted remove --out imported",
                ids.join(" ")
            ),
        );
        world.assert_converged("-p imported");
        ids.iter()
            .for_each(|id| world.edit(|tenant| tenant.set(id, &random_rules(rng, 0))));
        world.apply(0, "-p imported --max-removals 99");
        assert_eq!(all(), before);
    });
}

#[test]
fn file_names_and_order_never_change_the_result() {
    for_each_seed(12, |rng| {
        let world = World::new();
        let mut role = || ROLES[rng.usize(..ROLES.len())];
        let mut items = vec![
            (
                "teams",
                "a",
                vec![ANA.to_owned(), "team:b".into(), "sre@example.com".into()],
            ),
            (
                "teams",
                "b",
                vec![BO.into(), "group:sre@example.com".into()],
            ),
            ("teams", "c", vec![ANA.into(), CY.into(), "team:b".into()]),
        ];
        for (section, name) in [
            ("templates", "t"),
            ("calendars", "x"),
            ("calendars", "y"),
            ("calendars", BO),
        ] {
            let whos = ["team:a", "team:b", "team:c", CY];
            let lines = whos.map(|who| {
                format!(
                    "{who}: {{role: {}, until: {}-01-01}}",
                    role(),
                    if role() == "owner" { 2001 } else { 2099 }
                )
            });
            items.push((section, name, lines.into()));
        }
        let priority = rng.i32(-1..=1);
        let mut plan = || {
            let _ = std::fs::remove_dir_all(world.path("policies"));
            world.root("", "");
            for (section, name, lines) in &mut items {
                rng.shuffle(lines);
                let lines = lines.join(", ");
                let value = match *name {
                    "a" | "b" | "c" => format!("[{lines}]"),
                    "t" => format!("{{{lines}}}"),
                    "x" => format!(
                        "{{select: {{kind: users}}, unlisted: keep, use: t, acl: {{{lines}}}}}"
                    ),
                    "y" => format!(
                        "{{select: {{kind: users}}, priority: {priority}, unlisted: remove, acl: {{{lines}}}}}"
                    ),
                    _ => format!("{{unlisted: keep, acl: {{{lines}}}}}"),
                };
                world.write(
                    &format!("policies/{}/{}.yml", rng.u8(..3), rng.u32(..)),
                    format!("{section}: {{{name}: {value}}}"),
                );
            }
            let run = world.try_run("plan --format json");
            (run.json()["summary"].clone(), run.changes("who to"))
        };
        assert_eq!(plan(), plan());
    });
}

fn mutate(rng: &mut Rng, mut bytes: Vec<u8>) -> Vec<u8> {
    const PIECES: [&str; 22] = [
        "\"",
        "'",
        ":",
        ",",
        "{",
        "}",
        "[",
        "]",
        "\n",
        "\t",
        "\0",
        "&a ",
        "*a",
        "<<: ",
        "@",
        "é",
        "\u{feff}",
        "-1",
        "null",
        "99999999999999999999",
        "\\u0000",
        "? ",
    ];
    for _ in 0..rng.usize(1..=3) {
        let start = rng.usize(..=bytes.len());
        let end = bytes.len().min(start + rng.usize(..30));
        match rng.u8(..10) {
            0 => bytes.truncate(start),
            1 => bytes.insert(start, rng.u8(..)),
            2..=4 => drop(bytes.drain(start..end)),
            5 => drop(bytes.splice(start..start, bytes[start..end].to_vec())),
            _ => drop(bytes.splice(start..start, PIECES[rng.usize(..PIECES.len())].bytes())),
        }
    }
    bytes
}

#[test]
fn a_mutated_file_gives_an_error_or_a_result_and_never_a_panic_or_a_hang() {
    let read = |path: &str| std::fs::read(project(path)).unwrap();
    for_each_seed(40, |rng| {
        let world = World::new();
        world.write("sandbox.json", read("tests/fixtures/v1/sandbox.json"));
        world.write("policy.yaml", read("tests/fixtures/v1/policy.yaml"));
        let sheet = ["wide.csv", "resources-json.csv", "by-hand.csv"][rng.usize(..3)];
        for (original, command) in [
            ("v1/policy.yaml", "validate -p mutant"),
            (
                "v1/plan.json",
                "apply mutant --dry-run --sandbox sandbox.json",
            ),
            (
                "v1/journal.jsonl",
                "rollback mutant --dry-run --sandbox sandbox.json",
            ),
            ("v1/sandbox.json", "plan -p policy.yaml --sandbox mutant"),
            (&format!("sheets/{sheet}"), "import --from mutant"),
        ] {
            world.write(
                "mutant",
                mutate(rng, read(&format!("tests/fixtures/{original}"))),
            );
            let code = world.start(command).exit_code();
            let said = world.read("out.log") + &world.read("err.log");
            assert!(
                code == Some(0) || (code == Some(1) && said.contains("error")),
                "{command}: {code:?}\n{said}"
            );
        }
    });
}
