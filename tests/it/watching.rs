//! `watch`.

use crate::support::*;

fn two_calendars(team_acl: &str) -> World {
    let world = World::new();
    [TEAM, OTHER].iter().for_each(|id| world.calendar(id, ""));
    world.calendars(&[
        format!("{TEAM}: {{acl: {{{team_acl}}}}}"),
        format!("{OTHER}: {{acl: {{}}}}"),
    ]);
    world
}

#[test]
fn a_believed_notification_rereads_one_calendar_and_narrows_it() {
    let world = two_calendars("bo@example.com: reader");
    let (mut running, address) = start_watching(&world, "--apply --journal run.jsonl");
    world.edit(|tenant| tenant.set(TEAM, "default=reader"));
    assert_eq!(notify(&world, &address, TEAM, Some("wrong")), "403");
    assert!(
        send(&address, "POST /hook HTTP/1.1\r\ncontent-length: 999999").starts_with("HTTP/1.1 413")
    );
    assert_eq!(notify(&world, &address, TEAM, None), "200");
    until(|| events(&world, "repaired") == 1);
    assert_eq!(
        (
            world.acl(TEAM),
            world.count("GET", OTHER),
            events(&world, "drift")
        ),
        (acl(""), 1, 2)
    );

    assert!(send(&address, "GET /healthz HTTP/1.1").starts_with("HTTP/1.1 200"));
    let metrics = send(&address, "GET /metrics HTTP/1.1");
    for line in [
        "calacl_drift_changes 1\n",
        "calacl_repairs_total 1\n",
        "calacl_refused_notifications_total 1\n",
        "calacl_channels 2\n",
    ] {
        assert!(metrics.contains(line), "{line} in {metrics}");
    }
    running.terminate();
    assert_eq!(
        (
            running.exit_code(),
            world.edit(|tenant| tenant.channels.len())
        ),
        (Some(0), 0)
    );
    world.run(0, "rollback run.jsonl --yes");
    assert_eq!(world.acl(TEAM), acl("default=reader"));
}

#[test]
fn nothing_is_written_while_the_policy_is_invalid_and_nothing_is_forgotten() {
    let world = two_calendars("");
    let (_running, address) = start_watching(&world, "--apply");
    world.write("policies/typo.yaml", "calendrs: {}");
    world.edit(|tenant| tenant.set(TEAM, "default=reader"));
    notify(&world, &address, TEAM, None);
    until(|| events(&world, "error") == 1);
    assert!(world.writes().is_empty());
    std::fs::remove_file(world.path("policies/typo.yaml")).unwrap();
    until(|| world.acl(TEAM).is_empty());
}

#[test]
fn the_brakes_count_over_the_interval() {
    let world = two_calendars("");
    let (_running, address) = start_watching(&world, "--apply --max-removals 1");
    for (calendar, outcome) in [(TEAM, "repaired"), (OTHER, "held")] {
        world.edit(|tenant| tenant.set(calendar, "bo=reader"));
        notify(&world, &address, calendar, None);
        until(|| events(&world, outcome) == 1);
    }
    assert_eq!(
        [world.acl(TEAM), world.acl(OTHER)],
        ["", "bo=reader"].map(acl)
    );
}

#[test]
fn writes_that_do_not_converge_are_not_repeated_on_their_own_notifications() {
    let world = two_calendars("a.li@example.com: writer, zed@partner.test: writer");
    world.edit(|tenant| {
        tenant.aliases.insert("a.li@example.com".into(), ANA.into());
        tenant.quirks.external_cap = Some("reader");
    });
    let (_running, address) = start_watching(&world, "--apply --widen");
    world.edit(|tenant| tenant.set(TEAM, "default=reader"));
    notify(&world, &address, TEAM, None);
    until(|| events(&world, "repaired") == 2);
    assert_eq!(
        (world.writes(), world.acl(TEAM)),
        (
            ["POST", "POST", "DELETE"].map(String::from).into(),
            acl("ana=writer user:zed@partner.test=reader")
        )
    );
}

