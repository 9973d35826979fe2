//! The ledger: a rule goes with the line that gave it, and a share made by hand does not.

mod accounts;
mod agreement;
mod keeping;

use crate::support::*;

/// A team's calendar with these rules, to which these lines have been applied.
fn applied(live: &str, unlisted: &str, lines: &str) -> World {
    let world = World::new();
    world.calendar(TEAM, live);
    write(&world, unlisted, lines);
    world.apply(0, "");
    world
}

/// `lines` are like `ana=reader`.
fn write(world: &World, unlisted: &str, lines: &str) {
    let lines = acl(lines)
        .into_iter()
        .map(|(who, role)| format!("'{who}': {role}"));
    let lines = Vec::from_iter(lines).join(", ");
    world.team(&format!("unlisted: {unlisted}, acl: {{{lines}}}"));
}

fn by_hand(world: &World, rules: &str) {
    world.edit(|tenant| tenant.set(TEAM, rules));
}

fn sales(world: &World, lines: &str) {
    world.edit(|tenant| tenant.units.insert("/Sales".into()));
    world.calendars(&[format!(
        "sales: {{select: {{kind: users, org_unit: /Sales}}, unlisted: keep, acl: {{{lines}}}}}"
    )]);
}

fn move_to(world: &World, person: &str, unit: &str) {
    world.edit(|tenant| tenant.users.get_mut(person).unwrap().org_unit = unit.into());
}

#[test]
fn a_deleted_line_is_withdrawn_once_and_within_the_brake() {
    for unlisted in ["keep", "report"] {
        let world = applied("ana=reader cy=reader", unlisted, "ana=reader bo=writer");
        write(&world, unlisted, "");
        let expected = ["user:ana withdrawn", "user:bo withdrawn"];
        assert_eq!(world.plan("").changes("who basis"), expected);
        world.apply(3, "--max-removals 1");
        assert_eq!(world.apply(0, "").changes("who basis"), expected);
        assert_eq!(world.acl(TEAM), acl("cy=reader"));
        by_hand(&world, "bo=writer");
        world.assert_converged("");
    }
}

#[test]
fn a_member_who_leaves_a_team_is_withdrawn_and_ignore_lets_a_rule_go() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.root("", &format!("teams: {{desk: [{ANA}, {BO}, {CY}]}}"));
    world.team("unlisted: keep, acl: {team:desk: reader}");
    world.apply(0, "");
    world.root("", &format!("teams: {{desk: [{ANA}]}}"));
    for ignore in [CY, ""] {
        world.team(&format!(
            "unlisted: keep, ignore: [{ignore}], acl: {{team:desk: reader}}"
        ));
        world.apply(0, "");
        assert_eq!(world.acl(TEAM), acl("ana=reader cy=reader"));
    }
}

#[test]
fn a_deleted_entry_takes_back_only_what_calacl_added() {
    let lines = "ana=writer bo=writer cy=reader leo=reader";
    let world = applied("ana=writer bo=reader leo=writer", "keep", lines);
    world.write("policies/main.yaml", "calendars: {}");
    world.apply(0, "").says(&[ANA]);
    assert_eq!(world.acl(TEAM), acl("ana=writer bo=reader leo=reader"));
    world.assert_converged("");
}

#[test]
fn a_mover_loses_a_selectors_rules_but_not_the_domains_own_and_the_suspended_have_not_moved() {
    let world = World::new();
    let before = "domain:example.com=reader cy=reader";
    for person in [ANA, BO] {
        world.edit(|tenant| tenant.user(person, before).org_unit = "/Sales".into());
    }
    sales(&world, "domain:example.com: reader, cy@example.com: reader");
    world.apply(0, "");
    move_to(&world, ANA, "/Legal");
    world.edit(|tenant| {
        tenant.set(BO, "admin=owner");
        tenant.users.get_mut(BO).unwrap().suspended = true;
    });
    world.apply(0, "");
    assert_eq!(world.acl(ANA), acl("domain:example.com=reader"));
    assert_eq!(world.acl(BO), acl(&format!("{before} admin=owner")));
}

#[test]
fn a_former_manager_goes_back_to_their_earlier_role_unless_raised_above_the_floor() {
    for (by_hand, left) in [("", "bo=freeBusyReader"), ("bo=writer", "bo=writer")] {
        let world = World::new();
        world.edit(|tenant| tenant.user(ANA, "bo=freeBusyReader").manager = Some(BO.into()));
        move_to(&world, ANA, "/Sales");
        sales(&world, "manager: {at_least: reader}");
        world.apply(0, "");
        world.edit(|tenant| {
            tenant.set(ANA, by_hand);
            tenant.users.get_mut(ANA).unwrap().manager = Some(CY.into());
        });
        world.apply(0, "");
        assert_eq!(world.acl(ANA), acl(&format!("{left} cy=reader")));
    }
}

#[test]
fn a_hand_edit_is_put_back_but_under_report_only_with_restore() {
    for (unlisted, left) in [
        ("keep", "ana=reader bo=reader cy=writer"),
        ("report", "bo=writer cy=writer"),
    ] {
        let world = applied("", unlisted, "ana=reader bo=reader cy=reader");
        by_hand(&world, "ana=none bo=writer cy=none");
        write(&world, unlisted, "ana=reader bo=reader cy=writer");
        world.apply(0, "");
        assert_eq!(world.acl(TEAM), acl(left));
        world.assert_converged("");
        world.apply(0, "--restore");
        assert_eq!(world.acl(TEAM), acl("ana=reader bo=reader cy=writer"));
    }
}

