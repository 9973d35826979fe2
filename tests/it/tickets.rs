//! A help desk's work: `grant --like` and `--sheet`, leavers and their heirs, and `tidy` under a guardrail.

use crate::support::*;

const LEO: &str = "leo@example.com";
const DEE: &str = "dee@example.com";
const MAIN: &str = "policies/main.yaml";
const ROOT: &str = "policies/calacl.yaml";

fn data_owner(world: &World, id: &str) -> String {
    world.edit(|tenant| tenant.calendars[id].data_owner.clone().unwrap())
}

fn with_lines(world: &World, lines: &str) -> String {
    let text = format!("calendars:\n  team:\n    id: {TEAM}\n    acl:\n{lines}");
    world.write(MAIN, &text);
    text
}

#[test]
fn a_colleagues_rules_are_copied_with_their_end_but_not_an_owners_or_a_groups() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.user(DEE, "");
        tenant
            .groups
            .insert("crew@example.com".into(), vec![BO.into()]);
        tenant.shared(TEAM, "Team", ANA, "bo=writer");
        tenant.shared(OTHER, "Other", ANA, "group:crew@example.com=writer");
        tenant.set(ANA, "bo=owner");
        tenant.set(CY, "bo=reader");
    });
    world.team(&format!(
        "acl: {{{BO}: {{role: writer, until: 2099-01-31}}}}"
    ));
    let like = format!("grant {DEE} --like {BO} --apply --yes");
    world.run(0, &like).says(&["crew@example.com", "--risky"]);
    let roles = || {
        [TEAM, OTHER, ANA, BO, CY].map(|id| {
            world
                .acl(id)
                .remove(&format!("user:{DEE}"))
                .unwrap_or_default()
        })
    };
    assert_eq!(roles(), ["writer", "", "", "", "reader"]);
    assert_eq!(world.read(MAIN).matches("until: 2099-01-31").count(), 2);
    world.run(0, &format!("{like} --risky"));
    assert_eq!(roles(), ["writer", "", "owner", "", "reader"]);
    world.assert_converged("");
}

#[test]
fn a_sheet_names_every_bad_row_and_then_applies_only_its_own_tickets() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.shared(TEAM, "School Board", ANA, "cy=writer");
        tenant.shared(OTHER, "Rota", ANA, "cy=owner");
    });
    world.root("", "guardrails: {closed: {who: public, max_role: none}}");
    world.calendars(&[
        format!("team: {{id: {TEAM}, acl: {{{CY}: writer}}}}"),
        format!("rota: {{id: {OTHER}, acl: {{}}}}"),
    ]);
    let good = format!(
        "calendar,who,role,from,until\nSchool Board,{CY},none,,\nrota,{BO},reader,,2099-01-31\nrota,{BO},reader,2099-03-01,2099-03-31\n"
    );
    let bad = format!(
        "rota,{ZED},boss,,\nnowhere,{BO},reader,,\nteam,public,reader,,\nrota,{CY},reader,,\nteam,{BO},reader,,\nteam,{BO},none,,\nteam,{ZED},reader,,2020-01-01\n"
    );
    let before = world.read(MAIN);
    world.write("tickets.csv", format!("{good}{bad}"));
    let refused = world.run(1, "grant --sheet tickets.csv --apply --yes");
    refused.says(&[
        "row 5",
        "row 6",
        "row 7",
        "row 8",
        "row 9",
        "row 10",
        "row 11",
        "7 bad rows",
    ]);
    assert_eq!((world.read(MAIN), world.writes().len()), (before, 0));

    world.write("tickets.csv", good);
    world.run(0, "grant --sheet tickets.csv --apply --yes");
    assert_eq!(world.acl(TEAM), acl("ana=owner"));
    assert_eq!(world.acl(OTHER), acl("ana=owner bo=reader cy=owner"));
    world.read(MAIN).find("2099-03-01").unwrap();
}

