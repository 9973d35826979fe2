//! What a policy does that states no more than it must.

use serde_json::Value;

use crate::support::*;

const OAK: &str = "c_oak@resource.calendar.google.com";
const LEO: &str = "leo@example.com";
const SRE: &str = "sre@example.com";
const ZED_READS: &str = "user:zed@partner.test=reader";
const CALENDAR_SCOPES: [&str; 3] = [
    "calendar.acls",
    "calendar.acls.readonly",
    "calendar.calendars.readonly",
];
const USER_SCOPES: [&str; 2] = [
    "admin.directory.user.readonly",
    "admin.directory.group.member.readonly",
];

fn delegate(world: &World, more: &[&'static str]) {
    world.edit(|tenant| tenant.quirks.delegated_scopes = Some([&CALENDAR_SCOPES, more].concat()));
}

/// Zed reads a calendar of each kind, and only the team's has an entry.
fn zed_everywhere() -> World {
    let world = World::new();
    world.edit(|tenant| {
        tenant.calendar(TEAM, ZED_READS);
        tenant.shared(OTHER, "Other", BO, ZED_READS);
        tenant.room(OAK, "Oak", "BER", ZED_READS);
        tenant.set(ANA, &format!("{ZED_READS} default=reader"));
        tenant
            .user(LEO, &format!("{ZED_READS} admin=owner"))
            .suspended = true;
    });
    world.team("unlisted: keep, acl: {}");
    world
}

fn zed_reads(world: &World) -> Vec<&'static str> {
    let has_zed = |id: &&str| world.acl(id).contains_key(&format!("user:{ZED}"));
    [ANA, OAK, OTHER, TEAM, LEO]
        .into_iter()
        .filter(has_zed)
        .collect()
}

#[test]
fn revoked_reaches_every_calendar_and_touches_nothing_else_there() {
    let world = zed_everywhere();
    world.root("", &format!("revoked: [{ZED}]"));
    world.apply(0, "");
    assert_eq!((zed_reads(&world), world.writes().len()), (vec![], 5));
    assert_eq!(world.acl(ANA), acl("default=reader"));
}

#[test]
fn revoked_is_served_where_the_scopes_reach_and_the_run_fails() {
    let world = zed_everywhere();
    world.root("", &format!("revoked: [{ZED}]"));
    delegate(&world, &USER_SCOPES);
    world
        .apply(1, "")
        .says(&["calendarlist", "resource.calendar"]);
    assert_eq!(zed_reads(&world), [OAK, OTHER]);
}

#[test]
fn without_the_directory_revoked_reaches_what_the_policy_covers_and_says_so() {
    let world = zed_everywhere();
    world.root("directory: false", "");
    world
        .run(0, &format!("revoke {ZED} --everywhere --apply --yes"))
        .says(&["that the policy covers"]);
    assert_eq!(zed_reads(&world), [ANA, OAK, OTHER, LEO]);
}

#[test]
fn a_directory_that_refuses_leaves_only_the_sure_removals() {
    let world = World::new();
    world.calendar(
        TEAM,
        &format!("ana=reader cy=reader leo=reader {ZED_READS}"),
    );
    world.root("", &format!("revoked: [{ZED}]"));
    world.team(&format!(
        "acl: {{{ANA}: none, {BO}: reader, {LEO}: {{role: reader, until: 2020-01-01}}}}"
    ));
    delegate(&world, &[]);
    world
        .apply(1, "")
        .says(&[USER_SCOPES[0], "directory: false"]);
    assert_eq!(world.acl(TEAM), acl("cy=reader"));
    world.try_run("audit").says(&[CY, "not seen"]);
    world.root("directory: false", "");
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl("bo=reader"));
}

#[test]
fn internal_is_the_admins_domain_and_every_user_but_a_guest() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.calendar(TEAM, "");
        tenant.user("pia@branch.test", "");
        tenant.user("gus@visitors.test", "").guest = true;
    });
    world.write(
        "policies/calacl.yaml",
        format!("settings: {{act_as: {ADMIN}}}"),
    );
    world
        .team("acl: {pia@branch.test: reader, gus@visitors.test: reader, new@example.com: reader}");
    let plan = world.plan("").json();
    let changes = plan["calendars"][0]["changes"].as_array().unwrap().iter();
    let risky = changes.filter(|change| change["risks"][0] == "external");
    assert_eq!(
        Vec::from_iter(risky.map(|change| &change["who"])),
        ["user:gus@visitors.test"]
    );
}

#[test]
fn audit_and_explain_cover_the_organisation_unless_narrowed() {
    let world = zed_everywhere();
    let ids = |command: &str, key: &str| {
        let answer = world.run(0, &format!("{command} --format json")).json();
        let rows = answer[key].as_array().unwrap().iter();
        let mut ids = Vec::from_iter(rows.map(|row| row["id"].as_str().unwrap().to_owned()));
        ids.sort();
        ids.dedup();
        ids
    };
    let all = [ANA, OAK, OTHER, TEAM, LEO];
    assert_eq!(ids("audit --risk external", "rules"), all);
    assert_eq!(ids(&format!("explain {ZED}"), "access"), all);
    assert_eq!(ids("audit --select rooms", "rules"), [OAK]);
    assert_eq!(ids("audit --only team", "rules"), [TEAM]);

    world.root("", &format!("revoked: [{ZED}]"));
    let audit = world.run(0, &format!("audit {ANA} --format json")).json();
    let judged = |rule: &Value| format!("{} {}", rule["who"], rule["policy"]).replace('"', "");
    assert_eq!(
        Vec::from_iter(audit["rules"].as_array().unwrap().iter().map(judged)),
        ["public unlisted", "user:zed@partner.test forbidden"]
    );
}

