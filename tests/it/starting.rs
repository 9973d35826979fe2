//! The first hour: `init`, the scopes of `ci setup`, and what `doctor` adds.

use std::fs;
use std::process::Command;

use crate::support::*;

fn names_in(world: &World, folder: &str) -> Vec<String> {
    let entries = fs::read_dir(world.path(folder)).unwrap();
    let mut names: Vec<_> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn init_writes_only_the_chosen_forges_files() {
    let world = World::new();
    world
        .run(0, "init lab --ci gitlab")
        .says(&["--forge gitlab"]);
    assert!(world.read("lab/.gitlab-ci.yml").contains("calacl ci plan"));
    assert!(!world.path("lab/.github").exists());
    world.run(0, "init solo --ci none");
    assert_eq!(
        names_in(&world, "solo"),
        [".gitignore", ".vscode", "calacl.schema.json", "policies"]
    );
}

#[test]
fn setup_gives_the_reader_no_scope_that_writes_and_the_writer_only_what_the_policy_needs() {
    let world = World::new();
    let scopes = || {
        let script = world.run(0, "ci setup").out;
        let lists = script
            .lines()
            .filter_map(|line| line.strip_prefix("  Scopes:"));
        let writing = |list: &str| {
            let names = list.split(',').filter_map(|url| url.rsplit('/').next());
            Vec::from_iter(names.filter(|name| !name.ends_with(".readonly"))).join(" ")
        };
        lists.map(writing).collect::<Vec<_>>()
    };
    world.team("acl: {}");
    assert_eq!(scopes(), ["", "calendar.acls"]);
    world.team(&format!("data_owner: {BO}, acl: {{{BO}: owner}}"));
    assert_eq!(scopes(), ["", "calendar.acls calendar.calendars"]);
}

#[test]
fn init_writes_the_admin_the_domains_and_the_machines_time_zone() {
    let mut world = World::new();
    world.env.insert("TZ", "Asia/Tokyo".into());
    let run = world.run(0, "init one --act-as 'o'neil@school.test");
    assert!(!run.out.contains("Set `domains`"));
    world.run(0, "validate -p one/policies");
    let root = world.read("one/policies/calacl.yaml");
    let settings = &serde_yaml::from_str::<serde_json::Value>(&root).unwrap()["settings"];
    assert_eq!(settings["act_as"], "'o'neil@school.test");
    assert_eq!(settings["domains"], serde_json::json!(["school.test"]));
    assert_eq!(settings["timezone"], "Asia/Tokyo");
    assert!(
        !world
            .read("one/policies/example.yaml")
            .contains("example.com")
    );
    world
        .run(0, &format!("init one --act-as {ADMIN}"))
        .says(&["was kept, so check its `act_as`"]);

    world.env.insert("TZ", "EST5".into());
    world.run(
        0,
        &format!("init two --act-as {ADMIN} --domain example.com --domain b.test"),
    );
    let root = world.read("two/policies/calacl.yaml");
    assert!(root.contains("[example.com, b.test]") && root.contains("timezone: UTC"));
    world.run(0, "plan -p two/policies");
}

#[test]
fn git_takes_all_that_init_writes_and_nothing_private() {
    let world = World::new();
    for forge in ["github", "gitlab"] {
        let out = world.run(0, &format!("init {forge} --ci {forge}")).out;
        let mut wanted = Vec::from_iter(
            out.lines()
                .filter_map(|line| line.strip_prefix("  wrote  ")),
        );
        wanted.push("policies/sales/team.yml");
        wanted.sort_unstable();
        for name in [
            "policies/sales/team.yml",
            "policies/key.json",
            "audit.html",
            "old/march.json",
            "plan.md",
        ] {
            world.write(&format!("{forge}/{name}"), "{}");
        }
        let git = |arguments: &[&str]| {
            let output = Command::new("git")
                .args(arguments)
                .current_dir(world.path(forge))
                .output();
            String::from_utf8(output.unwrap().stdout).unwrap()
        };
        git(&["init", "-q"]);
        let seen = git(&["ls-files", "--others", "--exclude-per-directory=.gitignore"]);
        assert_eq!(Vec::from_iter(seen.lines()), wanted);
    }
}

#[test]
fn the_doctors_link_has_the_scopes_that_setup_gives_since_it_replaces_them() {
    let world = World::new();
    world.edit(|tenant| tenant.quirks.delegated_scopes = Some(vec![]));
    let script = world.run(0, "setup").out;
    let lists = script
        .lines()
        .filter_map(|line| line.strip_prefix("  Scopes:"));
    let lists = Vec::from_iter(lists.map(str::trim));
    for (flag, scopes) in [("--read-only", lists[0]), ("", lists[1])] {
        let query = format!(
            "?clientIdToAdd={CLIENT_ID}&clientScopeToAdd={scopes}&overwriteClientId=true\n"
        );
        world.run(1, &format!("doctor {flag}")).says(&[&query]);
    }
}

#[test]
fn the_doctor_names_a_domain_that_the_policy_lacks() {
    let world = World::new();
    world.edit(|tenant| tenant.user("eve@other.test", "").org_unit.push('/'));
    world
        .run(0, "doctor")
        .says(&["`domains` lacks: other.test"]);
}

#[test]
fn who_takes_a_title_and_tells_equal_ones_apart() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.shared(TEAM, "Rota", ANA, "cy=reader");
    });
    world.calendars(&["all: {select: {kind: shared}, unlisted: keep, acl: {}}"]);
    world.run(0, "who rota").says(&[CY]);
    world.edit(|tenant| {
        tenant.shared(OTHER, "Rota", BO, "");
    });
    world.run(1, "who rota").says(&[
        &format!("(data owner {ANA})"),
        &format!("(data owner {BO})"),
    ]);
}