#[test]
fn a_grant_takes_nothing_away_unasked() {
    let world = World::new();
    world.calendar(TEAM, "bo=owner cy=reader");
    world.team(&format!(
        "unlisted: keep, acl: {{{CY}: {{role: reader, until: 2099-01-10}}}}"
    ));
    world
        .run(1, &format!("grant {BO} reader team --apply --yes"))
        .says(&["--lower"]);
    for dates in [
        "--from 2099-01-05 --until 2099-01-20",
        "--from 2099-03-01 --until 2099-03-09",
    ] {
        world.run(0, &format!("grant {CY} reader team {dates} --apply --yes"));
    }
    assert_eq!(world.writes().len(), 0);
    let changes = |day| world.plan(&format!("--at {day}")).changes("action").len();
    assert_eq!(
        ["2099-01-01", "2099-01-15", "2099-02-01", "2099-03-05"].map(changes),
        [0, 0, 1, 0]
    );
    world.run(0, &format!("grant {BO} reader team --lower --apply --yes"));
    assert_eq!(world.acl(TEAM), acl("bo=reader cy=reader"));
}

#[test]
fn an_heir_is_written_on_the_item_however_that_is_laid_out() {
    let forms = [
        String::new(),
        format!("revoked: {LEO}"),
        format!("revoked: [{ZED}, {LEO}]"),
        format!("revoked:\n  - {{who: {LEO}, from: 2099-01-01}} # HR-1"),
        format!("revoked:\n  - who: {LEO}\n    reason: gone\n  - {ZED}"),
    ];
    for form in forms {
        let world = World::new();
        world.edit(|tenant| {
            tenant.user(LEO, "");
            tenant.shared(TEAM, "Team", LEO, "");
            tenant.shared(OTHER, "Other", LEO, "cy=reader");
        });
        world.root("", &form);
        world.team(&format!("data_owner: {LEO}, unlisted: report, acl: {{}}"));
        world.run(
            0,
            &format!("revoke {LEO} --everywhere --heir {BO} --apply --yes"),
        );
        assert_eq!(
            [TEAM, OTHER].map(|id| data_owner(&world, id)),
            [BO, BO],
            "{form}"
        );
        assert_eq!(world.acl(OTHER), acl("bo=owner cy=reader"), "{form}");
        assert_eq!(world.read(ROOT).matches(LEO).count(), 1, "{form}");
        world.assert_converged("");
    }
}

#[test]
fn an_heir_takes_over_before_the_last_day_once_the_brake_allows() {
    let world = World::new();
    world.edit(|tenant| tenant.shared(TEAM, "Team", CY, ""));
    world.root("", &format!("revoked: [{{who: {CY}, from: 2099-01-01, heir: {ANA}}}, {{who: {ANA}, from: 2099-01-01, heir: {BO}}}]"));
    world.apply(3, "");
    assert_eq!(data_owner(&world, TEAM), CY);
    world.apply(0, "--max-transfers 1");
    assert_eq!(data_owner(&world, TEAM), BO);
}

#[test]
fn a_mistyped_leaver_or_heir_is_refused_and_several_leavers_go_at_once() {
    let world = World::new();
    world.calendar(TEAM, "ana=reader bo=reader cy=reader gone=reader");
    world.team("unlisted: keep, acl: {}");
    let before = [MAIN, ROOT].map(|name| world.read(name));
    for words in [
        format!("{BO} loe@example.com --everywhere"),
        "loe@example.com team".into(),
        format!("{BO} --everywhere --heir nobody@example.com"),
        format!("{BO} {TEAM} --everywhere"),
    ] {
        world.run(1, &format!("revoke {words} --apply --yes"));
    }
    assert_eq!([MAIN, ROOT].map(|name| world.read(name)), before);
    world.run(
        0,
        &format!("revoke {BO} {CY} gone@example.com --everywhere --apply --yes"),
    );
    assert_eq!(world.acl(TEAM), acl("ana=reader"));
}

