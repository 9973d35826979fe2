//! `adopt`, `grant`, `revoke` and `tidy`: what they write, what they say, and what they leave alone.

use crate::support::*;

const MAIN: &str = "policies/main.yaml";
const ROOT: &str = "policies/calacl.yaml";

/// The team's calendar, with an entry as a person would write it.
fn written_by_hand(lines: &[&str], rules: &str) -> World {
    let world = World::new();
    world.edit(|tenant| tenant.shared(TEAM, "On call", ADMIN, rules));
    let lines: String = lines.iter().map(|line| format!("      {line}\n")).collect();
    world.write(
        MAIN,
        format!("calendars:\n  team:\n    id: {TEAM}\n    acl:\n{lines}"),
    );
    world
}

#[test]
fn adopt_says_what_it_took_and_why_it_left_the_rest() {
    let lines = [
        "Ana@Example.com: reader  # since spring",
        "bo@example.com: writer",
        "public: none",
    ];
    let rules = "ana=writer cy=reader leo=reader default=reader user:zed@partner.test=reader user:a@home.test=reader user:b@home.test=reader";
    let world = written_by_hand(&lines, rules);
    world.root(
        "",
        "revoked: [leo@example.com]\nguardrails: {out: {who: '*@home.test', max_role: none}}",
    );
    let before = world.read(MAIN);
    world.run(2, "adopt --dry-run --detailed-exitcode");
    assert_eq!(world.read(MAIN), before);
    insta::assert_snapshot!("adopt", world.run(0, "adopt").transcript());
    world
        .run(0, "adopt --risky --who internal")
        .says(&["Nothing to edit"]);
    world.run(0, "adopt --risky --who external");
    let left = ["public", "user:a@home.test", "user:b@home.test", "user:leo"];
    let mut planned = world.plan("").changes("who");
    planned.sort();
    assert_eq!(planned, left);
    assert!(world.writes().is_empty());
}

#[test]
fn a_group_that_holds_an_outsider_is_adopted_only_with_risky() {
    let world = written_by_hand(
        &["ana@example.com: reader"],
        "ana=reader group:open@example.com=reader group:shut@example.com=reader",
    );
    world.root("directory: true", "");
    world.edit(|tenant| {
        for (group, member) in [
            ("open@example.com", "zed@partner.test"),
            ("shut@example.com", BO),
        ] {
            tenant.groups.insert(group.into(), vec![member.into()]);
        }
    });
    world.run(0, "adopt").says(&["external", "--risky"]);
    assert_eq!(world.plan("").changes("who"), ["group:open"]);
    world.run(0, "adopt --risky");
    world.assert_converged("");
}

#[test]
fn a_line_that_cannot_be_edited_holds_up_no_other() {
    let world = World::new();
    world.calendar(TEAM, "ana=writer");
    world.calendar(OTHER, "ana=reader bo=reader");
    world.calendars(&[
        format!("a: {{id: {TEAM}, acl: &both {{{ANA}: reader}}}}"),
        format!("b: {{id: {OTHER}, acl: {{<<: *both}}}}"),
    ]);
    world
        .run(0, "adopt")
        .says(&["main.yaml:2", "anchor", "Made 1 edit"]);
    assert_eq!(world.plan("").changes("who to"), ["user:ana reader"]);
    world
        .run(1, &format!("grant {CY} reader a"))
        .says(&["nothing was written", "main.yaml:2"]);
}

#[test]
fn a_user_is_not_written_so_that_a_guardrail_takes_them_for_a_group() {
    let world = written_by_hand(&["bo@example.com: reader"], "bo=reader ana=writer");
    world.root(
        "",
        "guardrails: {groups: {who: 'group:*', max_role: reader}}",
    );
    world
        .run(0, "adopt")
        .says(&["+      user:ana@example.com: writer"]);
    world.assert_converged("");
    world.run(0, &format!("grant user:{CY} writer team"));
}

