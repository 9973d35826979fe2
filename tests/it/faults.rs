//! Lost answers, races, Google's surprises, brakes and signals.

use crate::support::*;

const BEFORE: &str = "ana=reader bo=reader";
const AFTER: &str = "ana=writer cy=reader";

/// Calendars that each need an insert, a patch and a delete.
pub fn needing_three_writes(count: usize) -> (World, Vec<String>) {
    let world = World::new();
    let ids: Vec<_> = (0..count)
        .map(|number| format!("c_{number}@group.calendar.google.com"))
        .collect();
    ids.iter().for_each(|id| world.calendar(id, BEFORE));
    let entry = |id| {
        format!("{id}: {{notify: true, acl: {{ana@example.com: writer, cy@example.com: reader}}}}")
    };
    world.calendars(&ids.iter().map(entry).collect::<Vec<_>>());
    (world, ids)
}

#[test]
fn a_write_whose_answer_was_lost_is_checked_and_not_repeated() {
    for effect in [Effect::Lose, Effect::Cut, Effect::ServeAndHang] {
        let (world, ids) = needing_three_writes(1);
        ["POST", "PATCH", "DELETE"]
            .into_iter()
            .for_each(|method| world.fault(method, "/acl", 1, effect));
        world
            .apply(
                0,
                if effect == Effect::ServeAndHang {
                    "--timeout 2s"
                } else {
                    ""
                },
            )
            .says(&["Waiting"]);
        assert_eq!((world.acl(&ids[0]), world.writes().len()), (acl(AFTER), 3));
    }
}

#[test]
fn a_subscription_is_sent_again_only_if_it_did_not_land() {
    for (effect, posts) in [(Effect::Lose, 1), (Effect::Drop, 2)] {
        let world = World::new();
        world.calendar(TEAM, "");
        world.team("subscribe: on_grant, acl: {bo@example.com: reader}");
        world.fault("POST", "calendarList", 1, effect);
        world.apply(0, "");
        assert!(world.edit(|tenant| tenant.users[BO].list.contains(TEAM)));
        assert_eq!(world.count("POST", "calendarList"), posts);
    }
}

#[test]
fn a_lost_insert_of_an_alias_mails_once() {
    let world = with_an_alias("ana=reader", "a.li@example.com: writer");
    world.root("notify: true", "");
    world.fault("POST", "/acl", 1, Effect::Lose);
    world.apply(0, "--journal run.jsonl");
    assert_eq!(
        (world.acl(TEAM), world.edit(|tenant| tenant.emails.len())),
        (acl("ana=writer"), 1)
    );
    world.run(0, "rollback run.jsonl --yes");
    assert_eq!(world.acl(TEAM), acl("ana=reader"));
}

#[test]
fn patience_runs_out_and_retry_after_is_honoured() {
    let (world, _) = needing_three_writes(1);
    world.fault(
        "GET",
        "/acl",
        1,
        Effect::Raw("429 Slow\r\nretry-after: 2", ""),
    );
    world.plan("").says(&["Waiting 2.0 s"]);
    world.fault(
        "GET",
        "/acl",
        1,
        Effect::Raw("503 Later\r\nretry-after: 3600", ""),
    );
    world.run(1, "plan").says(&["--retry-for"]);
    world.fault("GET", "/acl", 999, Effect::Refuse(403, "rateLimitExceeded"));
    world.run(1, "plan --retry-for 1s").says(&["--retry-for"]);
}

#[test]
fn an_answer_that_is_not_the_apis_causes_no_write() {
    let redirect = Effect::Raw("302 Found\r\nlocation: /elsewhere", "");
    let garbage = [
        "<html>Sign in</html>",
        "[]",
        "null",
        "{}",
        r#"{"items": []}"#,
        r#"{"kind": "calendar#acl", "error": {"code": 503}}"#,
        "",
        r#"{"items": [{"id": "default"}]}"#,
    ];
    for effect in garbage
        .map(|body| Effect::Raw("200 OK", body))
        .into_iter()
        .chain([redirect])
    {
        let (world, _) = needing_three_writes(1);
        world.fault("GET", "/acl", 999, effect);
        assert_eq!(
            world.apply(1, "").json()["summary"]["errors"],
            1,
            "{effect:?}"
        );
        assert_eq!(
            (world.writes().len(), world.count("GET", "elsewhere")),
            (0, 0)
        );
    }
}