#[test]
fn tidy_and_revoke_run_on_a_policy_that_breaks_a_new_guardrail() {
    let world = World::new();
    world.calendar(
        TEAM,
        &format!("default=reader user:{ZED}=writer bo=writer cy=writer"),
    );
    world.team(&format!(
        "acl: {{public: reader, {ZED}: writer, {BO}: writer, {CY}: writer}}"
    ));
    world.root("", "guardrails:\n  closed: {who: public, max_role: none}\n  outside: {who: external, max_role: freeBusyReader}");
    world.run(1, "validate").says(&["calacl tidy"]);
    world
        .run(3, &format!("revoke {CY} team --apply --yes"))
        .says(&["through public"]);
    assert_eq!(world.writes().len(), 1);
    world.run(0, "tidy");
    world.apply(0, "");
    assert_eq!(
        world.acl(TEAM),
        acl(&format!("user:{ZED}=freeBusyReader bo=writer"))
    );
}

#[test]
fn tidy_leaves_a_teams_line_that_also_gives_to_people_whom_the_guardrail_spares() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.team("acl: {'team:mixed': writer}");
    world.root("", &format!("teams: {{mixed: [{BO}, {ZED}]}}\nguardrails: {{outside: {{who: external, max_role: reader}}}}"));
    let before = world.read(MAIN);
    world.run(1, "tidy").says(&["split it by hand"]);
    assert_eq!(world.read(MAIN), before);
}

#[test]
fn a_line_goes_in_order_and_takes_only_its_own_comment_along() {
    let world = World::new();
    world.calendar(TEAM, "");
    let [ana, cy, zed] =
        [ANA, CY, ZED].map(|who| format!("      # about {}\n      {who}: reader\n", &who[..2]));
    let text = with_lines(&world, &format!("{ana}{cy}{zed}"));
    world.run(0, &format!("revoke {CY} team"));
    assert_eq!(world.read(MAIN), text.replace(&cy, ""));
    world.run(0, &format!("grant {BO} reader team"));
    assert_eq!(
        world.read(MAIN),
        text.replace(&cy, &format!("      {BO}: reader\n"))
    );

    let text = with_lines(
        &world,
        &format!("      # Leads\n      {CY}: reader\n      {ANA}: reader\n"),
    );
    world.run(0, &format!("revoke {CY} team"));
    assert_eq!(
        world.read(MAIN),
        text.replace(&format!("      {CY}: reader\n"), "")
    );
}

#[test]
fn a_line_that_uses_an_anchor_can_go_and_then_the_anchors_own() {
    let world = World::new();
    world.calendar(TEAM, "");
    let kept = format!("      {CY}: reader\n");
    with_lines(
        &world,
        &format!(
            "      {ANA}: &temp {{role: reader, until: 2099-01-01}}\n      {BO}: *temp\n{kept}"
        ),
    );
    world
        .run(1, &format!("revoke {ANA} team"))
        .says(&["anchor"]);
    world.run(0, &format!("revoke {BO} team"));
    world.run(0, &format!("revoke {ANA} team"));
    assert_eq!(world.read(MAIN), with_lines(&world, &kept));
}

#[test]
fn an_edit_of_two_files_writes_neither_if_one_cannot_be_written() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.calendar(OTHER, "");
    world.team("acl: {}");
    world.write(
        "policies/other.yaml",
        format!("calendars: {{other: {{id: {OTHER}, acl: {{}}}}}}\n"),
    );
    let mut permissions = world
        .path("policies/other.yaml")
        .metadata()
        .unwrap()
        .permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(world.path("policies/other.yaml"), permissions).unwrap();
    world.write(
        "tickets.csv",
        format!("calendar,who,role\nteam,{BO},reader\nother,{BO},reader\n"),
    );
    world
        .run(1, "grant --sheet tickets.csv")
        .says(&["read-only"]);
    assert!(!world.read(MAIN).contains(BO));
}

