//! `unlisted: report`, the command that adopts, and who made each change.

use serde_json::{Value, json};

use crate::support::*;

const LOG: &str = "/admin/reports/";

fn reporting(live: &str) -> World {
    let world = World::new();
    world.calendar(TEAM, live);
    world.team("unlisted: report, acl: {ana@example.com: reader}");
    world
}

/// Each reported rule of the first calendar, with who made it.
fn authors(plan: &Run) -> Vec<String> {
    let json = plan.json();
    let rules = json["calendars"][0]["reported"].as_array().unwrap().iter();
    let word = |value: &Value| value.as_str().unwrap_or("-").replace("@example.com", "");
    let mut all = Vec::from_iter(
        rules.map(|rule| format!("{} {}", word(&rule["who"]), word(&rule["changed_by"]))),
    );
    all.sort();
    all
}

#[test]
fn reported_rules_are_shown_in_every_format_and_are_no_changes() {
    let world = reporting("ana=reader");
    let digest = world.plan("").json()["digest"].clone();
    world.edit(|tenant| tenant.set(TEAM, "bo=writer"));
    let plan = world.plan("--detailed-exitcode --out plan.json").json();
    assert_eq!(
        plan["calendars"][0]["reported"],
        json!([{"who": "user:bo@example.com", "role": "writer"}])
    );
    assert_eq!(
        (&plan["digest"], &plan["summary"]["reported"]),
        (&digest, &json!(1))
    );
    for format in ["text", "markdown", "diff"] {
        let run = world.run(0, &format!("plan --detailed-exitcode --format {format}"));
        assert!(run.out.contains(BO), "{run:#?}");
        run.says(&["No changes", "1 unlisted rule reported"]);
    }
    assert_eq!(
        authors(&world.apply(0, "plan.json --max-removals 0")),
        ["user:bo -"]
    );
    assert!(world.writes().is_empty());

    let audit = world.run(0, "audit --format json").json();
    let mut rules = audit["rules"].as_array().unwrap().iter();
    let bo = rules
        .find(|rule| rule["who"] == "user:bo@example.com")
        .unwrap();
    assert_eq!(
        (&bo["policy"], &bo["wanted"]),
        (&json!("unlisted"), &Value::Null)
    );
    world.root("audit_log: true", "");
    world.run(0, "snapshot --out tenant.json");
    let rehearsed = world.plan("--sandbox tenant.json");
    assert_eq!(authors(&rehearsed), ["user:bo -"]);
    assert!(rehearsed.codes().is_empty());
}

#[test]
fn many_are_folded_with_the_risky_first() {
    let many = String::from_iter((0..40).map(|number| format!("p{number}=reader ")));
    let world = reporting(&format!("ana=reader {many} user:zed@partner.test=reader"));
    for format in ["text", "markdown", "diff"] {
        let run = world.run(0, &format!("plan --format {format}"));
        run.says(&["zed@partner.test", "and 21 more, of 41"]);
    }
    assert_eq!(world.run(0, "plan -v").out.matches("? user:").count(), 41);
}

#[test]
fn a_run_about_one_change_leaves_them_out() {
    let world = reporting("ana=reader bo=writer");
    world.write("old.yaml", "settings: {domains: [example.com]}");
    let changed = world.plan("--base old.yaml --changed");
    assert_eq!(changed.json()["summary"]["reported"], 0);
    let granted = world.run(0, "grant cy@example.com reader team --apply --yes");
    assert!(!granted.out.contains(BO), "{granted:#?}");
    assert_eq!(world.acl(TEAM), acl("ana=reader bo=writer cy=reader"));
}

#[test]
fn a_plan_ends_with_the_command_that_adopts_what_it_shows() {
    let world = reporting("ana=reader cy=reader");
    world.root("", "revoked: [cy@example.com]");
    assert!(!world.run(0, "plan").out.contains("adopt"));
    world.edit(|tenant| tenant.set(TEAM, "cy=none bo=reader"));
    assert!(world.run(0, "plan").out.ends_with("\n  calacl adopt\n"));
    world
        .run(0, "plan --format markdown --only te*")
        .says(&["`calacl adopt --only 'te*'`"]);
    assert!(!world.run(0, "plan --at 2040-01-01").out.contains("adopt"));

    world.edit(|tenant| tenant.set(TEAM, "ana=owner"));
    let plan = world.run(0, "apply --dry-run -p policies --only team").out;
    let command = plan.lines().last().unwrap().trim();
    assert_eq!(command, "calacl adopt --risky -p policies --only team");
    world.run(0, command.trim_start_matches("calacl "));
    assert_eq!(
        world.run(0, "plan").out,
        "No changes: 1 calendar checked.\n"
    );
}

#[test]
fn import_writes_the_chosen_unlisted() {
    let world = reporting("ana=reader");
    world.write(
        "acls.csv",
        format!("Calendar ID,Email,Role\n{TEAM},{ANA},reader\n"),
    );
    for choice in ["remove", "report", "keep"] {
        for source in [TEAM, BO, "--from acls.csv"] {
            let run = world.run(
                0,
                &format!("import {source} -p policies --unlisted {choice}"),
            );
            run.says(&[&format!("unlisted: {choice}")]);
        }
    }
    world
        .run(1, &format!("import {TEAM} --unlisted drop"))
        .says(&["report"]);
}

