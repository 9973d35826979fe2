//! Selectors, the Directory, transfers and subscriptions.

use crate::support::*;

const OAK: &str = "c_oak@resource.calendar.google.com";

#[test]
fn one_change_on_many_calendars_is_said_once_and_costs_two_requests_each() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.quirks.page_size = Some(25);
        for number in 0..30 {
            let user = tenant.user(
                &format!("a.rather.long.address.number.{number:02}@example.com"),
                "default=reader",
            );
            user.org_unit = if number % 2 == 0 {
                "/Staff"
            } else {
                "/staff/Maths"
            }
            .into();
            (user.suspended, user.no_calendar) = (number == 0, number == 1);
        }
        tenant.user("pupil@example.com", "default=reader").org_unit = "/Staffroom".into();
    });
    world.calendars(&["staff: {select: {kind: users, org_unit: /Staff, except: ['*.29@*']}, unlisted: keep, acl: {public: none}}"]);
    insta::assert_snapshot!(world.run(0, "plan").transcript());
    // The admin tries the suspended user's calendar too.
    assert_eq!(world.requests(|_| true).len(), 3 + 2 * 28 + 1);
    let quota_users: std::collections::HashSet<_> = world
        .requests(|r| r.is("GET", "/acl"))
        .iter()
        .map(|r| r.query["quotaUser"].clone())
        .collect();
    assert!(quota_users.len() == 29 && quota_users.iter().all(|name| name.len() <= 40));
    world.apply(0, "");
    assert_eq!(
        (world.writes().len(), world.acl("pupil@example.com")),
        (27, acl("default=reader"))
    );
}

#[test]
fn selectors_tie_unless_a_priority_or_an_own_entry_settles_it() {
    let world = World::new();
    world.edit(|tenant| {
        tenant
            .groups
            .insert("execs@example.com".into(), vec![ANA.into(), BO.into()])
    });
    let policy = |priority: i32| {
        world.calendars(&[
            "all: {select: {kind: users}, unlisted: remove, acl: {domain:example.com: reader}}".into(),
            format!("execs: {{select: {{kind: users, member_of: execs@example.com}}, priority: {priority}, unlisted: keep, acl: {{domain:example.com: freebusy}}}}"),
            "bo@example.com: {unlisted: keep, acl: {domain:example.com: none}}".into(),
        ]);
    };
    policy(0);
    let run = world.run(1, "plan --format json");
    assert_eq!(
        (
            run.says(&["main.yaml:2", "main.yaml:3"]).json()["summary"]["errors"].as_u64(),
            run.codes()
        ),
        (Some(1), vec!["selector_tie".into()])
    );
    policy(1);
    world.apply(0, "");
    assert_eq!(
        [ANA, BO, CY].map(|id| world.acl(id)),
        [
            "domain:example.com=freeBusyReader",
            "",
            "domain:example.com=reader"
        ]
        .map(acl)
    );
    assert_eq!(
        world.count("GET", "/admin/directory/v1/users"),
        2,
        "one listing a run"
    );
}

#[test]
fn a_leaver_comes_off_every_kind_of_calendar_and_a_failed_list_is_one_warning() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.room(OAK, "Oak", "BER", "leo=reader");
        tenant.shared(TEAM, "Team", ANA, "leo=reader");
        tenant.set(ANA, "leo=reader");
    });
    world.root("", "revoked: [leo@example.com]");
    world.calendars(&["all: {select: {kind: all}, unlisted: keep, priority: -1, acl: {}}"]);
    world.on(|request, _| {
        if request.caller == BO && request.is("GET", "List") {
            Effect::Refuse(403, "forbidden")
        } else {
            Effect::Serve
        }
    });
    insta::assert_snapshot!(world.run(1, "apply --yes --journal run.jsonl").transcript());
    assert_eq!(
        [OAK, TEAM, ANA].map(|id| world.acl(id)),
        ["", "ana=owner", ""].map(acl)
    );
    world.google.state().log.clear();
    world.plan(&format!("--only {OAK}"));
    assert_eq!(
        world
            .requests(|request| request.path.last().unwrap() == "users")
            .len()
            + world.count("GET", "List"),
        0,
        "`--only` a room lists nothing else"
    );
}