#[test]
fn a_failed_grant_is_not_remembered_and_a_failed_withdrawal_is_not_forgotten() {
    let world = applied("", "report", "ana=reader");
    write(&world, "report", "bo=reader");
    world.fault("POST", "/acl", 1, Effect::Refuse(403, "forbidden"));
    world.fault("DELETE", "/acl", 1, Effect::Refuse(403, "forbidden"));
    world.apply(1, "");
    by_hand(&world, "bo=reader");
    write(&world, "report", "");
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl("bo=reader"));
}

#[test]
fn a_rule_that_a_killed_run_may_have_made_is_known() {
    for (effect, lines) in [(Effect::ServeAndHang, ""), (Effect::Hang, "bo=reader")] {
        let world = applied("", "report", "");
        write(&world, "report", "bo=reader");
        world.fault("POST", "/acl", 1, effect);
        let running = world.start("apply --yes");
        until(|| world.google.state().hanging == 1);
        drop(running);
        write(&world, "report", lines);
        world.apply(0, "");
        assert_eq!(world.acl(TEAM), acl(lines));
    }
}

#[test]
fn a_subscription_that_is_owed_is_made_by_the_next_run_and_only_once() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.team("subscribe: on_grant, acl: {bo@example.com: reader}");
    world.fault("POST", "/calendarList", 1, Effect::Refuse(403, "forbidden"));
    world.apply(1, "");
    world.apply(0, "");
    assert!(world.edit(|tenant| tenant.users.get_mut(BO).unwrap().list.remove(TEAM)));
    world.assert_converged("");
}

#[test]
fn a_saved_plan_and_a_rollback_keep_the_ledger() {
    let world = applied("", "keep", "");
    write(&world, "keep", "bo=reader");
    world.plan("--out plan.json");
    world.run(0, "apply plan.json --journal run.jsonl");
    write(&world, "keep", "");
    assert_eq!(world.plan("").changes("who basis"), ["user:bo withdrawn"]);
    world.run(0, "rollback run.jsonl --yes");
    by_hand(&world, "bo=reader");
    world.assert_converged("");
}

#[test]
fn a_saved_plan_and_a_rollback_obey_revoked() {
    let world = applied("ana=reader cy=reader", "keep", "");
    write(&world, "keep", "bo=reader leo=reader");
    world.plan("--out plan.json");
    world.root("", "revoked: [cy@example.com, leo@example.com]");
    world.run(3, "apply plan.json").says(&["revoked"]);
    assert_eq!(world.acl(TEAM), acl("ana=reader bo=reader cy=reader"));

    write(&world, "remove", "bo=reader");
    world.apply(0, "--journal run.jsonl");
    for policy in ["policies", "nowhere"] {
        std::fs::rename(world.path("policies"), world.path(policy)).unwrap();
        world.run(3, "rollback run.jsonl --yes");
        assert_eq!(world.acl(TEAM), acl("ana=reader bo=reader"));
    }
}

#[test]
fn what_a_line_gave_under_a_guardrails_cap_is_withdrawn_too() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.edit(|tenant| tenant.user(BO, "").suspended = true);
    world.root(
        "",
        "guardrails: {away: {who: suspended, max_role: freeBusyReader}}",
    );
    for (lines, left) in [("bo=writer", "bo=freeBusyReader"), ("", "")] {
        write(&world, "keep", lines);
        world.apply(0, "");
        assert_eq!(world.acl(TEAM), acl(left));
    }
}

#[test]
fn a_raise_or_a_withdrawal_by_a_killed_run_is_no_hand_edit() {
    for (lines, method) in [("bo=owner", "PATCH"), ("", "DELETE")] {
        let world = applied("", "report", "bo=reader");
        write(&world, "report", lines);
        world.fault(method, "/acl", 1, Effect::ServeAndHang);
        let running = world.start("apply --yes");
        until(|| world.google.state().hanging == 1);
        drop(running);
        write(&world, "report", "bo=reader");
        world.apply(0, "");
        assert_eq!(world.acl(TEAM), acl("bo=reader"));
    }
}

#[test]
fn a_deleted_line_is_taken_back_down_to_a_selectors_floor() {
    let world = World::new();
    let floor = format!(
        "all: {{select: {{kind: shared}}, unlisted: keep, acl: {{{BO}: {{at_least: reader}}}}}}"
    );
    world.edit(|tenant| tenant.shared(TEAM, "Team", ANA, ""));
    for (lines, left) in [("bo@example.com: owner", "bo=owner"), ("", "bo=reader")] {
        world.calendars(&[
            floor.clone(),
            format!("team: {{id: {TEAM}, acl: {{{lines}}}}}"),
        ]);
        world.apply(0, "");
        assert_eq!(world.acl(TEAM), acl(&format!("ana=owner {left}")));
    }
}

#[test]
fn a_copied_policy_folder_does_not_withdraw_what_the_original_gave() {
    let world = applied("", "report", "bo=reader");
    for file in ["calacl.yaml", ".calacl/ledger.json"] {
        world.write(
            &format!("schools/{file}"),
            world.read(&format!("policies/{file}")),
        );
    }
    world
        .run(1, "apply --yes -p schools")
        .says(&["belongs to the policy"]);
    assert_eq!(world.acl(TEAM), acl("bo=reader"));
}
