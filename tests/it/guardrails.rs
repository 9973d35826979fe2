//! Guardrails about people, and what stays unmet.

use std::collections::BTreeSet;

use crate::support::random::for_each_seed;
use crate::support::repo::{Host, Repo};
use crate::support::*;

const PUPILS_OUT: &str =
    "guardrails:\n  pupils-out: {who: ['org_unit:/Students'], max_role: freeBusyReader}";
const PUPILS: [&str; 2] = ["pia@example.com", "pat@example.com"];

fn school(rules: &str) -> World {
    let world = World::new();
    world.edit(|tenant| {
        for pupil in PUPILS {
            tenant.user(pupil, "").org_unit = "/Students".into();
        }
        tenant.groups.insert(
            "choir@example.com".into(),
            vec![BO.into(), PUPILS[0].into()],
        );
        tenant.shared(TEAM, "Staff", ANA, rules);
    });
    world.root("", PUPILS_OUT);
    world.team("unlisted: report, acl: {}");
    world
}

/// Without the lines that name a port or a commit.
fn readable(posts: Vec<String>) -> String {
    let text = posts.concat();
    Vec::from_iter(
        text.lines()
            .filter(|line| !line.starts_with("<!--") && !line.starts_with("<sub>")),
    )
    .join("\n")
}

#[test]
fn a_pupils_own_rule_is_capped_and_every_other_way_in_is_unmet() {
    let world = school("pat=writer group:choir@example.com=reader domain:example.com=reader");
    let report = world.apply(3, "");
    report.says(&[
        "choir@example.com makes pia@example.com reader",
        "domain:example.com makes",
    ]);
    assert_eq!(report.json()["summary"]["unmet"], 2);
    assert_eq!(
        world.acl(TEAM),
        acl(
            "ana=owner pat=freeBusyReader group:choir@example.com=reader domain:example.com=reader"
        )
    );
}

#[test]
fn a_floor_checks_any_route_and_grants_nothing() {
    let world = school("group:choir@example.com=writer");
    let floor = |who| {
        world.root(
            "",
            &format!("guardrails: {{assistant: {{who: {who}, min_role: writer}}}}"),
        )
    };
    floor(BO);
    world.apply(0, "");
    floor(CY);
    world.apply(3, "").says(&[CY]);
    assert_eq!(world.writes().len(), 0);
}

#[test]
fn revoke_does_not_succeed_while_a_group_still_lets_them_in() {
    let world = school(
        "bo=writer cy=writer group:choir@example.com=reader domain:example.com=freeBusyReader",
    );
    world.root("", "");
    world
        .run(3, &format!("revoke {BO} team --apply --yes"))
        .says(&["choir@example.com"]);
    world.run(0, &format!("revoke {CY} team --apply --yes"));
    assert_eq!(world.writes().len(), 2);
}

#[test]
fn the_comment_starts_with_a_weakened_guardrail_and_the_issue_with_what_needs_a_person() {
    let mut repo = Repo::new(school("group:choir@example.com=reader"), Host::GitHub);
    repo.push();
    repo.apply(3);
    repo.world
        .edit(|tenant| tenant.set(TEAM, "default=freeBusyReader bo=reader"));
    repo.reconcile(3, "");
    insta::assert_snapshot!("issue", readable(repo.open_issues()));

    repo.world.root("", "");
    repo.world
        .team(&format!("unlisted: report, acl: {{{ZED}: reader}}"));
    let pull = repo.open();
    repo.plan(0, pull);
    insta::assert_snapshot!("comment", readable(repo.comments(pull)));
}

