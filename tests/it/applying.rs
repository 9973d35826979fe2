//! The main job: plan, apply, converge.

use std::process::Stdio;

use crate::support::*;

fn drifted() -> World {
    let world = World::new();
    world.calendar(TEAM, "ana=reader bo=writer domain:example.com=reader");
    world.team("acl: {ana@example.com: writer, domain:example.com: reader, public: freeBusyReader, zed@partner.test: {role: owner, reason: SEC-1}}");
    world
}

#[test]
fn apply_leaves_the_server_as_the_policy_says() {
    let world = drifted();
    insta::assert_snapshot!(
        "plan",
        world.run(2, "plan --detailed-exitcode").transcript()
    );
    insta::assert_snapshot!(
        "plan_as_diff",
        world.run(0, "plan --format diff").transcript()
    );
    insta::assert_snapshot!("plan_as_json", world.plan("--at 2031-01-01").out);
    insta::assert_snapshot!(
        "apply",
        world.run(0, "apply --yes --journal run.jsonl").transcript()
    );
    let wanted =
        "ana=writer domain:example.com=reader default=freeBusyReader user:zed@partner.test=owner";
    assert_eq!(world.acl(TEAM), acl(wanted));
    assert!(world.edit(|tenant| tenant.emails.is_empty()));
    world.assert_converged("");
}

#[test]
fn a_dry_run_asks_only_for_read_only_scopes_and_apply_needs_consent() {
    let world = drifted();
    assert_eq!(
        world.run(0, "plan").out,
        world.run(0, "apply --dry-run").out
    );
    assert!(
        world
            .google
            .state()
            .tokens
            .values()
            .all(|(_, scope)| scope.ends_with(".readonly"))
    );
    world.run(1, "apply").says(&["--yes"]);
    world.run(1, "plan --detailed-exitcode --no-such-flag");
    assert_eq!(world.writes(), [""; 0]);
}

#[test]
fn a_converged_calendar_costs_one_list_call_a_page() {
    let world = World::new();
    world.root("directory: false", "");
    let people = || (0..600).map(|number| format!("u{number}"));
    world.edit(|tenant| {
        tenant.shared(
            TEAM,
            "Team",
            ANA,
            &people().map(|name| name + "=reader ").collect::<String>(),
        )
    });
    world.team(&format!(
        "acl: {{ana@example.com: owner, {}}}",
        people()
            .map(|name| name + "@example.com: reader, ")
            .collect::<String>()
    ));
    world.assert_converged("");
    assert_eq!(
        (
            world.count("GET", "/calendar/"),
            world.count("POST", "/token")
        ),
        (3, 1)
    );
    let list = &world.requests(|request| request.is("GET", "/acl"))[0];
    assert!(
        list.headers["user-agent"].contains("gzip")
            && list.headers["accept-encoding"].contains("gzip")
    );
    assert_eq!(list.query["quotaUser"], ADMIN);
}

#[test]
fn a_calendar_not_read_to_its_end_gets_no_writes_and_the_others_do() {
    let world = World::new();
    world.edit(|tenant| tenant.quirks.page_size = Some(2));
    world.calendar(TEAM, "ana=reader bo=reader cy=reader");
    world.calendar(OTHER, "");
    world.on(|request, _| {
        if request.is("GET", "/acl") && request.query.contains_key("pageToken") {
            Effect::Refuse(403, "forbidden")
        } else {
            Effect::Serve
        }
    });
    world.calendars(
        &[TEAM, OTHER, "c_gone@group.calendar.google.com"]
            .map(|id| format!("{id}: {{acl: {{bo@example.com: writer}}}}")),
    );
    insta::assert_snapshot!(world.run(1, "apply --yes --journal run.jsonl").transcript());
    assert_eq!(
        (world.writes().len(), world.acl(OTHER)),
        (1, acl("bo=writer"))
    );
}