#[test]
fn sweeps_outlive_an_outage_report_drift_once_and_channels_are_replaced() {
    let world = two_calendars("");
    world.edit(|tenant| tenant.quirks.channel_milliseconds = Some(2000));
    let (_running, _) = start_watching(&world, "--interval 200ms --retry-for 0s");
    world.fault("GET", "/acl", 6, Effect::Refuse(503, "backendError"));
    until(|| events(&world, "error") == 2);
    world.edit(|tenant| tenant.set(TEAM, "default=reader"));
    until(|| events(&world, "drift") > 0 && world.count("POST", "/channels/stop") >= 2);
    let sweeps = events(&world, "swept");
    until(|| events(&world, "swept") > sweeps + 1);
    assert_eq!(
        (
            events(&world, "drift"),
            events(&world, "error"),
            world.writes().len()
        ),
        (1, 2, 0)
    );
}

#[test]
fn the_sandbox_notifies_when_its_file_is_edited() {
    let world = World::new();
    world.run(0, "demo try");
    let (_running, _) =
        start_watching(&world, "--apply -p try/policies --sandbox try/sandbox.json");
    let clean = world.read("try/sandbox.json");
    world.write(
        "try/sandbox.json",
        clean.replace(r#""group:sre@"#, r#""default": "reader", "group:sre@"#),
    );
    until(|| events(&world, "repaired") == 1);
    assert_eq!(world.read("try/sandbox.json"), clean);
}

#[test]
fn a_failing_calendar_holds_up_no_other_and_is_tried_again_by_itself() {
    let world = two_calendars("");
    let (_running, address) = start_watching(&world, "--apply --timeout 1h");
    world.edit(|tenant| [TEAM, OTHER].map(|id| tenant.set(id, "default=reader")));
    world.fault("GET", OTHER, 1, Effect::Hang);
    notify(&world, &address, OTHER, None);
    until(|| world.google.state().hanging == 1);
    world.fault("DELETE", TEAM, 1, Effect::Refuse(403, "forbidden"));
    notify(&world, &address, TEAM, None);
    until(|| world.acl(TEAM).is_empty());
}

#[test]
fn channels_that_could_not_be_opened_are_opened_later() {
    let world = two_calendars("");
    world.fault("POST", "/watch", 2, Effect::Refuse(400, "invalid"));
    let (_running, _) = start_watching(&world, "");
    until(|| world.edit(|tenant| tenant.channels.len()) == 2);
    assert_eq!(events(&world, "warning"), 1);
}

#[test]
fn a_change_to_the_policy_stops_a_repair_before_its_next_write() {
    let world =
        two_calendars("bo@example.com: reader, cy@example.com: reader, zed@example.com: writer");
    let root = world.path("policies/calacl.yaml");
    let revoking = world.read("policies/calacl.yaml") + "revoked: [zed@example.com]\n";
    let mut pending = Some(revoking);
    world.on(move |request, _| {
        if request.is_write()
            && let Some(text) = pending.take()
        {
            std::fs::write(&root, text).unwrap();
        }
        Effect::Serve
    });
    let (_running, _) = start_watching(&world, "--apply --widen");
    assert_eq!(world.acl(TEAM), acl("bo=reader cy=reader"));
    assert_eq!(world.writes(), ["POST", "POST"]);
}

#[test]
fn a_tripped_brake_stays_on_through_an_outage_until_a_sweep_is_under_the_limits() {
    let world = two_calendars("");
    world.edit(|tenant| {
        tenant.set(TEAM, "bo=reader");
        tenant.set(OTHER, "ana=reader cy=reader");
    });
    let flags = "--apply --max-removals 2 --interval 200ms --retry-for 0s";
    let (_running, address) = start_watching(&world, flags);
    notify(&world, &address, TEAM, None);
    world.fault("GET", OTHER, 3, Effect::Refuse(403, "forbidden"));
    let sweeps = events(&world, "swept");
    until(|| events(&world, "swept") > sweeps + 4);
    assert_eq!(world.writes(), [""; 0]);

    world.edit(|tenant| tenant.set(OTHER, "cy=none"));
    until(|| world.acl(TEAM).is_empty() && world.acl(OTHER).is_empty());
}

#[test]
fn a_repair_that_may_only_narrow_reads_nobodys_list() {
    let world = World::new();
    world.calendar(TEAM, "bo=reader");
    world.team("subscribe: always, acl: {bo@example.com: reader}");
    let (_running, address) = start_watching(&world, "--apply");
    let lists = world.count("GET", "calendarList");
    world.edit(|tenant| tenant.set(TEAM, "default=reader"));
    notify(&world, &address, TEAM, None);
    until(|| events(&world, "repaired") == 1);
    assert_eq!(world.count("GET", "calendarList"), lists);
    assert!(send(&address, "GET /metrics HTTP/1.1").contains("calacl_drift_changes 1\n"));
}

#[test]
fn one_channel_that_is_slow_to_stop_abandons_no_other() {
    let world = two_calendars("");
    let (mut running, _) = start_watching(&world, "--concurrency 1");
    world.fault("POST", "/channels/stop", 1, Effect::Hang);
    running.terminate();
    assert_eq!(running.exit_code(), Some(0));
    assert_eq!(world.edit(|tenant| tenant.channels.len()), 1);
}

#[test]
fn a_leaver_who_came_in_during_an_uncertain_write_is_still_removed() {
    let world = two_calendars("bo@example.com: reader");
    world.root("", "revoked: [cy@example.com]");
    world.edit(|tenant| tenant.set(TEAM, "bo=reader"));
    let (_running, address) = start_watching(&world, "--apply --widen --retry-for 0s");
    let mut is_first = true;
    world.on(move |request, tenant| {
        if request.is("POST", "/acl") && std::mem::take(&mut is_first) {
            tenant.set(TEAM, "cy=reader");
            return Effect::Drop;
        }
        Effect::Serve
    });
    world.edit(|tenant| tenant.set(TEAM, "bo=none"));
    notify(&world, &address, TEAM, None);
    until(|| events(&world, "failed") == 1);
    until(|| !world.acl(TEAM).contains_key("user:cy@example.com"));
}

#[test]
fn under_report_hand_edits_are_left_and_a_changed_line_is_applied_once() {
    let world = World::new();
    world.calendar(TEAM, "ana=writer bo=reader");
    let policy = "unlisted: report, acl: {ana@example.com: writer, bo@example.com: reader}";
    world.team(policy);
    world.apply(0, "");
    world.edit(|tenant| tenant.set(TEAM, "ana=none bo=writer cy=reader"));
    let (_running, address) = start_watching(&world, "--apply --widen");
    assert_eq!((events(&world, "reported"), world.writes().len()), (3, 0));

    world.team(&policy.replace("writer", "reader"));
    notify(&world, &address, TEAM, None);
    until(|| events(&world, "repaired") == 1);
    assert_eq!(world.acl(TEAM), acl("ana=reader bo=writer cy=reader"));

    world.edit(|tenant| tenant.set(TEAM, "ana=writer"));
    notify(&world, &address, TEAM, None);
    until(|| {
        world
            .read("out.log")
            .contains("ana@example.com is writer by hand")
    });
    assert_eq!(world.writes(), ["POST"]);
}

#[test]
fn a_rule_that_was_set_for_a_move_during_the_pass_is_not_undone() {
    let world = World::new();
    world.edit(|tenant| tenant.units.insert("/Sales".into()));
    world.calendars(&[
        "all: {select: {kind: users}, unlisted: remove, acl: {}}",
        "sales: {select: {kind: users, org_unit: /Sales}, priority: 1, unlisted: remove, acl: {cy@example.com: reader}}",
    ]);
    let (_running, address) = start_watching(&world, "--apply");
    world.on(|request, tenant| {
        if request.is("GET", &format!("{BO}/acl")) && tenant.users[BO].org_unit == "/" {
            tenant.user(BO, "cy=reader default=reader").org_unit = "/Sales".into();
        }
        Effect::Serve
    });
    notify(&world, &address, BO, None);
    until(|| events(&world, "repaired") > 0);
    assert_eq!(world.acl(BO), acl("cy=reader"));
}