#[test]
fn what_is_unmet_agrees_with_explain() {
    for_each_seed(12, |rng| {
        let world = school("");
        let groups = ["choir@example.com", "inner@example.com"];
        world.edit(|tenant| {
            for group in groups {
                let mut members =
                    Vec::from_iter([BO, PUPILS[0], PUPILS[1], groups[1]].map(String::from));
                members.retain(|member| member != group && rng.bool());
                tenant.groups.insert(group.into(), members);
            }
            for id in [TEAM, OTHER] {
                let whos = [
                    "pia",
                    "pat",
                    "default",
                    "domain:example.com",
                    "group:choir@example.com",
                    "group:inner@example.com",
                ];
                let mut rules = String::new();
                for who in whos {
                    if rng.usize(..3) == 0 {
                        rules +=
                            &format!("{who}={} ", ["freeBusyReader", "reader"][rng.usize(..2)]);
                    }
                }
                tenant.shared(id, id, ANA, &rules);
            }
        });
        world.calendars(&["all: {select: {kind: shared}, unlisted: keep, acl: {}}"]);
        let report = world.try_run("apply --yes --format json").json();
        let mut unmet = BTreeSet::new();
        for calendar in report["calendars"].as_array().unwrap() {
            for warning in calendar["warnings"]
                .as_array()
                .into_iter()
                .flatten()
                .filter(|each| each["unmet"] == true)
            {
                let named = PUPILS
                    .into_iter()
                    .filter(|pupil| warning["message"].as_str().unwrap().contains(pupil));
                unmet.extend(named.map(|pupil| (calendar["id"].to_string(), pupil)));
            }
        }
        let mut seen = BTreeSet::new();
        for pupil in PUPILS {
            let answer = world
                .run(0, &format!("explain {pupil} --format json"))
                .json();
            let rows = answer["access"].as_array().unwrap().iter();
            seen.extend(
                rows.filter(|row| row["role"] == "reader")
                    .map(|row| (row["id"].to_string(), pupil)),
            );
        }
        assert_eq!(unmet, seen);
    });
}

#[test]
fn a_pupil_is_not_made_data_owner() {
    let world = school("");
    world.team(&format!("data_owner: {}, acl: {{}}", PUPILS[0]));
    world.apply(0, "--max-transfers 1").says(&["pupils-out"]);
    assert_eq!(world.acl(TEAM), acl("ana=owner"));
}

#[test]
fn a_pull_request_fails_for_a_later_grant_that_will_break_a_guardrail() {
    let mut repo = Repo::new(school(""), Host::GitHub);
    repo.push();
    repo.apply(0);
    repo.world.team(
        "unlisted: report, acl: {'group:choir@example.com': {role: reader, from: 2099-01-01}}",
    );
    let pull = repo.open();
    repo.plan(1, pull).says(&["from 2099-01-01", PUPILS[0]]);
}

#[test]
fn revoke_does_not_succeed_where_it_cannot_tell_or_cannot_remove() {
    let world = school("cy=writer admin=owner group:choir@example.com=reader");
    world.root("", "");
    world
        .run(1, "revoke admin@example.com --everywhere --apply --yes")
        .says(&["stays owner"]);
    world.root("", "");
    world.edit(|tenant| tenant.unlistable_groups.insert("choir@example.com".into()));
    for place in ["team", "--everywhere"] {
        world
            .run(1, &format!("revoke {CY} {place} --apply --yes"))
            .says(&["choir@example.com"]);
    }
    assert!(!world.acl(TEAM).contains_key("user:cy@example.com"));
}

#[test]
fn a_leaver_is_found_in_a_group_under_another_spelling_and_so_is_a_nested_group() {
    let world = school("group:all@example.com=reader");
    world.edit(|tenant| {
        let members = vec!["j.doe@gmail.com".into(), "choir@example.com".into()];
        tenant.groups.insert("all@example.com".into(), members);
    });
    for leaver in ["jdoe@gmail.com", "choir@example.com"] {
        world.root("", "");
        world
            .run(3, &format!("revoke {leaver} --everywhere --apply --yes"))
            .says(&["all@example.com"]);
    }
}

#[test]
fn no_edit_leaves_a_policy_that_validate_refuses_for_a_user_in_another_domain() {
    let world = school("user:di@sub.test=writer");
    world.edit(|tenant| tenant.user("di@sub.test", "").org_unit = "/".into());
    world.root("", "guardrails: {outside: {who: external, max_role: none}}");
    world
        .run(1, "grant di@sub.test owner team")
        .says(&["settings.domains"]);
    world.run(0, "adopt");
    world.run(0, "validate");
}