#[test]
fn a_failed_listing_stops_the_run_and_an_empty_one_warns() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.calendars(&[
        &format!("{TEAM}: {{acl: {{{BO}: reader}}}}"),
        "rooms: {select: {kind: rooms, building: TYPO}, unlisted: keep, acl: {}}",
    ]);
    assert_eq!(world.plan("").codes(), ["selector_empty"]);
    world.fault("GET", "/resources", 1, Effect::Refuse(403, "forbidden"));
    world.run(1, "apply --yes").says(&["cannot list the rooms"]);
    assert!(world.writes().is_empty());
}

#[test]
fn a_refusal_of_one_user_does_not_hold_up_the_others() {
    let world = World::new();
    let shared: Vec<_> = (0..6)
        .map(|number| format!("a{number}@group.calendar.google.com"))
        .collect();
    shared.iter().for_each(|id| world.calendar(id, ""));
    let entry = |id: &str| format!("{id}: {{unlisted: keep, acl: {{}}}}");
    world.calendars(
        &shared
            .iter()
            .map(String::as_str)
            .chain([BO, CY])
            .map(entry)
            .collect::<Vec<_>>(),
    );
    world.root("directory: false", "");
    let mut others_read = 0;
    world.on(move |request, _| {
        others_read += usize::from(request.is("GET", "/acl") && request.caller != ADMIN);
        if request.caller == ADMIN && others_read < 2 {
            Effect::Refuse(403, "rateLimitExceeded")
        } else {
            Effect::Serve
        }
    });
    world.assert_converged("--concurrency 2 --retry-for 30s");
}

#[test]
fn the_directory_resolves_aliases_and_doubts_people() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.aliases.insert("a.li@example.com".into(), ANA.into());
        tenant.groups.insert("sre@example.com".into(), Vec::new());
        tenant.user("leo@example.com", "").suspended = true;
        tenant.calendar(TEAM, "ana=writer group:sre@example.com=reader leo=reader");
    });
    world.root("directory: true", "");
    world.team("acl: {a.li@example.com: writer, sre@example.com: reader, leo@example.com: reader, anna@example.com: reader}");
    let plan = world.plan("");
    assert_eq!(
        (plan.changes("who"), plan.codes()),
        (
            vec!["user:anna".into()],
            vec!["suspended_person".into(), "unknown_person".into()]
        )
    );
}

#[test]
fn a_transfer_is_held_by_default_and_converges_whatever_it_does_to_the_old_rule() {
    for (outgoing_role, line, after) in [
        ("owner", "", ""),
        ("writer", "", ""),
        ("none", "", ""),
        ("none", "ana@example.com: owner", "ana=owner"),
        ("owner", "ana@example.com: reader", "ana=reader"),
    ] {
        let world = World::new();
        world.edit(|tenant| {
            (
                tenant.shared(TEAM, "Team", ANA, "cy=reader"),
                tenant.quirks.outgoing_role = Some(outgoing_role),
            )
        });
        world.team(&format!("data_owner: bo@example.com, acl: {{{line}}}"));
        world.apply(3, "");
        assert_eq!(world.acl(TEAM), acl("ana=owner"));
        world.fault("POST", "transferOwnership", 1, Effect::Lose);
        world.apply(0, "--max-transfers 1");
        assert_eq!(
            (world.acl(TEAM), world.count("POST", "transferOwnership")),
            (acl(&format!("bo=owner {after}")), 1)
        );
        world.assert_converged("");
    }
}