#[test]
fn protected_rules_are_never_written_nor_listed_as_unmanaged() {
    let world = World::new();
    world.edit(|tenant| tenant.shared(TEAM, "Team", ANA, "admin=owner bo=owner"));
    world.team("unlisted: keep, acl: {}");
    assert_eq!(
        world.plan("").json()["calendars"][0]["unmanaged"],
        serde_json::json!([{"who": "user:bo@example.com", "role": "owner"}])
    );
    world.team("acl: {ana@example.com: reader, admin@example.com: none}");
    assert_eq!(world.apply(0, "").codes(), ["protected_rule"; 2]);
    assert_eq!(world.acl(TEAM), acl("admin=owner ana=owner"));
}

#[test]
fn unknown_kinds_of_rule_are_left_alone_unless_named() {
    let world = World::new();
    world.calendar(
        TEAM,
        "ana=futureRole bo=futureRole robot:r@example.com=reader robot:cy@example.com=reader",
    );
    world.root("", "revoked: [cy@example.com]");
    world.team("acl: {bo@example.com: reader}");
    assert_eq!(world.apply(0, "").codes(), ["unknown_rule"; 2]);
    assert_eq!(
        world.acl(TEAM),
        acl("ana=futureRole bo=reader robot:r@example.com=reader")
    );
}

#[test]
fn only_inserts_and_raises_for_people_send_mail() {
    let world = World::new();
    world.calendar(TEAM, "ana=reader cy=writer");
    world.team("notify: true, acl: {ana@example.com: writer, bo@example.com: reader, cy@example.com: reader, domain:example.com: reader}");
    assert_eq!(
        world.apply(0, "--role-change update").json()["summary"]["emails"],
        2
    );
    assert_eq!(
        world.edit(|tenant| tenant.emails.clone()),
        ["user:ana@example.com", "user:bo@example.com"]
    );
    assert_eq!(world.writes(), ["PUT", "POST", "PUT", "POST"]);
}

#[test]
fn writes_go_in_an_order_that_leaves_no_gap() {
    let world = World::new();
    world.calendar(TEAM, "a=owner b=reader d=writer");
    world.team("acl: {a@example.com: none, c@example.com: owner, d@example.com: reader}");
    world.apply(0, "");
    let order: Vec<_> = world.edit(|tenant| {
        tenant
            .history
            .iter()
            .rev()
            .take(4)
            .rev()
            .map(|write| write.1[5..6].to_owned())
            .collect()
    });
    assert_eq!(order, ["d", "c", "b", "a"]);
}

#[test]
fn narrow_only_keeps_an_owner_whose_successor_it_leaves_out() {
    let world = World::new();
    world.calendar(TEAM, "ana=owner cy=writer default=reader");
    world.team("acl: {bo@example.com: owner, cy@example.com: reader}");
    assert_eq!(world.apply(3, "--narrow-only").codes(), ["owner_kept"]);
    assert_eq!(world.acl(TEAM), acl("ana=owner cy=reader"));
}

#[test]
fn a_closed_pipe_is_not_an_error() {
    let world = drifted();
    let mut child = world
        .command("apply --yes")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop((child.stdout.take(), child.stderr.take()));
    assert!(child.wait().unwrap().success());
    world.assert_converged("");
}

#[test]
fn the_demo_needs_nothing_and_overwrites_nothing() {
    let mut world = World::new();
    world.env.remove("GOOGLE_APPLICATION_CREDENTIALS");
    let demo = world
        .run(0, "demo try")
        .says(&["Applied: 9 done", "No changes"])
        .out
        .clone();
    let plan = demo
        .split("$ calacl ")
        .nth(1)
        .unwrap()
        .trim_start_matches("plan\n")
        .trim_end();
    assert!(
        std::fs::read_to_string(project("README.md"))
            .unwrap()
            .contains(plan),
        "the README must show:\n{plan}"
    );
    assert!(demo.contains("$ calacl adopt"), "{demo}");
    let adopted = world.read("try/policies/engineering.yaml");
    assert!(adopted.contains("mia@example.com: writer"), "{adopted}");
    world.assert_converged("-p try/policies --sandbox try/sandbox.json");
    world.run(1, "demo try").says(&["overwrites nothing"]);
    assert!(world.requests(|_| true).is_empty());
}

