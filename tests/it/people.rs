//! `who`, `explain`, `audit` and the plan, in people.

mod agreement;

use serde_json::{Value, json};

use crate::adoption::AS_ADMIN;
use crate::support::*;

const COACH: &str = "coach@partner.test";
const LEADS: &str = "group:leads@example.com";
const CALENDAR_SCOPES: [&str; 2] = ["calendar.acls.readonly", "calendar.calendars.readonly"];

fn group(tenant: &mut Tenant, name: &str, members: &[&str]) {
    let members = members.iter().map(ToString::to_string).collect();
    tenant.groups.insert(format!("{name}@example.com"), members);
}

/// Two groups that hold each other, an outsider, a suspended user by her alias, and a deleted one.
fn nested() -> World {
    let world = World::new();
    world.edit(|tenant| {
        tenant.user("dee@example.com", "").suspended = true;
        tenant
            .aliases
            .insert("d@example.com".into(), "dee@example.com".into());
        group(tenant, "leads", &[BO, "advisers@example.com"]);
        group(
            tenant,
            "advisers",
            &[COACH, "d@example.com", "leads@example.com"],
        );
        let rules =
            format!("{LEADS}=reader bo=writer never=reader domain:example.com=freeBusyReader");
        tenant.shared(TEAM, "Team", ANA, &rules);
    });
    world.team(&format!(
        "unlisted: keep, acl: {{'{LEADS}': {{role: reader, reason: SEC-1}}}}"
    ));
    world
}

fn answer(world: &World, code: i32, command: &str) -> Value {
    world.run(code, &format!("{command} --format json")).json()
}

/// For each row, the values of these keys with spaces between. `@example.com` is left off.
fn rows(list: &Value, keys: &str) -> Vec<String> {
    let words = |row: &Value| {
        let words = Vec::from_iter(keys.split(' ').map(|key| row[key].as_str().unwrap_or("-")));
        words.join(" ").replace("@example.com", "")
    };
    list.as_array().unwrap().iter().map(words).collect()
}