#[test]
fn after_a_race_the_rule_is_read_and_only_then_judged() {
    for (meanwhile, code, after) in [
        ("ana=owner", 1, "ana=owner cy=reader"),
        ("ana=none", 1, "cy=reader"),
        ("ana=writer", 0, AFTER),
        ("ana=reader", 0, AFTER),
    ] {
        let (world, ids) = needing_three_writes(1);
        let mut edit = Some((ids[0].clone(), meanwhile));
        world.on(move |request, tenant| {
            edit.take_if(|_| request.is("PATCH", "/acl"))
                .into_iter()
                .for_each(|(id, rules)| tenant.set(&id, rules));
            Effect::Serve
        });
        world.apply(code, "");
        assert_eq!(world.acl(&ids[0]), acl(after), "{meanwhile}");
    }
}

#[test]
fn losing_access_is_not_taken_for_a_finished_delete() {
    let (world, _) = needing_three_writes(1);
    let mut is_locked_out = false;
    world.on(move |request, _| {
        is_locked_out |= request.is("DELETE", "/acl");
        if is_locked_out {
            Effect::Refuse(404, "notFound")
        } else {
            Effect::Serve
        }
    });
    assert_eq!(
        world.apply(1, "").changes("action result"),
        ["patch done", "delete failed", "insert done"]
    );
}

#[test]
fn an_alias_neither_costs_access_nor_overrides_a_line_or_revoked() {
    for (root, own_line, after) in [
        ("", "", "ana=owner"),
        ("", "ana@example.com: reader", "ana=reader"),
        ("revoked: [ana@example.com]", "", ""),
    ] {
        let world = with_an_alias(
            "ana=reader",
            &format!("a.li@example.com: owner, {own_line}"),
        );
        world.root("directory: false", root);
        world.plan("--out plan.json");
        assert_eq!(world.apply(0, "plan.json").codes(), ["alias_rewritten"]);
        assert_eq!(world.acl(TEAM), acl(after));
    }
}

#[test]
fn a_capped_owner_grant_fails_and_keeps_the_old_owner_unless_revoked() {
    let world = World::new();
    world.edit(|tenant| tenant.quirks.external_cap = Some("reader"));
    world.calendar(TEAM, "ana=owner cy=owner");
    world.root("", "revoked: [cy@example.com]");
    world.team("acl: {zed@partner.test: owner}");
    insta::assert_snapshot!(world.run(1, "apply --yes --journal run.jsonl").transcript());
    assert_eq!(
        world.acl(TEAM),
        acl("ana=owner user:zed@partner.test=reader")
    );
}

#[test]
fn the_sharing_limit_stops_grants_but_not_narrowing() {
    let (world, ids) = needing_three_writes(4);
    world.edit(|tenant| tenant.quirks.shares_left = Some(1));
    assert_eq!(world.apply(1, "--concurrency 1").codes(), ["sharing_limit"]);
    assert_eq!(
        (world.count("POST", "/acl"), world.acl(&ids[3])),
        (2, acl("ana=reader"))
    );
}

#[test]
fn a_tripped_brake_holds_all_but_what_is_asked_for_by_name() {
    let (world, ids) = needing_three_writes(26);
    assert_eq!(world.plan("").codes(), ["brake"]);
    world
        .apply(3, "--max-removals 26 --max-grants 51")
        .says(&["--max-grants 52"]);
    assert!(world.writes().is_empty());
    world.root("", "revoked: [ana@example.com]");
    insta::assert_snapshot!(world.run(3, "apply --yes --journal run.jsonl").transcript());
    assert!(ids.iter().all(|id| world.acl(id) == acl("bo=reader")));
    world.apply(0, "--max-removals 26");
    world.assert_converged("");
}