#[test]
fn a_copy_lifts_no_ban_and_is_not_stopped_by_a_few_days_next_year() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.shared(TEAM, "Team", ANA, "bo=writer");
        tenant.shared(OTHER, "Other", ANA, "bo=writer");
    });
    world.calendars(&[
        format!("team: {{id: {TEAM}, acl: {{{BO}: writer, {CY}: none}}}}"),
        format!("other: {{id: {OTHER}, acl: {{{BO}: writer, {CY}: {{role: writer, from: 2099-01-01, until: 2099-01-05}}}}}}"),
    ]);
    world
        .run(0, &format!("grant {CY} --like {BO} --apply --yes"))
        .says(&["gives them `none`"]);
    assert_eq!(world.acl(TEAM), acl("ana=owner bo=writer"));
    assert_eq!(world.acl(OTHER), acl("ana=owner bo=writer cy=writer"));
}

#[test]
fn a_period_under_a_higher_role_lowers_it_or_is_refused() {
    let world = World::new();
    world.calendar(TEAM, "bo=owner cy=writer");
    world.team(&format!(
        "unlisted: keep, acl: {{{CY}: {{role: writer, until: 2099-12-31}}}}"
    ));
    for who in [BO, CY] {
        let grant = format!("grant {who} reader team --until 2099-01-31 --apply --yes");
        world.run(1, &grant).says(&["--lower"]);
        world.run(0, &format!("{grant} --lower"));
    }
    assert_eq!(world.acl(TEAM), acl("bo=reader cy=reader"));
}

#[test]
fn a_period_that_overlaps_another_keeps_the_others_days() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.team("acl: {}");
    for (from, until) in [("08", "20"), ("01", "10"), ("18", "25")] {
        world.run(
            0,
            &format!("grant {BO} reader team --from 2099-02-{from} --until 2099-02-{until}"),
        );
    }
    let grants = |day| {
        world
            .plan(&format!("--at 2099-02-{day}"))
            .changes("action")
            .len()
    };
    assert_eq!(["03", "15", "24", "26"].map(grants), [1, 1, 1, 0]);
}

#[test]
fn a_grant_that_a_guardrail_about_people_would_cancel_is_refused() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.team("acl: {}");
    world.root(
        "",
        &format!(
            "teams: {{temps: [{BO}]}}\nguardrails: {{out: {{who: 'team:temps', max_role: none}}}}"
        ),
    );
    world
        .run(1, &format!("grant {BO} writer team --apply --yes"))
        .says(&["the guardrail `out`"]);
}

#[test]
fn tidy_deletes_a_line_that_lacks_what_a_guardrail_requires_and_a_members_comment() {
    let world = World::new();
    world.calendar(TEAM, &format!("user:{ZED}=writer"));
    world.team(&format!("acl: {{{ZED}: writer}}"));
    let team =
        format!("teams:\n  leads:\n    # About Bo\n    - {BO}\n    # About Cy\n    - {CY}\n");
    world.root(
        "",
        &format!(
            "{team}revoked: [{BO}]\nguardrails: {{why: {{who: external, require: [reason]}}}}"
        ),
    );
    world.run(1, "validate").says(&["calacl tidy"]);
    world.run(0, "tidy");
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl(""));
    assert!(world.read(ROOT).contains("leads:\n    # About Cy\n"));
}

#[test]
fn tidy_spares_a_user_in_another_domain_only_from_a_guardrail_on_outsiders() {
    for (who, code, left) in [("external", 1, "writer"), ("anyone", 0, "reader")] {
        let world = World::new();
        world.calendar(TEAM, "");
        world.edit(|tenant| tenant.user("di@sub.test", "").org_unit = "/".into());
        world.team("acl: {di@sub.test: writer}");
        world.root(
            "",
            &format!("guardrails: {{cap: {{who: {who}, max_role: reader}}}}"),
        );
        world.run(code, "tidy");
        assert!(world.read(MAIN).contains(&format!("di@sub.test: {left}")));
    }
}