#[test]
fn grant_and_revoke_need_no_credentials_for_an_entry() {
    let mut world = written_by_hand(&["ana@example.com: reader"], "");
    world.env.remove("GOOGLE_APPLICATION_CREDENTIALS");
    let runs = [
        (
            0,
            format!("grant {ANA} writer team --until 2099-01-31 --reason HD-1"),
        ),
        (0, format!("revoke {ANA} {TEAM}")),
        (0, format!("revoke {BO} --everywhere --reason HR-2")),
        (1, format!("grant {BO} reader team")),
        (1, format!("grant {CY} reader taem")),
        (1, format!("grant {CY} reader {OTHER}")),
        (1, "grant public writer team".into()),
    ];
    let said =
        runs.map(|(code, line)| format!("$ {line}\n{}", world.run(code, &line).transcript()));
    insta::assert_snapshot!("offline", said.join("\n"));
    assert!(world.requests(|_| true).is_empty());
}

#[test]
fn a_title_must_match_one_calendar() {
    let world = written_by_hand(&["ana@example.com: reader"], "ana=reader");
    world.edit(|tenant| tenant.shared(OTHER, "Board", ANA, ""));
    world.root(
        "",
        "calendars: {all: {select: {kind: shared}, unlisted: keep, acl: {}}}",
    );
    world.run(0, &format!("grant {BO} reader board"));
    assert!(world.read(ROOT).contains(&format!("board: {{id: {OTHER}")));
    world.edit(|tenant| {
        [TEAM, OTHER].map(|id| tenant.calendars.get_mut(id).unwrap().title = "Rota".into())
    });
    world.run(1, &format!("grant {CY} reader rota")).says(&[
        "several",
        "board (data owner ana@",
        "team (data owner admin@",
    ]);
}

#[test]
fn apply_writes_that_who_alone() {
    let world = written_by_hand(
        &[
            "ana@example.com: reader",
            "dee@example.com: {role: reader, until: 2020-01-01}",
        ],
        "cy=writer",
    );
    let run = world.run(0, &format!("grant {BO} writer team --apply --yes"));
    assert!(!run.transcript().contains("has ended"), "{run:?}");
    assert_eq!(world.acl(TEAM), acl("admin=owner bo=writer cy=writer"));
    world.run(0, &format!("revoke {BO} team --apply --yes"));
    assert_eq!(world.acl(TEAM), acl("admin=owner cy=writer"));
    // Nothing covers this calendar, and they have nothing there.
    world
        .run(0, &format!("revoke {BO} {ANA} --apply --yes"))
        .says(&["Nothing to edit"]);
    assert_eq!(world.writes(), ["POST", "DELETE"]);
}

#[test]
fn revoke_says_what_access_it_leaves() {
    let world = written_by_hand(
        &["group:sre@example.com: writer"],
        "group:sre@example.com=writer",
    );
    world.edit(|tenant| {
        tenant
            .groups
            .insert("sre@example.com".into(), vec![BO.into()])
    });
    let command = format!("revoke {BO} team");
    world.root("directory: false", "");
    world
        .run(0, &command)
        .says(&["Nothing to edit", "another address"]);
    world.root("directory: true", "");
    world
        .run(0, &command)
        .says(&["still has writer through group:sre@"]);
}

#[test]
fn everywhere_revokes_the_main_address() {
    let world = written_by_hand(&["ana@example.com: reader"], "bo=writer cy=reader");
    world.edit(|tenant| {
        tenant
            .aliases
            .insert("robert@example.com".into(), BO.into())
    });
    world
        .run(1, "revoke robert@example.com --everywhere --apply --yes")
        .says(&["would lose all access"]);
    assert!(world.writes().is_empty());
    world.root("directory: false", "");
    world
        .run(0, "revoke robert@example.com --everywhere")
        .says(&["is an alias of", "that the policy covers"]);
    world.run(0, &format!("revoke {BO} --everywhere --apply --yes"));
    assert!(world.read(ROOT).contains(&format!("revoked:\n  - {BO}\n")));
    assert_eq!(world.acl(TEAM), acl("admin=owner cy=reader"));
}

#[test]
fn a_file_that_changed_meanwhile_is_not_replaced() {
    let world = written_by_hand(&["ana@example.com: reader"], "bo=reader");
    let (path, theirs) = (
        world.path(MAIN),
        world.read(MAIN) + "# a colleague's note\n",
    );
    let saved = theirs.clone();
    world.on(move |request, _| {
        if request.is("GET", "/acl") {
            std::fs::write(&path, &saved).unwrap();
        }
        Effect::Serve
    });
    world.run(1, "adopt").says(&["has changed since"]);
    assert_eq!(world.read(MAIN), theirs);
}

