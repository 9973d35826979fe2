//! Suspensions, deletions and last days.

use super::*;

#[test]
fn access_by_line_goes_and_comes_back_with_the_account() {
    let world = company();
    world.root("directory: true", LEAVERS);
    world.calendar(
        TEAM,
        "ana=reader bo=writer cy=reader gone=reader user:zed@partner.test=reader",
    );
    world.team("unlisted: keep, acl: {bo@example.com: writer}");
    make_base(&world);
    suspend(&world, BO, true);
    world.edit(|tenant| tenant.user(CY, "").archived = true);
    assert_eq!(
        world.plan("--base base").changes("who basis cause"),
        [
            "user:bo guardrail drift",
            "user:cy guardrail drift",
            "user:gone guardrail drift"
        ]
    );
    let audit = world.run(0, "audit --format csv").out;
    assert_eq!(audit.matches(",forbidden,").count(), 3, "{audit}");
    world
        .run(0, "who team --format csv")
        .says(&["suspended", "deleted"]);
    world.run(
        0,
        "adopt --dry-run --detailed-exitcode --who cy@example.com",
    );
    world.apply(3, "--max-removals 2");
    assert!(world.writes().is_empty());

    world.apply(0, "");
    let left = "ana=reader user:zed@partner.test=reader";
    assert_eq!(world.acl(TEAM), acl(left));
    world.assert_converged("");
    suspend(&world, BO, false);
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl(&format!("{left} bo=writer")));
}

#[test]
fn a_guardrail_on_accounts_needs_the_directory() {
    let world = World::new();
    world.root("directory: false", LEAVERS);
    world.team("acl: {}");
    world.run(1, "validate").says(&["directory: true"]);
}

#[test]
fn a_last_day_is_announced_and_then_kept() {
    let world = company();
    world.root(
        "",
        "revoked: [{who: bo@example.com, from: 2090-01-16, reason: HR-12}]",
    );
    world.calendar(TEAM, "bo=writer");
    world.team("acl: {bo@example.com: writer}");
    for (day, is_announced) in [("01", false), ("02", true), ("15", true)] {
        let plan = world.plan(&format!("--at 2090-01-{day}"));
        assert_eq!(plan.changes("who"), [""; 0]);
        assert_eq!(
            plan.codes().contains(&"revoked_soon".into()),
            is_announced,
            "{day}"
        );
    }
    let plan = world.plan("--at 2090-01-16");
    assert_eq!(plan.changes("action who reason"), ["delete user:bo HR-12"]);
    world.run(0, "tidy --dry-run --detailed-exitcode");
}

#[test]
fn tidy_drops_the_lines_of_the_deleted_only_when_that_is_sure() {
    let world = company();
    world.root("directory: true", LEAVERS);
    world.calendar(TEAM, "");
    world.team("acl: {bo@example.com: writer, gone@example.com: reader}");
    suspend(&world, BO, true);
    let before = world.read("policies/main.yaml");
    world.fault(
        "GET",
        "/users/gone@",
        usize::MAX,
        Effect::Refuse(403, "forbidden"),
    );
    world.run(0, "tidy");
    assert_eq!(world.read("policies/main.yaml"), before);
    world.google.state().hooks.clear();
    world.run(0, "tidy");
    let after = world.read("policies/main.yaml");
    assert!(after.contains(BO) && !after.contains("gone@"), "{after}");
}

#[test]
fn watch_never_takes_a_suspended_persons_rule_for_a_hand_edit() {
    let world = company();
    world.root("directory: true", LEAVERS);
    world.calendar(TEAM, "ana=reader bo=writer cy=reader");
    world.team("unlisted: report, acl: {bo@example.com: writer}");
    suspend(&world, BO, true);
    suspend(&world, CY, true);
    let _watching = start_watching(&world, "--apply");
    assert_eq!(world.acl(TEAM), acl("ana=reader"));
}

#[test]
fn tidy_does_not_hand_a_coming_leavers_line_to_the_holder_of_their_address() {
    let world = company();
    world.root(
        "directory: true",
        "revoked: [{who: leo@example.com, from: 2090-01-16}]",
    );
    world.calendar(TEAM, "");
    world.edit(|tenant| tenant.aliases.insert("leo@example.com".into(), BO.into()));
    world.team("acl: {leo@example.com: writer}");
    world.run(0, "tidy --dry-run --detailed-exitcode");
}