#[test]
fn a_guardrail_is_enforced_where_the_policy_reaches_unless_it_says_otherwise() {
    let world = zed_everywhere();
    let rail = |more| format!("guardrails: {{out: {{who: external, max_role: none{more}}}}}");
    world.root("", &rail(", enforce: false"));
    assert_eq!(world.apply(0, "").codes(), ["guardrail"]);
    assert_eq!(world.writes(), [""; 0]);
    world.root("", &rail(""));
    world.apply(0, "");
    assert_eq!(zed_reads(&world), [ANA, OAK, OTHER, LEO]);
}

#[test]
fn an_imported_policy_leaves_a_later_share_alone() {
    let world = zed_everywhere();
    world.run(
        0,
        &format!("import {OTHER} {OAK} {ANA} --act-as {ADMIN} --out imported"),
    );
    world.edit(|tenant| [OTHER, OAK, ANA].map(|id| tenant.set(id, "cy=writer")));
    assert_eq!(
        world.apply(0, "-p imported").json()["summary"]["reported"],
        3
    );
    assert_eq!(world.writes(), [""; 0]);
}

#[test]
fn an_exception_that_cannot_be_resolved_grants_nothing_but_an_empty_one_does() {
    for (except, fault) in [
        ("org_unit:/Legal", Effect::Refuse(400, "invalid")),
        ("group:sre@example.com", Effect::Refuse(403, "forbidden")),
        ("group:sre@example.com", Effect::Raw("200 OK", "{}")),
    ] {
        let world = World::new();
        world.edit(|tenant| {
            tenant.user(ANA, ZED_READS).org_unit = "/Staff".into();
            tenant.units.insert("/Legal".into());
            tenant.groups.insert(SRE.into(), Vec::new());
        });
        world.root("", &format!("revoked: [{ZED}]"));
        world.calendars(&[format!(
            "staff: {{select: {{kind: users, org_unit: /Staff, except: ['{except}']}}, unlisted: keep, acl: {{{BO}: reader}}}}"
        )]);
        world.on(move |request, _| {
            match request.is("GET", "/members") || request.query.contains_key("query") {
                true => fault,
                false => Effect::Serve,
            }
        });
        world
            .apply(1, "--retry-for 0s")
            .says(&[except.split_once(':').unwrap().1]);
        assert_eq!(world.acl(ANA), acl(""), "{fault:?}");
        world.google.state().hooks.clear();
        world.apply(0, "");
        assert_eq!(world.acl(ANA), acl("bo=reader"));
    }
}

#[test]
fn a_suspended_users_entry_is_skipped_if_google_refuses_the_admin() {
    let world = World::new();
    world.edit(|tenant| tenant.user(LEO, "cy=reader").suspended = true);
    world.calendars(&[format!("{LEO}: {{unlisted: keep, acl: {{{CY}: none}}}}")]);
    assert_eq!(world.apply(0, "").json()["summary"]["skipped"], 1);
    world.edit(|tenant| tenant.set(LEO, "admin=owner"));
    world.apply(0, "");
    assert_eq!(world.acl(LEO), acl("admin=owner"));
}

#[test]
fn none_wins_under_any_spelling_and_a_groups_alias_needs_its_scope() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.groups.insert(SRE.into(), vec![BO.into()]);
        tenant.aliases.insert("ops@example.com".into(), SRE.into());
        tenant.aliases.insert("a.li@example.com".into(), ANA.into());
        tenant.calendar(TEAM, "ana=writer group:sre@example.com=reader");
    });
    world.team(&format!(
        "unlisted: keep, acl: {{{ANA}: writer, a.li@example.com: none, group:ops@example.com: none}}"
    ));
    delegate(&world, &USER_SCOPES);
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl("group:sre@example.com=reader"));
    world.edit(|tenant| tenant.quirks.delegated_scopes = None);
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl(""));
}

#[test]
fn adopt_takes_a_group_with_an_outsider_or_unknown_members_only_with_risky() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.groups.insert(SRE.into(), vec![BO.into()]);
        tenant
            .groups
            .insert("crew@example.com".into(), vec![ZED.into()]);
        tenant.unlistable_groups.insert("class@example.com".into());
        for name in ["sre", "crew", "class"] {
            tenant.set(ANA, &format!("group:{name}@example.com=reader"));
        }
    });
    world.calendars(&[format!("{ANA}: {{unlisted: report, acl: {{}}}}")]);
    for (flag, taken) in [("", [true, false, false]), ("--risky", [true; 3])] {
        world.run(0, &format!("adopt {flag}"));
        let policy = world.read("policies/main.yaml");
        assert_eq!(
            ["sre@", "crew@", "class@"].map(|name| policy.contains(name)),
            taken
        );
    }
}

#[test]
fn a_super_admin_cannot_be_locked_out_so_nothing_is_held() {
    let world = World::new();
    world.calendar(TEAM, "group:sre@example.com=owner");
    world.team("acl: {}");
    world.apply(0, "");
    assert_eq!(world.acl(TEAM), acl(""));
}

#[test]
fn a_fresh_plan_without_its_checksum_is_refused() {
    let world = World::new();
    world.calendar(TEAM, "cy=reader");
    world.team("acl: {}");
    let mut plan = world.plan("").json();
    plan.as_object_mut().unwrap().remove("checksum");
    world.write("plan.json", plan.to_string());
    world.run(1, "apply plan.json").says(&["checksum"]);
    assert_eq!(world.writes(), [""; 0]);
}
