//! An address means the account that had it when the ledger first saw it.

use super::{applied, by_hand, write};
use crate::support::*;

const ROBERT: &str = "robert@example.com";

#[test]
fn a_renamed_account_keeps_its_lines_and_loses_them_with_them() {
    for keeps_the_alias in [true, false] {
        let world = applied("", "keep", "bo=reader");
        world.edit(|tenant| {
            tenant.rename(BO, ROBERT);
            tenant.aliases.retain(|_, _| keeps_the_alias);
        });
        write(&world, "keep", "bo=writer");
        world.apply(0, "");
        assert_eq!(world.acl(TEAM), acl("robert=writer"));
        write(&world, "keep", "");
        world.apply(0, "");
        assert_eq!(world.acl(TEAM), acl(""));
    }
}

#[test]
fn a_line_deleted_before_any_run_has_seen_the_rename_is_withdrawn() {
    for keeps_the_alias in [true, false] {
        let world = applied("", "keep", "bo=reader");
        world.edit(|tenant| {
            tenant.rename(BO, ROBERT);
            tenant.aliases.retain(|_, _| keeps_the_alias);
        });
        write(&world, "keep", "");
        world.apply(0, "");
        assert_eq!(world.acl(TEAM), acl(""), "{keeps_the_alias}");
    }
}

#[test]
fn an_address_that_passes_on_is_held_until_approved() {
    type PassOn = fn(&mut Tenant);
    let heirs: [(PassOn, &str); 3] = [
        (
            |tenant| tenant.user(BO, "").org_unit = "/".into(),
            "bo=writer",
        ),
        (
            |tenant| drop(tenant.aliases.insert(BO.into(), CY.into())),
            "cy=writer",
        ),
        (
            |tenant| drop(tenant.groups.insert(BO.into(), vec![CY.into()])),
            "group:bo@example.com=writer",
        ),
    ];
    for (pass_on, approved) in heirs {
        let world = World::new();
        world.calendar(TEAM, "");
        world.team("acl: {bo@example.com: writer}");
        world.apply(0, "");
        world.edit(|tenant| {
            tenant.delete_user(BO);
            pass_on(tenant);
        });
        world.run(3, "apply --yes").says(&["another account"]);
        world.run(0, "tidy");
        assert!(world.read("policies/main.yaml").contains(BO));
        let held = world.run(3, "apply --yes");
        assert_eq!(world.acl(TEAM), acl(""));
        world.apply(0, &held.approval());
        assert_eq!(world.acl(TEAM), acl(approved));
        world.assert_converged("");
    }
}

#[test]
fn revoked_follows_a_rename_and_spares_a_newcomer_until_they_are_revoked() {
    let world = applied("", "keep", "");
    world.root("", &format!("revoked: [{BO}]"));
    world.apply(0, "");
    world.edit(|tenant| {
        tenant.rename(BO, ROBERT);
        tenant.aliases.clear();
        tenant.user(BO, "");
    });
    by_hand(&world, "robert=writer bo=reader");
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl("bo=reader"));
    world.run(0, &format!("revoke {BO} --everywhere --apply --yes"));
    assert_eq!(world.acl(TEAM), acl(""));
}

#[test]
fn approving_one_calendar_for_a_newcomer_approves_no_other() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.calendar(OTHER, "");
    world.calendars(&[
        format!("team: {{id: {TEAM}, acl: {{{BO}: reader}}}}"),
        format!("other: {{id: {OTHER}, acl: {{{BO}: owner}}}}"),
    ]);
    world.apply(0, "");
    world.edit(|tenant| {
        tenant.delete_user(BO);
        tenant.user(BO, "");
    });
    let approval = world.run(3, "apply --yes --only team").approval();
    world.apply(0, &format!("--only team {approval}"));
    world.apply(3, "");
    assert_eq!(
        [world.acl(TEAM), world.acl(OTHER)],
        [acl("bo=reader"), acl("")]
    );
}
