//! One person, several spellings.

use crate::support::*;

fn with_alias(alias: &str, main: &str) -> World {
    let world = World::new();
    world.edit(|tenant| tenant.aliases.insert(alias.into(), main.into()));
    world
}

#[test]
fn a_leaver_loses_rules_under_every_spelling() {
    let world = with_alias("cyrus@example.com", CY);
    world.root(
        "directory: true",
        "revoked: [cy@example.com, j.doe@gmail.com]",
    );
    world.calendar(
        TEAM,
        "cy=reader cyrus=writer user:jdoe@googlemail.com=reader bo=reader",
    );
    world.team("unlisted: keep, acl: {}");
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl("bo=reader"));
}

#[test]
fn a_line_changes_a_rule_under_an_old_address_in_place() {
    let world = with_alias("cyrus@example.com", CY);
    world.root("directory: true", "");
    world.calendar(TEAM, "cyrus=writer");
    world.team("acl: {cy@example.com: reader}");
    let applied = world.apply(0, "");
    assert_eq!(applied.changes("action who"), ["patch user:cyrus"]);
    assert_eq!(world.acl(TEAM), acl("cyrus=reader"));
    world.assert_converged("");
}

#[test]
fn a_leavers_address_on_their_manager_does_not_revoke_the_manager() {
    let world = with_alias("leo@example.com", BO);
    world.root("directory: true", "revoked: [leo@example.com]");
    world.calendar(TEAM, "bo=reader leo=writer");
    world.team("unlisted: keep, acl: {leo@example.com: owner}");
    let applied = world.apply(3, "");
    assert!(applied.codes().contains(&"revoked_alias".into()));
    applied.says(&[BO]);
    assert_eq!(world.acl(TEAM), acl("bo=reader"));
}

#[test]
fn an_import_plans_nothing_however_people_are_spelt() {
    let world = with_alias("cyrus@example.com", CY);
    world.root("directory: true", "");
    let rules = "cy=reader cyrus=writer user:j.doe@gmail.com=reader user:jdoe@gmail.com=writer";
    world.edit(|tenant| tenant.shared(TEAM, "Team", ANA, rules));
    world.run(0, "import --select shared --out policies");
    world.assert_converged("");
}

#[test]
fn two_entries_for_one_calendar_never_fight() {
    let world = with_alias("cyrus@example.com", CY);
    world.calendars(&[
        "cy@example.com: {unlisted: keep, act_as: cy@example.com, acl: {bo@example.com: reader}}",
        "cyrus@example.com: {unlisted: keep, act_as: cy@example.com, acl: {bo@example.com: owner}}",
    ]);
    world.apply(1, "").says(&["cyrus@example.com"]);
    assert_eq!(world.writes(), [""; 0]);
    world.root("directory: false", "");
    world.apply(1, "").says(&["cyrus@example.com"]);
    world.apply(1, "");
    assert_eq!(world.writes(), ["POST"]);
    assert_eq!(world.acl(CY), acl("bo=reader"));
}
