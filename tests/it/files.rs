//! Files that are edited, torn, shared or too large.

use std::fs::File;
use std::process::Command;

use serde_json::{Value, json};

use crate::faults::needing_three_writes;
use crate::support::*;

fn lines_of(journal: &str) -> Vec<Value> {
    let parsed = journal.lines().map(serde_json::from_str);
    parsed.collect::<Result<_, _>>().unwrap()
}

#[test]
fn any_edit_to_a_plan_is_an_error_but_its_layout_is_free() {
    let (world, ids) = needing_three_writes(1);
    let plan = world.plan("").json();
    let today = plan["date"].as_str().unwrap();
    for (place, value) in [
        ("/limits/removals", json!(99)),
        ("/revoked", json!(["cy@example.com"])),
        ("/domains", json!([])),
        ("/date", json!("2999-01-01")),
        ("/calendars/0/changes/1/basis", json!("revoked")),
    ] {
        let mut edited = plan.clone();
        *edited.pointer_mut(place).unwrap() = value;
        world.write("plan.json", edited.to_string());
        world
            .run(1, "apply plan.json")
            .says(&["checksum", "edited"]);
        edited["date"] = json!("2025-01-01");
        edited["digest"] = json!("0");
        world.write("plan.json", edited.to_string());
        world.run(3, "apply plan.json").says(&["too old"]);
    }
    let mut looking = world.plan(&format!("--at {today}")).json();
    looking["hypothetical"] = json!(false);
    world.write("plan.json", looking.to_string());
    world.run(1, "apply plan.json").says(&["edited"]);
    assert!(world.writes().is_empty());

    world.write("plan.json", plan.to_string());
    world.run(0, "apply plan.json");
    assert_eq!(world.acl(&ids[0]), acl("ana=writer cy=reader"));
}

#[test]
fn a_journal_with_a_torn_first_line_is_added_to_and_rolled_back() {
    let twice = "{\"type\":\"run\",\"fo\n{\"ty";
    for torn in ["{", r#"{"type":"ru"#, r#"{"type":"run","for"#, twice] {
        let (world, ids) = needing_three_writes(1);
        world.write("run.jsonl", torn);
        world.run(0, "rollback run.jsonl --yes");
        world.apply(0, "--journal run.jsonl");
        world.run(0, "rollback run.jsonl --yes --journal run.jsonl");
        assert_eq!(world.acl(&ids[0]), acl("ana=reader bo=reader"));
    }
}

#[test]
fn other_json_is_not_taken_for_a_torn_journal() {
    let (world, _) = needing_three_writes(1);
    let other = "{\n  \"type\": \"service_account\"\n}\n";
    world.write("other.json", other);
    let run = world.run(1, "apply --yes --journal other.json");
    run.says(&["not a journal"]);
    let run = world.run(1, "rollback other.json --yes");
    run.says(&["does not start as a journal"]);
    assert_eq!(world.read("other.json"), other);
}

#[test]
fn a_journal_that_is_being_written_is_not_rolled_back() {
    let (world, ids) = needing_three_writes(1);
    world.apply(0, "--journal run.jsonl");
    let writer = File::open(world.path("run.jsonl")).unwrap();
    writer.lock().unwrap();
    let run = world.run(1, "rollback run.jsonl --yes");
    run.says(&["still being written"]);
    assert_eq!(world.acl(&ids[0]), acl("ana=writer cy=reader"));
}

#[test]
fn the_journal_says_who_ran_which_commit_and_why() {
    let mut world = World::new();
    world.calendar(TEAM, "");
    world.team("acl: {bo@example.com: {role: reader, reason: HR-12}}");
    world.env.insert("USER", "kim".into());
    world.env.insert("PATH", "/nowhere".into());
    world.apply(0, "--journal first.jsonl");
    let lines = lines_of(&world.read("first.jsonl"));
    assert_eq!(lines[0]["operator"], "kim");
    assert_eq!(lines[0]["commit"], Value::Null);
    assert_eq!(lines[1]["reason"], "HR-12");
    assert!(lines[1]["source"].as_str().unwrap().contains(".yaml:"));

    let path = std::env::var("PATH").unwrap();
    world.env.insert("PATH", path.clone());
    world.env.insert("GITHUB_ACTOR", "octo".into());
    // The policy's own repository comes before the working directory's.
    for (folder, journal) in [("", "outer.jsonl"), ("policies", "inner.jsonl")] {
        let git = |words: &str| {
            let mut git = Command::new("git");
            git.env_clear().env("PATH", &path);
            git.current_dir(world.path(folder)).args(words.split(' '));
            String::from_utf8(git.output().unwrap().stdout).unwrap()
        };
        git("init");
        git(&format!(
            "-c user.name=a -c user.email=a@b.test commit --allow-empty -m {journal}"
        ));
        world.apply(0, &format!("--journal {journal}"));
        let lines = lines_of(&world.read(journal));
        assert_eq!(lines[0]["operator"], "octo");
        assert_eq!(lines[0]["commit"], git("rev-parse HEAD").trim());
    }
}

#[test]
fn runs_on_one_sandbox_file_take_turns_and_leave_nothing_beside_it() {
    let world = World::new();
    let ids = ["a", "b", "c"].map(|name| format!("{name}@group.calendar.google.com"));
    let mut tenant =
        json!({"format_version": 1, "signed_in_as": ADMIN, "users": {ADMIN: {"admin": true}}});
    for id in &ids {
        tenant["calendars"][id] = json!({"acl": {}});
    }
    world.write("box/s.json", tenant.to_string());
    let lines = Vec::from_iter((0..40).map(|number| format!("p{number}@example.com: reader")));
    let entry = |id| format!("{id}: {{acl: {{{}}}}}", lines.join(", "));
    world.calendars(&ids.each_ref().map(entry));
    let runs = ids.each_ref().map(|id| {
        let flags = format!("apply --yes --sandbox box/s.json --only {id} --journal {id}.jsonl");
        let mut command = world.command(&flags);
        std::thread::spawn(move || command.output().unwrap())
    });
    for run in runs {
        let output = run.join().unwrap();
        assert!(output.status.success(), "{output:?}");
    }
    world.assert_converged("--sandbox box/s.json");
    assert_eq!(world.path("box").read_dir().unwrap().count(), 1);
}

#[test]
fn every_file_has_a_limit() {
    let (world, _) = needing_three_writes(1);
    for (command, mib) in [
        ("apply big", 400),
        ("rollback big --yes", 400),
        ("plan --sandbox big", 256),
        ("import --from big", 256),
        ("plan --credentials big", 1),
    ] {
        let sparse = File::create(world.path("big")).unwrap();
        sparse.set_len((mib << 20) + 1).unwrap();
        world
            .run(1, command)
            .says(&[&format!("limit of {mib} MiB")]);
    }
    if cfg!(unix) {
        let run = world.run(1, "plan --credentials /dev/zero");
        run.says(&["limit of 1 MiB"]);
    }
    world.write("big", "x".repeat((16 << 20) + 1));
    let run = world.run(1, "rollback big --yes");
    run.says(&["line 1", "16 MiB"]);
}