#[test]
fn a_new_entry_keeps_what_held_and_goes_where_delegations_allow() {
    let world = World::new();
    world.edit(|tenant| tenant.shared(TEAM, "On call", ANA, "cy=reader"));
    world.calendar(OTHER, "");
    world.root(
        "",
        &format!("delegations: {{'a/**': [{OTHER}], 'it/**': ['*']}}"),
    );
    let delegated = format!("calendars:\n  other: {{id: {OTHER}, acl: {{}}}}\n");
    world.write("policies/a/main.yaml", &delegated);
    let selector = format!(
        "calendars:\n  all: {{select: {{kind: shared}}, unlisted: report, notify: true, act_as: {ADMIN}, subscribe: on_grant, acl: {{}}}}\n"
    );
    world.write("policies/it/main.yaml", &selector);
    world.run(0, &format!("grant {BO} reader {TEAM}"));
    let entry = format!(
        "  on-call:\n    id: {TEAM}\n    unlisted: report\n    notify: true\n    act_as: {ADMIN}\n    subscribe: on_grant\n    acl:\n      {BO}: reader\n"
    );
    assert_eq!(world.read("policies/it/main.yaml"), selector + &entry);
    world.run(0, &format!("grant {BO} reader {ANA}"));
    assert!(
        world
            .read(ROOT)
            .contains(&format!("{ANA}:\n    unlisted: keep"))
    );
    assert_eq!(world.read("policies/a/main.yaml"), delegated);
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl("ana=owner bo=reader cy=reader"));
}

#[test]
fn tidy_waits_for_removals_and_names_what_is_not_found() {
    let ended = "{role: reader, until: 2020-01-01}";
    let lines = [
        &format!("{ANA}: {ended}"),
        &format!("{BO}: {ended}"),
        "leo@example.com: writer",
        "cy@old.test: reader",
    ];
    let world = written_by_hand(&lines, "ana=reader cy=reader");
    world.root(
        &format!("aliases: {{cy@old.test: {CY}}}"),
        &format!("revoked: leo@example.com\ncalendars: {{lost: {{id: {OTHER}, acl: {{}}}}}}"),
    );
    insta::assert_snapshot!("tidy", world.run(0, "tidy").transcript());
    assert_eq!(world.apply(0, "--only team").changes("who"), ["user:ana"]);
    world.run(0, "tidy");
    assert!(
        world
            .read(MAIN)
            .ends_with(&format!("acl:\n      {CY}: reader\n"))
    );
}

#[test]
fn an_entry_prunes_what_a_selector_keeps_only_if_it_says_so() {
    for (selector, own, left) in [
        ("keep", "", "ana=owner cy=reader"),
        ("report", "", "ana=owner cy=reader"),
        ("remove", "", "ana=owner"),
        ("keep", "unlisted: remove,", "ana=owner"),
    ] {
        let world = World::new();
        world.edit(|tenant| tenant.shared(TEAM, "On call", ANA, "cy=reader"));
        world.calendars(&[
            format!("all: {{select: {{kind: shared}}, unlisted: {selector}, acl: {{}}}}"),
            format!("team: {{id: {TEAM}, {own} acl: {{}}}}"),
        ]);
        let reported = &world.apply(0, "").json()["summary"]["reported"];
        assert_eq!(world.acl(TEAM), acl(left), "{selector} {own}");
        assert_eq!(reported, usize::from(left.contains("cy")));
    }
}

#[test]
fn in_a_tie_keep_beats_report_and_report_beats_remove() {
    let world = World::new();
    world.edit(|tenant| tenant.shared(TEAM, "On call", ANA, "cy=reader"));
    // `adopt` takes a reported rule, but not a kept one.
    for (tie, adopts) in [
        (["keep", "report"], 0),
        (["report", "keep"], 0),
        (["remove", "report"], 2),
        (["report", "remove"], 2),
        (["remove", "keep"], 0),
    ] {
        world.calendars(&[0, 1].map(|n| {
            format!(
                "s{n}: {{select: {{kind: shared}}, unlisted: {}, acl: {{}}}}",
                tie[n]
            )
        }));
        world.assert_converged("");
        world.run(adopts, "adopt --dry-run --detailed-exitcode");
    }
}
