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