#[test]
fn subscriptions_reach_internal_members_and_follow_their_grant() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.edit(|tenant| {
        tenant.groups.insert(
            "sre@example.com".into(),
            [BO, CY, "zed@partner.test"].map(Into::into).into(),
        )
    });
    // Cy stays in the group, so that is unmet.
    world.root("", "revoked: [cy@example.com]");
    let lists =
        || world.edit(|tenant| [ANA, BO, CY].map(|user| tenant.users[user].list.contains(TEAM)));
    let policy = |mode| {
        world.team(&format!(
            "subscribe: {mode}, acl: {{ana@example.com: reader, sre@example.com: reader}}"
        ))
    };
    policy("on_grant");
    world.fault("POST", "/acl", 1, Effect::Refuse(400, "invalid"));
    world.apply(1, "");
    assert_eq!(world.acl(TEAM), acl("ana=reader"));
    assert_eq!(lists(), [true, false, false]);
    world.edit(|tenant| tenant.users.get_mut(ANA).unwrap().list.clear());
    world.apply(3, "");
    assert_eq!(lists(), [false, true, false]);
    policy("always");
    assert_eq!(
        world.apply(3, "").changes("action who"),
        ["subscribe user:ana"]
    );
    world.assert_converged("");
}

#[test]
fn a_named_calendar_keeps_its_selectors_when_its_owners_list_cannot_be_read() {
    for is_suspended in [false, true] {
        let world = World::new();
        world.edit(|tenant| tenant.shared(TEAM, "Team", ANA, "cy=reader"));
        world.calendars(&[
            format!("team: {{id: {TEAM}, acl: {{}}}}"),
            "shared: {select: {kind: shared}, unlisted: keep, acl: {cy@example.com: reader}}"
                .into(),
        ]);
        world.edit(|tenant| tenant.users.get_mut(ANA).unwrap().suspended = is_suspended);
        world.on(|request, _| {
            if request.caller == ANA {
                Effect::Refuse(403, "forbidden")
            } else {
                Effect::Serve
            }
        });
        world.assert_converged("--only team");
    }
}

#[test]
fn only_never_plans_a_calendar_without_its_selectors() {
    let world = World::new();
    world.edit(|tenant| tenant.shared(TEAM, "Team", ANA, "cy=reader"));
    world.calendars(&[
        format!("Team: {{id: {BO}, unlisted: keep, acl: {{}}}}"),
        format!("team: {{id: {TEAM}, acl: {{}}}}"),
        "shared: {select: {kind: shared}, unlisted: keep, acl: {cy@example.com: reader}}".into(),
    ]);
    world.assert_converged("--only team");
}

#[test]
fn a_calendar_named_or_excepted_by_an_alias_is_the_one_that_a_selector_finds() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.aliases.extend([
            ("a.li@example.com".into(), ANA.into()),
            ("ceo@example.com".into(), BO.into()),
        ])
    });
    world.calendars(&[
        "all: {select: {kind: users, except: [ceo@example.com]}, unlisted: keep, acl: {domain:example.com: reader}}",
        "a.li@example.com: {unlisted: keep, acl: {domain:example.com: freeBusyReader}}",
    ]);
    world.apply(0, "");
    assert_eq!(
        [ANA, BO].map(|id| world.acl(id)),
        ["domain:example.com=freeBusyReader", ""].map(acl)
    );
    world.assert_converged("");
}

#[test]
fn a_list_that_fails_once_does_not_lose_a_subscription() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.team("subscribe: on_grant, acl: {bo@example.com: reader}");
    world.fault(
        "GET",
        "calendarList",
        1,
        Effect::Refuse(503, "backendError"),
    );
    world.apply(0, "--retry-for 0s");
    assert!(world.edit(|tenant| tenant.users[BO].list.contains(TEAM)));
}

#[test]
fn a_selector_needs_every_nested_group_but_one_that_belongs_to_another_organisation() {
    for (nested, fault, code) in [
        ("eng@example.com", Effect::Refuse(403, "forbidden"), 1),
        ("eng@partner.test", Effect::Refuse(503, "backendError"), 1),
        ("eng@partner.test", Effect::Refuse(403, "forbidden"), 0),
    ] {
        let world = World::new();
        world.edit(|tenant| {
            tenant
                .groups
                .insert("all@example.com".into(), vec![ANA.into(), nested.into()]);
            tenant.groups.insert(nested.into(), vec![BO.into()]);
        });
        world.fault("GET", "/groups/eng@", 99, fault);
        world.calendars(&[
            "all: {select: {kind: users, member_of: all@example.com}, unlisted: keep, acl: {}}",
        ]);
        world.run(code, "plan --retry-for 0s");
    }
}