#[test]
fn nothing_is_sent_without_a_journal_and_no_other_file_is_taken_for_one() {
    let (world, _) = needing_three_writes(1);
    let key = world.read("key.json");
    world
        .apply(1, "--journal key.json/run.jsonl")
        .says(&["cannot write the journal"]);
    world
        .apply(1, "--journal key.json")
        .says(&["not a journal"]);
    assert_eq!((world.writes().len(), world.read("key.json")), (0, key));
}

#[test]
fn a_signal_lets_the_write_in_flight_finish_and_reports_the_rest() {
    let (world, ids) = needing_three_writes(3);
    world.fault("PATCH", "/acl", 1, Effect::ServeAndHang);
    let mut running = world.start("apply --yes --format json --concurrency 1 --timeout 3s");
    until(|| world.google.state().hanging == 1);
    running.terminate();
    assert_eq!(running.exit_code(), Some(1));
    assert_eq!(
        (
            world.read("out.log").matches("not_attempted").count(),
            world.writes().len()
        ),
        (8, 1)
    );
    world.apply(0, "");
    assert!(ids.iter().all(|id| world.acl(id) == acl(AFTER)));
}

/// With no Directory, only a write shows whose the alias is.
fn with_an_alias(live: &str, lines: &str) -> World {
    let world = World::new();
    world.root("directory: false", "");
    world.edit(|tenant| tenant.aliases.insert("a.li@example.com".into(), ANA.into()));
    world.calendar(TEAM, live);
    world.team(&format!("acl: {{{lines}}}"));
    world
}

#[test]
fn an_alias_cannot_leave_a_calendar_without_its_owners() {
    let world = with_an_alias("bo=owner", "a.li@example.com: owner");
    world.root("directory: false", "revoked: [ana@example.com]");
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl("bo=owner"));

    let world = with_an_alias(
        "ana=owner",
        "a.li@example.com: reader, cy@example.com: owner",
    );
    world.fault("POST", "/acl", 1, Effect::Refuse(400, "invalid"));
    world.apply(1, "");
    assert_eq!(world.acl(TEAM), acl("ana=owner"));
}

#[test]
fn an_insert_that_stays_in_doubt_spares_the_rule_that_it_may_have_landed_on() {
    let world = with_an_alias("ana=writer bo=reader", "a.li@example.com: writer");
    world.fault("POST", "/acl", 99, Effect::Lose);
    world.apply(1, "--retry-for 0s");
    assert_eq!(world.acl(TEAM), acl("ana=writer"));
}

#[test]
fn a_capped_write_whose_answer_was_lost_is_named_as_such_and_can_be_undone() {
    let world = with_an_alias("", "zed@partner.test: writer");
    world.edit(|tenant| tenant.quirks.external_cap = Some("reader"));
    world.fault("POST", "/acl", 1, Effect::Lose);
    world.apply(1, "--journal run.jsonl").says(&["admin's cap"]);
    world.run(0, "rollback run.jsonl --yes");
    assert_eq!(world.acl(TEAM), acl(""));
}

#[test]
fn a_group_that_the_acting_account_may_own_through_is_held_and_then_narrowed_last() {
    let world = with_an_alias("group:admins@example.com=owner bo=owner cy=reader", "");
    world.edit(|tenant| {
        tenant.quirks.admin_is_not_super = true;
        tenant
            .groups
            .insert("admins@example.com".into(), vec![ADMIN.into()]);
    });
    let held = world.run(3, "apply --yes");
    assert_eq!(world.acl(TEAM), acl("group:admins@example.com=owner"));
    world.edit(|tenant| tenant.set(TEAM, "bo=owner"));
    let approved = world.apply(0, &held.approval());
    assert_eq!(approved.codes(), ["actor_may_lose_access"]);
    assert!(world.requests(Request::is_write)[3].is("DELETE", "group:admins"));
}
