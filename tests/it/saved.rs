//! Saved plans, `--expect` and rollback.

use crate::faults::needing_three_writes;
use crate::support::*;

#[test]
fn a_saved_plan_needs_no_policy_and_holds_only_its_stale_calendars() {
    let (world, ids) = needing_three_writes(3);
    world.plan("--out plan.json");
    std::fs::remove_dir_all(world.path("policies")).unwrap();
    world.edit(|tenant| {
        (
            tenant.set(&ids[1], "ana=owner"),
            tenant.set(&ids[2], "cy=reader"),
        )
    });
    insta::assert_snapshot!(
        world
            .run(3, "apply plan.json --journal run.jsonl")
            .transcript()
    );
    let after: Vec<_> = ids.iter().map(|id| world.acl(id)).collect();
    assert_eq!(
        after,
        [
            "ana=writer cy=reader",
            "ana=owner bo=reader",
            "ana=writer cy=reader"
        ]
        .map(acl)
    );
    assert_eq!(world.writes().len(), 5);
}

#[test]
fn a_plan_that_is_edited_old_hypothetical_or_unexpected_is_not_applied() {
    let (world, ids) = needing_three_writes(1);
    let plan = world.plan("");
    let (digest, date) = ["digest", "date"]
        .map(|key| plan.json()[key].as_str().unwrap().to_owned())
        .into();
    for (from, to, code, cause) in [
        (r#""to": "reader""#, r#""to": "owner""#, 1, "edited"),
        (r#""notify": true"#, r#""notify": false"#, 1, "edited"),
        (r#""acts_as": "admin"#, r#""acts_as": "ana"#, 1, "edited"),
        (
            r#""format_version": 1"#,
            r#""format_version": 2"#,
            1,
            "upgrade",
        ),
        (r#""sandbox": false"#, r#""sandbox": true"#, 1, "edited"),
        (&date, "2025-01-01", 3, "2025-01-01"),
    ] {
        world.write("plan.json", plan.out.replace(from, to));
        world.run(code, "apply plan.json").says(&[cause]);
    }
    let mut unchecked = plan.json();
    unchecked.as_object_mut().unwrap().remove("checksum");
    world.write("plan.json", unchecked.to_string());
    world.run(1, "apply plan.json").says(&["no checksum"]);
    unchecked["sandbox"] = true.into();
    world.write("plan.json", with_checksum(unchecked));
    world.run(1, "apply plan.json").says(&["sandbox"]);
    world.plan(&format!("--at {date} --out plan.json"));
    world.run(1, "apply plan.json").says(&["--at"]);
    world.edit(|tenant| tenant.set(&ids[0], "default=reader"));
    assert_eq!(
        world
            .apply(3, &format!("--expect {digest}"))
            .changes("result"),
        ["held"; 4]
    );
    assert!(world.writes().is_empty());
}

#[test]
fn the_digest_ignores_names_and_lines() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.team("acl: {bo@example.com: reader}");
    let digest = world.plan("").json()["digest"].clone();
    world.calendars(&[
        "# moved down",
        &format!("{TEAM}: {{acl: {{user:BO@example.com: {{role: read, reason: why}}}}}}"),
    ]);
    assert_eq!(world.plan("").json()["digest"], digest);
}

#[test]
fn the_journal_names_the_run_and_rollback_spares_later_edits() {
    let (mut world, ids) = needing_three_writes(1);
    world.env.insert("GITHUB_SHA", "0123abc".into());
    world.apply(0, "--journal run.jsonl");
    let journal = world.read("run.jsonl");
    assert!(
        [ADMIN, "0123abc"]
            .iter()
            .all(|word| journal.lines().next().unwrap().contains(word))
            && !journal.contains("hush")
    );
    world.edit(|tenant| tenant.set(&ids[0], "cy=writer"));
    world.write("run.jsonl", journal.clone() + r#"{"type":"int"#);
    insta::assert_snapshot!(
        world
            .run(0, "rollback run.jsonl --yes --journal undo.jsonl")
            .transcript()
    );
    assert_eq!(world.acl(&ids[0]), acl("ana=reader bo=reader cy=writer"));

    world.write("run.jsonl", journal.replacen(r#"{"type":"intent""#, "{", 1));
    world
        .run(1, "rollback run.jsonl --yes")
        .says(&["line 2 is damaged"]);
    world.write(
        "run.jsonl",
        journal.replace(r#""sandbox":false"#, r#""sandbox":true"#),
    );
    world.run(1, "rollback run.jsonl --yes").says(&["sandbox"]);
}

#[test]
fn undoing_inserts_passes_the_brakes_but_undoing_deletes_counts() {
    let (world, ids) = needing_three_writes(30);
    world.apply(0, "--journal run.jsonl --max-removals 30");
    world.run(3, "rollback run.jsonl --yes --max-grants 29");
    assert_eq!(world.acl(&ids[0]), acl("ana=reader"));
    world.run(0, "rollback run.jsonl --yes");
    assert!(
        ids.iter()
            .all(|id| world.acl(id) == acl("ana=reader bo=reader"))
    );
}

#[test]
fn what_a_saved_plan_has_already_done_does_not_count_against_its_brakes() {
    let (world, _) = needing_three_writes(26);
    world.plan("--out plan.json");
    world.apply(0, "plan.json --max-removals 26");
    assert_eq!(world.apply(0, "plan.json").changes("result"), ["done"; 78]);
    assert_eq!(world.writes().len(), 78);
}

#[test]
fn rollback_does_not_guess_between_a_users_and_a_groups_rule_for_one_address() {
    let world = World::new();
    world.calendar(TEAM, "user:g@example.com=reader group:g@example.com=writer");
    world.team("acl: {g@example.com: writer}");
    world.apply(0, "--journal run.jsonl");
    world.run(0, "rollback run.jsonl --yes").says(&["by hand"]);
    assert_eq!(
        world.acl(TEAM),
        acl("user:g@example.com=writer group:g@example.com=writer")
    );
}

#[test]
fn an_empty_plans_digest_is_that_of_nothing() {
    let digest = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
    assert_eq!(
        World::new().plan("").json()["digest"],
        digest,
        "the CI scripts rely on it"
    );
}

#[cfg(unix)]
#[test]
fn a_journal_is_private_even_if_it_was_not() {
    use std::os::unix::fs::PermissionsExt;

    let (world, ids) = needing_three_writes(1);
    let path = world.path("j.jsonl");
    let mode = || path.metadata().unwrap().permissions().mode() & 0o777;
    world.apply(0, "--journal j.jsonl");
    assert_eq!(mode(), 0o600);
    std::fs::set_permissions(&path, PermissionsExt::from_mode(0o644)).unwrap();
    world.edit(|tenant| tenant.set(&ids[0], "default=reader"));
    world.apply(0, "--journal j.jsonl");
    assert_eq!(mode(), 0o600);
}