fn allow(world: &World, directory_scopes: &[&'static str]) {
    let scopes = [&CALENDAR_SCOPES, directory_scopes].concat();
    world.edit(|tenant| tenant.quirks.delegated_scopes = Some(scopes));
}

#[test]
fn who_names_people_in_every_format_and_needs_no_policy() {
    let world = nested();
    insta::assert_snapshot!("who", world.run(0, "who team").out);
    insta::assert_snapshot!("who_as_csv", world.run(0, "who team --format csv").out);
    let named = answer(&world, 0, "who team");
    let coach = json!({"address": COACH, "role": "reader", "via": [LEADS, "group:advisers@example.com"], "external": true, "state": null});
    assert_eq!(named["people"][2], coach);
    assert_eq!(
        rows(&named["everyone"], "who role"),
        ["domain:example.com freeBusyReader"]
    );
    let writers = answer(&world, 0, "who team --min-role writer");
    assert_eq!(rows(&writers["people"], "address"), ["ana", "bo"]);
    world.run(1, "who teem").says(&["`team`"]);
    world
        .run(1, &format!("who {OTHER}"))
        .says(&["could not be read"]);
    std::fs::remove_dir_all(world.path("policies")).unwrap();
    let by_id = answer(&world, 0, &format!("who {TEAM} {AS_ADMIN}"));
    assert_eq!(by_id["people"], named["people"]);
    assert!(world.writes().is_empty());
}

#[test]
fn who_goes_on_without_scopes_and_says_what_it_could_not_know() {
    let world = nested();
    allow(&world, &[]);
    let blind = answer(&world, 0, "who team");
    assert_eq!(
        rows(&blind["people"], "address state"),
        ["ana -", "bo -", "never -"]
    );
    assert_eq!(
        rows(&blind["blind_spots"], "code"),
        ["users_unlisted", "group_unlisted"]
    );
    world.run(0, "who team").says(&["Incomplete"]);

    allow(&world, &["admin.directory.group.member.readonly"]);
    world.edit(|tenant| group(tenant, "leads", &["*"]));
    world
        .run(0, "who team")
        .says(&["Incomplete", "the whole organisation"]);
}

#[test]
fn explain_follows_aliases_and_counts_what_everyone_has() {
    let world = nested();
    let dee = answer(&world, 0, "explain d@example.com");
    assert_eq!(dee["who"], "user:dee@example.com");
    assert_eq!(rows(&dee["access"], "role via"), ["reader group:leads"]);
    assert_eq!(dee["access"][0]["nested"], json!(["advisers@example.com"]));
    let cy = world.run(0, "explain cy@example.com");
    cy.says(&["everyone at example.com: freeBusyReader on 1 calendar"]);
    assert_eq!(
        rows(
            &answer(&world, 0, "explain cy@example.com --min-role reader")["access"],
            "id role"
        ),
        ["cy owner"]
    );
}

#[test]
fn an_audit_judges_each_rule_and_sees_behind_it() {
    let world = nested();
    world.edit(|tenant| tenant.set(TEAM, "default=reader cy=writer"));
    world.root("", "revoked: [cy@example.com]");
    world.team(&format!(
        "unlisted: keep, acl: {{'{LEADS}': {{role: reader, reason: SEC-1}}, bo@example.com: {{role: reader, reason: SEC-2}}, public: none}}"
    ));
    let mut judged = rows(
        &answer(&world, 0, "audit")["rules"],
        "who policy wanted reason",
    );
    judged.sort();
    let expected = [
        "domain:example.com unlisted - -",
        "group:leads granted reader SEC-1",
        "public forbidden none -",
        "user:ana protected - -",
        "user:bo differs reader -",
        "user:cy forbidden none -",
        "user:never unlisted - -",
    ];
    assert_eq!(judged, expected);
    let external = answer(&world, 2, "audit --risk external --detailed-exitcode");
    assert_eq!(
        external["rules"][0]["reach"],
        json!({"people": 3, "external": [COACH]})
    );
    let inactive = answer(&world, 0, "audit --risk inactive");
    assert_eq!(rows(&inactive["rules"], "who"), ["user:never"]);
}

#[test]
fn an_audit_gives_no_all_clear_for_what_it_did_not_see() {
    let world = nested();
    world.edit(|tenant| {
        tenant
            .unlistable_groups
            .insert("advisers@example.com".into())
    });
    world.run(0, "audit --risk public --detailed-exitcode");
    let run = world.run(1, "audit --risk external --detailed-exitcode");
    assert!(run.out.starts_with("not seen:") && run.out.contains("advisers@example.com"));
    world.calendars(&[
        format!("other: {{id: {OTHER}, acl: {{}}}}"),
        "staff: {select: {kind: users, org_unit: /Staf}, unlisted: keep, acl: {}}".into(),
    ]);
    // First the unit does not exist, and then it is empty.
    for code in ["policy_unusable", "selector_empty"] {
        let audit = answer(&world, 1, "audit --risk public --detailed-exitcode");
        assert_eq!(
            rows(&audit["blind_spots"], "code"),
            [
                code,
                "calendar_unread",
                "group_unlisted",
                "inactive_users",
                "calendar_skipped"
            ]
        );
        world.edit(|tenant| tenant.units.insert("/Staf".into()));
    }
    world.write("policies/main.yaml", "calendars: 1");
    let audit = answer(&world, 0, &format!("audit {BO} {AS_ADMIN}"));
    assert_eq!(rows(&audit["blind_spots"], "code"), ["policy_unusable"]);
}

#[test]
fn select_finds_a_calendar_that_only_the_policy_knows() {
    let world = nested();
    world.edit(|tenant| tenant.users.get_mut(ANA).unwrap().list.clear());
    let audit = answer(&world, 0, &format!("audit {BO} --select shared"));
    assert_eq!(audit["calendars"], 2);
    assert!(rows(&audit["rules"], "name").contains(&"team".into()));
    assert_eq!(audit["narrowed"]["select"], json!(["shared"]));
}

#[test]
fn since_keeps_what_changed_and_takes_no_unread_calendar_for_a_change() {
    let world = nested();
    world.calendar(OTHER, "cy=reader");
    world.run(0, &format!("audit {TEAM} {OTHER} --out old.json"));
    let since = format!("audit {TEAM} {OTHER} --since old.json --detailed-exitcode");
    assert_eq!(answer(&world, 0, &since)["rules"], json!([]));
    world.edit(|tenant| {
        tenant.set(TEAM, "bo=owner never=none default=reader");
        tenant.calendars.remove(OTHER);
    });
    let audit = answer(&world, 1, &since);
    let mut changed = rows(&audit["rules"], "since who");
    changed.sort();
    assert_eq!(
        changed,
        ["changed user:bo", "gone user:never", "new public"]
    );
    assert!(rows(&audit["blind_spots"], "code").contains(&"not_compared".into()));
    world
        .run(1, "audit --since key.json")
        .says(&["not an audit"]);
}

#[test]
fn a_plan_counts_people_and_lists_each_group_once() {
    let world = nested();
    world.edit(|tenant| {
        group(tenant, "crew", &["cy.old@example.com"]);
        group(tenant, "pair", &[ANA, BO]);
        group(tenant, "vendors", &[BO, "kim@vendor.test"]);
        let rules = "group:crew@example.com=reader group:pair@example.com=reader \
                     group:vendors@example.com=reader domain:example.com=reader";
        tenant.calendar(OTHER, rules);
    });
    world.root(
        "directory: true\n  aliases: {cy.old@example.com: cy@example.com}",
        "revoked: [cy@example.com]\nguardrails: {inside: {who: [external], max_role: none}}",
    );
    let lines = format!(
        "'{LEADS}': reader, 'group:crew@example.com': reader, 'domain:example.com': reader"
    );
    world.calendars(&[
        format!("other: {{id: {OTHER}, acl: {{{lines}}}}}"),
        format!("team: {{id: {TEAM}, unlisted: keep, acl: {{}}}}"),
    ]);
    let plan = world.plan("").json();
    let other = &plan["calendars"][0];
    assert_eq!(
        other["changes"][0]["reach"],
        json!({"people": 3, "external": [COACH]})
    );
    assert_eq!(other["changes"][0]["risks"], json!(["external"]));
    let mut warnings = rows(&other["warnings"], "code message");
    warnings.sort();
    insta::assert_snapshot!("warnings_about_groups", warnings.join("\n"));
    let mut runs = 1;
    for command in ["audit", "who team", "explain bo@example.com"] {
        assert_eq!(world.count("GET", "advisers"), runs);
        world.run(0, command);
        runs += 1;
    }
    assert_eq!(world.count("GET", "advisers"), runs);
}

#[test]
fn a_snapshot_answers_as_google_did_whatever_could_not_be_listed() {
    let [users, groups] = [
        "admin.directory.user.readonly",
        "admin.directory.group.member.readonly",
    ];
    for (scopes, hidden) in [
        (&[users, groups][..], None),
        (&[users, groups], Some("advisers@example.com")),
        (&[users], None),
        (&[groups], None),
        (&[], None),
    ] {
        let world = nested();
        allow(&world, scopes);
        world.edit(|tenant| tenant.unlistable_groups.extend(hidden.map(String::from)));
        let live = answer(&world, 0, "who team");
        world.run(0, "snapshot --out march.json");
        world.edit(|tenant| tenant.set(TEAM, "default=reader"));
        let kept = answer(&world, 0, "who team --sandbox march.json");
        for key in ["title", "people", "everyone"] {
            assert_eq!(kept[key], live[key], "{scopes:?} {hidden:?}");
        }
        assert_eq!(
            rows(&kept["blind_spots"], "code"),
            rows(&live["blind_spots"], "code")
        );
    }
}

#[test]
fn a_crowd_is_one_line_but_an_outsider_in_it_is_named() {
    let world = nested();
    world.edit(|tenant| {
        for number in 0..21 {
            let address = format!("staff{number}@example.com");
            tenant.user(&address, "");
            tenant
                .groups
                .get_mut("advisers@example.com")
                .unwrap()
                .push(address);
        }
    });
    let run = world.run(0, "who team");
    assert!(
        !run.says(&["21 people", COACH, "dee@example.com"])
            .out
            .contains("staff7")
    );
    world.run(0, "who team -v").says(&["  staff7@example.com"]);
}