#[test]
fn the_newest_event_explains_a_rule_only_if_it_gives_the_live_role() {
    let world = reporting(
        "bo=writer cy=writer dee=reader default=reader domain:example.com=freeBusyReader",
    );
    world.calendar(OTHER, "");
    world.write(
        "policies/other.yaml",
        format!("calendars: {{zz: {{id: {OTHER}, acl: {{}}}}}}"),
    );
    let digest = world.plan("").json()["digest"].clone();
    assert_eq!(world.count("GET", LOG), 0);
    world.root(
        "audit_log: true\n  aliases: {b.o@example.com: bo@example.com}",
        "",
    );
    world.edit(|tenant| {
        tenant.log(CY, TEAM, ANA, "none");
        tenant.log(CY, TEAM, BO, "editor");
        tenant.log(ANA, TEAM, "B.O@example.com", "editor");
        tenant.log(ANA, TEAM, CY, "editor");
        tenant.log(BO, TEAM, CY, "read");
        tenant.log(
            BO,
            TEAM,
            "__public_principal__@public.calendar.google.com",
            "read",
        );
        tenant.log(
            CY,
            TEAM,
            "example.com@allusers.d.calendar.google.com",
            "freebusy",
        );
        let ours = json!({"name": "user_agent", "value": "calacl/0.1.0 (gzip)"});
        tenant
            .log(ADMIN, TEAM, "dee@example.com", "read")
            .push(ours);
        tenant.quirks.page_size = Some(5);
    });
    let plan = world.plan("--out plan.json");
    let expected = [
        "domain:example.com cy",
        "public bo",
        "user:bo ana",
        "user:cy -",
        "user:dee -",
    ];
    assert_eq!(authors(&plan), expected);
    let change = ["user:ana cy 2025-03-01T09:30:00Z"];
    assert_eq!(plan.changes("who changed_by changed_at"), change);
    assert_eq!(plan.json()["digest"], digest);
    let asked = world.requests(|request| request.is("GET", LOG));
    assert_eq!(asked.len(), 2);
    for request in asked {
        assert_eq!(request.scope, "admin.reports.audit.readonly");
        assert_eq!(request.query["eventName"], "change_calendar_acls");
        assert_eq!(request.query["filters"], format!("calendar_id=={TEAM}"));
    }
    for format in ["text", "markdown", "diff"] {
        world
            .run(0, &format!("plan --format {format}"))
            .says(&["on 2025-03-01", "on 2025-03-03"]);
    }
    let applied = world.apply(0, "plan.json");
    assert_eq!(applied.changes("who changed_by changed_at"), change);
    assert_eq!(authors(&applied), expected);
    world.run(0, "adopt");
    assert!(
        world
            .read("policies/main.yaml")
            .contains("by ana@example.com on 2025-03-03")
    );
}

#[test]
fn a_log_that_fails_is_one_warning_and_stops_nothing() {
    for effect in [
        Effect::Refuse(503, "backendError"),
        Effect::Refuse(429, "rateLimitExceeded"),
        Effect::Refuse(403, "forbidden"),
        Effect::Refuse(403, "accessNotConfigured"),
    ] {
        let world = World::new();
        world.root("audit_log: true", "");
        world.calendars(&[
            "all: {select: {kind: users}, unlisted: report, acl: {domain:example.com: reader}}",
        ]);
        world.fault("GET", LOG, usize::MAX, effect);
        assert_eq!(
            world.apply(0, "--retry-for 1h").codes(),
            ["audit_log_unread"]
        );
        assert_eq!(world.acl(ANA), acl("domain:example.com=reader"));
    }
}

#[test]
fn the_scope_is_optional() {
    let world = reporting("ana=reader bo=reader");
    world.root("audit_log: true\n  directory: false", "");
    world
        .run(0, "doctor --read-only")
        .says(&["the audit log can be read"]);
    let scopes = vec!["calendar.acls.readonly", "calendar.calendars.readonly"];
    world.edit(|tenant| tenant.quirks.delegated_scopes = Some(scopes));
    let scope = "admin.reports.audit.readonly";
    world
        .run(0, "doctor --read-only")
        .says(&["Optional", scope]);
    assert_eq!(
        world.plan("--detailed-exitcode").says(&[scope]).codes(),
        ["audit_log_unread"]
    );
    world.run(0, "adopt").says(&[scope]);
    assert!(world.read("policies/main.yaml").contains(BO));
}

#[test]
fn the_sandbox_logs_its_writes_only_if_it_has_a_log() {
    let world = reporting("");
    world.root("audit_log: true", "");
    world.run(0, "snapshot --out tenant.json");
    let mut tenant: Value = serde_json::from_str(&world.read("tenant.json")).unwrap();
    world.apply(0, "--sandbox tenant.json");
    assert!(!world.read("tenant.json").contains("audit_log"));

    tenant["calendars"][TEAM]["acl"]["default"] = "reader".into();
    tenant["audit_log"] = json!([
        {"time": "2025-03-01T09:30:00Z", "actor": CY, "calendar": TEAM, "rule": "default", "role": "reader"}
    ]);
    world.write("tenant.json", tenant.to_string());
    world.apply(0, "--sandbox tenant.json");
    // Without the ledger, what that run made looks like a share by hand.
    tenant = serde_json::from_str(&world.read("tenant.json")).unwrap();
    tenant["ledgers"] = json!({});
    world.write("tenant.json", tenant.to_string());
    world.team("unlisted: report, acl: {}");
    let plan = world.plan("--sandbox tenant.json");
    assert_eq!(authors(&plan), ["public cy", "user:ana admin"]);
    world
        .run(0, "plan --sandbox tenant.json")
        .says(&["adopt --risky --sandbox tenant.json"]);
}
