//! Where the ledger lives, who writes it, and what a run does without it.

use super::{applied, write};
use crate::support::repo::{Host, Repo};
use crate::support::*;

#[test]
fn plan_writes_none_and_apply_writes_a_private_one_where_it_is_told() {
    let mut world = World::new();
    world.calendar(TEAM, "");
    write(&world, "keep", "bo=reader");
    world.env.insert("CALACL_LEDGER", "ledger.json".into());
    world.plan("").says(&["No ledger yet"]);
    assert!(!world.path("ledger.json").exists());
    world.apply(0, "--journal run.jsonl");
    assert!(world.read("ledger.json").contains(BO) && !world.path("policies/.calacl").exists());
    #[cfg(unix)]
    for name in ["ledger.json", "run.jsonl"] {
        use std::os::unix::fs::PermissionsExt;
        let mode = world.path(name).metadata().unwrap().permissions().mode();
        assert_eq!(mode & 0o777, 0o600, "{name}");
    }
}

#[test]
fn a_damaged_or_foreign_ledger_is_left_alone_and_only_sure_removals_are_made() {
    type Spoil = fn(&str) -> String;
    let cases: [(Spoil, &str); 4] = [
        (|text| text[..text.len() / 2].into(), "cannot be used"),
        (
            |text| text.replace("version\": 1", "version\": 99"),
            "cannot be used",
        ),
        (
            |text| text.replace("policies", "schools"),
            "belongs to the policy",
        ),
        (
            |text| text.replace("\"example.com\"", "\"other.test\""),
            "belongs to the organisation",
        ),
    ];
    for (spoil, words) in cases {
        let world = World::new();
        world.calendar(TEAM, "cy=reader");
        write(&world, "keep", "ana=reader");
        world.apply(0, "--ledger ledger.json");
        let spoilt = spoil(&world.read("ledger.json"));
        world.write("ledger.json", &spoilt);
        write(&world, "keep", "bo=reader cy=none");
        world
            .apply(1, "--ledger ledger.json")
            .says(&["ledger.json", words]);
        assert_eq!(
            (world.acl(TEAM), world.read("ledger.json")),
            (acl("ana=reader"), spoilt)
        );
    }
}

#[test]
fn two_runs_at_once_lose_none_of_each_others_rules() {
    let world = World::new();
    let policy =
        |lines: &str| {
            world.calendars(&[("one", TEAM), ("two", OTHER)].map(|(name, id)| {
                format!("{name}: {{id: {id}, unlisted: keep, acl: {{{lines}}}}}")
            }));
        };
    world.edit(|tenant| [TEAM, OTHER].map(|id| tenant.calendar(id, "").title.clear()));
    policy("bo@example.com: reader");
    // The first run has read the ledger, and is kept from its write until the second has ended.
    world.fault(
        "POST",
        TEAM,
        usize::MAX,
        Effect::Refuse(503, "backendError"),
    );
    let mut first = world.start("apply --yes --only one");
    until(|| world.count("POST", TEAM) > 0);
    world.apply(0, "--only two");
    world.google.state().hooks.clear();
    assert_eq!(first.exit_code(), Some(0));
    policy("");
    assert_eq!(
        world.plan("").changes("who basis"),
        ["user:bo withdrawn"; 2]
    );
}

#[test]
fn a_sandbox_starts_from_the_real_ledger_and_then_keeps_its_own() {
    let world = applied("", "keep", "ana=reader");
    world.run(0, "snapshot --out tenant.json");
    write(&world, "keep", "bo=reader");
    let rehearsal = world.apply(0, "--sandbox tenant.json");
    assert_eq!(
        rehearsal.changes("action who"),
        ["delete user:ana", "insert user:bo"]
    );
    write(&world, "keep", "");
    assert_eq!(
        world.plan("--sandbox tenant.json").changes("action who"),
        ["delete user:bo"]
    );
    assert_eq!(world.plan("").changes("action who"), ["delete user:ana"]);
}

#[test]
fn an_old_checkout_withdraws_nothing_unless_approved_and_git_ignores_the_ledger() {
    let repo = Repo::new(World::new(), Host::GitHub);
    let world = &repo.world;
    world.calendar(TEAM, "");
    for lines in ["ana=reader", "ana=reader bo=reader"] {
        write(world, "keep", lines);
        repo.commit();
    }
    world.apply(0, "");
    assert_eq!(repo.git("status --short policies"), "");
    repo.git("checkout -q HEAD~");
    world.run(3, "apply --yes").says(&["older than the ledger"]);
    let held = world.run(3, "apply --yes");
    assert_eq!(world.acl(TEAM), acl("ana=reader bo=reader"));
    world.apply(0, &held.approval());
    assert_eq!(world.acl(TEAM), acl("ana=reader"));
}

#[test]
fn with_no_ledger_the_base_stands_in_where_the_live_role_is_its_own() {
    let world = World::new();
    world.calendar(TEAM, "ana=reader bo=writer");
    write(&world, "keep", "ana=reader bo=reader");
    std::fs::rename(world.path("policies"), world.path("base")).unwrap();
    world.root("", "");
    write(&world, "keep", "");
    world.apply(0, "--base base");
    assert_eq!(world.acl(TEAM), acl("bo=writer"));
}

#[test]
fn what_import_and_adopt_write_down_counts_as_given() {
    let world = World::new();
    world.calendar(TEAM, "ana=reader");
    std::fs::remove_dir_all(world.path("policies")).unwrap();
    world.run(0, &format!("import {TEAM} --act-as {ADMIN} --out policies"));
    world.edit(|tenant| tenant.set(TEAM, "ana=none bo=reader"));
    world.assert_converged("");
    world.run(0, "adopt");
    world.edit(|tenant| tenant.set(TEAM, "bo=writer"));
    world.apply(0, "");
    assert_eq!(world.writes(), [""; 0]);
}

#[test]
fn watch_holds_first_grants_and_remembers_across_a_restart() {
    let world = World::new();
    world.calendar(TEAM, "ana=reader");
    write(&world, "report", "ana=reader bo=reader");
    drop(start_watching(&world, "--apply --widen"));
    assert_eq!(world.writes(), [""; 0]);
    write(&world, "report", "bo=reader cy=reader");
    drop(start_watching(&world, "--apply --widen"));
    assert_eq!(world.acl(TEAM), acl("cy=reader"));
}
