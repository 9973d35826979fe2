//! What a reviewer is shown: grants that begin later, a base from git, and long lists folded.

use std::os::unix::fs::symlink;
use std::process::Command;

use crate::support::*;

fn git(world: &World, words: &str) -> String {
    let mut git = Command::new("git");
    git.env_clear()
        .env("PATH", &world.env["PATH"])
        .current_dir(world.path(""));
    git.args(["-c", "user.name=a", "-c", "user.email=a@b.test"]);
    let output = git.args(words.split(' ')).output().unwrap();
    assert!(output.status.success(), "git {words}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn repository() -> World {
    let mut world = World::new();
    world.env.insert("PATH", std::env::var("PATH").unwrap());
    world.calendar(TEAM, "");
    git(&world, "init");
    world
}

fn commit(world: &World) {
    git(world, "add --all");
    git(world, "commit --allow-empty -m Next");
}

fn upcoming(world: &World, flags: &str) -> Vec<String> {
    let plan = world.plan(&format!("--base git:HEAD {flags}")).json();
    let words = |row: &serde_json::Value| {
        let words = ["date", "entry", "who", "to"].map(|key| row[key].as_str().unwrap());
        words.join(" ").replace("@example.com", "")
    };
    plan["upcoming"]
        .as_array()
        .unwrap()
        .iter()
        .map(words)
        .collect()
}

#[test]
fn a_later_grant_is_in_every_format_and_moves_nothing() {
    let world = repository();
    world.team("acl: {}");
    commit(&world);
    let digest = world.plan("").json()["digest"].clone();
    world.team("acl: {zed@partner.test: {role: owner, from: 2099-01-01}}");
    let status = git(&world, "status --porcelain");
    let flags = "--base git:HEAD --changed --detailed-exitcode";
    let shown = ["text", "markdown", "diff"].map(|format| {
        let run = world.run(0, &format!("plan {flags} --format {format}"));
        assert!(!run.transcript().contains("No changes"));
        run.out.split("<sub>").next().unwrap().to_owned()
    });
    insta::assert_snapshot!("upcoming", shown.join("\n"));
    let plan = world.plan(&format!("{flags} --out plan.json")).json();
    assert_eq!(plan["digest"], digest);
    assert_eq!(
        plan["upcoming"][0]["risks"],
        serde_json::json!(["external", "owner"])
    );
    assert_eq!(
        world.apply(0, "plan.json").json()["upcoming"],
        plan["upcoming"]
    );
    assert!(world.writes().is_empty());
    assert!(git(&world, "status --porcelain").starts_with(&status));
    assert!(world.plan("").json().get("upcoming").is_none());
}

#[test]
fn only_what_the_head_adds_or_alters_is_upcoming() {
    let world = repository();
    let later = "{role: reader, from: 2099-01-01}";
    let shared = "revoked: [leo@example.com]\nteams: {crew: [bo@example.com, leo@example.com]}\ntemplates: {open: {cy@example.com: writer}}";
    world.root("", shared);
    let policy = |lines: &str, staff: &str| {
        world.calendars(&[
            format!(
                "team: {{id: {TEAM}, use: [open], acl: {{ana@example.com: {later}, {lines}}}}}"
            ),
            format!("staff: {{select: {{kind: users}}, unlisted: keep, acl: {{{staff}}}}}"),
        ]);
    };
    policy(&format!("dee@example.com: {later}"), "");
    commit(&world);
    assert!(upcoming(&world, "").is_empty());
    let lines = format!(
        "dee@example.com: {{role: writer, from: 2099-01-01}}, 'team:crew': {later}, \
         cy@example.com: {{role: none, until: 2099-02-28}}, \
         eve@example.com: [{{role: writer, until: 2099-01-01}}, {{role: reader}}]"
    );
    policy(&lines, &format!("public: {later}"));
    let all = [
        "2099-01-01 staff public reader",
        "2099-01-01 team user:bo reader",
        "2099-01-01 team user:dee writer",
        "2099-03-01 team user:cy writer",
    ];
    assert_eq!(upcoming(&world, "--changed"), all);
    assert_eq!(upcoming(&world, "--only team"), all[1..]);
}

#[test]
fn a_commit_is_read_by_the_rules_of_the_disk() {
    let world = repository();
    git(&world, "commit --allow-empty -m First");
    world.team("acl: {bo@example.com: {role: reader, from: 2099-01-01}}");
    assert_eq!(upcoming(&world, "--changed").len(), 1);

    world.write("policies/.data/team.txt", world.read("policies/main.yaml"));
    std::fs::remove_file(world.path("policies/main.yaml")).unwrap();
    symlink(".data/team.txt", world.path("policies/main.yaml")).unwrap();
    symlink(".", world.path("policies/again")).unwrap();
    symlink("policies", world.path("current")).unwrap();
    commit(&world);
    assert!(upcoming(&world, "").is_empty());
    assert!(upcoming(&world, "--policy current").is_empty());

    let refused = |base: &str, words: &str| {
        world
            .run(1, &format!("plan --base git:{base}"))
            .says(&[words]);
    };
    refused("--all", "is not a revision");
    refused("nowhere", "git has no commit `nowhere`");
    world.write("policies/bad.yaml", "calendars: 1");
    commit(&world);
    std::fs::remove_file(world.path("policies/bad.yaml")).unwrap();
    refused("HEAD", "HEAD:policies/bad.yaml");
    world.write("outside.yaml", "calendars: {}");
    symlink("../outside.yaml", world.path("policies/out.yaml")).unwrap();
    commit(&world);
    std::fs::remove_file(world.path("policies/out.yaml")).unwrap();
    refused("HEAD", "HEAD:policies/out.yaml is a link out");
}

#[test]
fn more_than_five_of_a_kind_are_folded_but_not_with_v() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.root("directory: true", "");
    let mut lines = Vec::new();
    world.edit(|tenant| {
        for number in 1..=6 {
            let [gone, here] = ["gone", "here"].map(|name| format!("{name}{number}@example.com"));
            tenant.user(&gone, "").suspended = true;
            tenant.user(&here, "");
            tenant
                .groups
                .entry("crew@example.com".into())
                .or_default()
                .push(here);
            tenant.set(TEAM, &format!("user:{gone}=reader"));
            lines.push(format!("{gone}: reader"));
        }
    });
    world.calendars(&[
        format!("team: {{id: {TEAM}, acl: {{{}}}}}", lines.join(", ")),
        format!(
            "other: {{id: {OTHER}, subscribe: always, acl: {{'group:crew@example.com': reader}}}}"
        ),
        "staff: {select: {kind: users}, unlisted: keep, acl: {}}".into(),
    ]);
    world.calendar(OTHER, "");
    insta::assert_snapshot!("folded", world.run(0, "plan").out);
    for format in ["text", "markdown"] {
        let short = world.run(0, &format!("plan --format {format}")).out;
        assert!(short.contains("6 people") && short.contains("of 6 such warnings"));
        assert!(!short.contains("gone6"), "{short}");
        let long = world.run(0, &format!("plan -v --format {format}")).out;
        assert!(
            long.contains("user:here6") && long.matches("gone6").count() == 2,
            "{long}"
        );
    }
}