#[test]
fn the_sandbox_refuses_what_google_refuses() {
    let world = World::new();
    let calendars =
        serde_json::json!({TEAM: {"data_owner": ANA, "acl": {"user:bo@example.com": "writer"}}});
    let users =
        serde_json::json!({ANA: {"aliases": ["a.li@example.com"]}, BO: {}, ADMIN: {"admin": true}});
    let file = serde_json::json!({"format_version": 1, "signed_in_as": ADMIN, "users": users, "calendars": calendars}).to_string();
    world.write("sandbox.json", &file);
    world.root("directory: false", "");
    for (keys, reason) in [
        (
            "act_as: bo@example.com, acl: {cy@example.com: reader}",
            "requiredAccessLevel",
        ),
        ("act_as: cy@example.com, acl: {}", "notFound"),
        (
            "acl: {a.li@example.com: reader}",
            "cannotModifyAclOfCalendarOwner",
        ),
    ] {
        world.team(&format!("unlisted: keep, {keys}"));
        world.apply(1, "--sandbox sandbox.json").says(&[reason]);
    }
    let after: serde_json::Value = serde_json::from_str(&world.read("sandbox.json")).unwrap();
    assert_eq!(after["calendars"], calendars);
}

#[tokio::test]
async fn the_library_plans_and_applies() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("sandbox.json");
    std::fs::copy(project("examples/sandbox.json"), &file).unwrap();
    let workspace = calacl::Workspace::sandbox(&file);
    let plan = workspace.plan(project("policies")).await.unwrap();
    assert_eq!(
        (plan.summary().delete, plan.to_string().contains('\x1b')),
        (2, false)
    );
    let saved = calacl::Plan::from_json(&plan.to_json().unwrap()).unwrap();
    assert_eq!(saved.digest(), plan.digest());
    let report = workspace
        .apply(saved, folder.path().join("run.jsonl"))
        .await
        .unwrap();
    assert_eq!((report.is_complete(), report.done()), (true, 9));
    assert!(!std::fs::read_to_string(file).unwrap().contains("user:leo@"));
    assert!(
        workspace
            .plan(project("policies"))
            .await
            .unwrap()
            .is_empty()
    );
}

#[test]
fn verbose_says_why_each_decision_was_made() {
    let world = World::new();
    world.calendar(TEAM, "admin=owner bo=owner cy=reader dee=reader eve=writer");
    let root = "revoked: [cy@example.com]\nteams: {leads: [ana@example.com]}";
    world.root("ignore: [dee@example.com]", root);
    world.team("acl: {team:leads: owner, bo@example.com: none}");
    let run = world.run(3, "apply --yes -v --max-removals 0 --journal run.jsonl");
    let is_decision = |line: &&str| line.starts_with("team: ") || line.starts_with("the ");
    let decisions: Vec<_> = run.err.lines().filter(is_decision).collect();
    insta::assert_snapshot!(decisions.join("\n"));
    assert!(!world.run(0, "plan").err.contains("team: "));
}

#[test]
fn an_owner_grant_that_an_alias_takes_back_does_not_undo_the_transfer_to_that_person() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.aliases.insert("a.li@example.com".into(), ANA.into());
        tenant.shared(TEAM, "Team", CY, "");
    });
    world.root("", "revoked: [cy@example.com]");
    world.team(
        "data_owner: a.li@example.com, acl: {a.li@example.com: owner, ana@example.com: reader}",
    );
    world.apply(0, "--max-transfers 1");
    assert_eq!(world.acl(TEAM), acl("ana=owner"));
}
