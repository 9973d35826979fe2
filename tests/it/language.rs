//! Teams, dates, `revoked`, guardrails and delegations.

use crate::support::*;

#[test]
fn dates_are_inclusive_and_an_ended_line_yields_or_revokes() {
    let world = World::new();
    world.calendar(TEAM, "ana=writer bo=writer");
    world.write(
        "policies/teams.yaml",
        "teams: {staff: [team:leads], leads: [ana@example.com]}",
    );
    let cover = "{role: writer, until: 2031-03-31}";
    world.team(&format!("unlisted: keep, acl: {{team:staff: reader, {ANA}: {cover}, {BO}: {cover}, {CY}: {{role: reader, from: '2031-04-01'}}}}"));
    assert!(world.plan("--at 2031-03-16").codes().is_empty());
    assert_eq!(world.plan("--at 2031-03-17").codes(), ["line_ending"; 2]);
    assert!(world.plan("--at 2031-03-31").changes("who").is_empty());
    let after = world.plan("--at 2031-04-01");
    assert_eq!(
        after.changes("who to"),
        ["user:ana reader", "user:bo -", "user:cy reader"]
    );
    assert_eq!(after.codes(), ["line_ended"; 2]);
}

#[test]
fn revoked_beats_lines_ignores_and_brakes_and_warns_of_a_data_owner() {
    let world = World::new();
    world.calendar(TEAM, "cy=owner");
    world.edit(|tenant| tenant.shared(OTHER, "Other", CY, ""));
    world.root(
        "ignore: [cy@example.com]\n  limits: {removals: 0}",
        "revoked: [cy@example.com]",
    );
    world.calendars(&[
        format!("{TEAM}: {{acl: {{{CY}: owner}}}}"),
        format!("{OTHER}: {{acl: {{}}}}"),
    ]);
    assert_eq!(
        world.apply(3, "").codes(),
        ["revoked_data_owner", "revoked_named"]
    );
    assert_eq!(
        [world.acl(TEAM), world.acl(OTHER)],
        [acl(""), acl("cy=owner")]
    );
}

#[test]
fn guardrails_warn_of_live_rules_or_lower_them() {
    let world = World::new();
    world.calendar(
        TEAM,
        "user:zed@partner.test=writer user:bot@booking.test=writer default=reader bo=writer",
    );
    world.team("unlisted: keep, ignore: ['*@partner.test'], acl: {}");
    let root = |enforce| {
        let rails = format!(
            "guardrails:\n  out: {{who: external, max_role: freebusy, enforce: {enforce}}}\n  pub: {{who: public, max_role: none, enforce: {enforce}}}"
        );
        world.root("ignore: ['*@booking.test']", &rails);
    };
    root(false);
    assert_eq!(world.apply(0, "").codes(), ["guardrail"; 2]);
    root(true);
    world.apply(3, "--max-removals 1");
    world.apply(0, "");
    assert_eq!(
        world.acl(TEAM),
        acl("user:zed@partner.test=freeBusyReader user:bot@booking.test=writer bo=writer")
    );
    world.assert_converged("");
}

#[test]
fn a_breach_that_only_the_directory_can_show_is_that_calendars_error() {
    let world = World::new();
    world.calendars(&["all: {select: {kind: users}, unlisted: keep, acl: {public: reader}}"]);
    world.root("", "guardrails: {private: {who: public, max_role: none}}");
    world.run(1, "validate").says(&["main.yaml:2", "private"]);
    world.root(
        "",
        "guardrails: {private: {who: public, max_role: none, except_calendars: [bo@example.com]}}",
    );
    world.run(0, "validate");
    assert_eq!(world.apply(1, "").json()["summary"]["errors"], 3);
    assert_eq!(
        [world.acl(ANA), world.acl(BO)],
        [acl(""), acl("default=reader")]
    );
}

#[test]
fn a_delegated_file_cannot_leave_its_lane() {
    let world = World::new();
    let root = format!(
        "delegations: {{'sales/**': [{TEAM}]}}\nguardrails: {{private: {{who: public, max_role: none}}}}\nteams: {{admins: [{ADMIN}]}}"
    );
    world.root(
        "aliases: {c_sneaky@group.calendar.google.com: ana@example.com}",
        &root,
    );
    world.write("policies/hr/teams.yaml", "teams: {hr: [cy@example.com]}");
    world.write(
        "policies/sales/teams.yaml",
        "teams: {sales: [bo@example.com]}",
    );
    let file = |entry: &str| {
        world.write(
            "policies/sales/a.yaml",
            format!("calendars:\n  {}", entry.replace("ID", TEAM)),
        )
    };
    file("ID: {acl: {team:sales: owner, team:admins: owner}}");
    world.run(0, "validate");
    for (entry, cause) in [
        (
            "ana@example.com: {unlisted: keep, acl: {}}",
            "no delegation",
        ),
        (
            "c_sneaky@group.calendar.google.com: {unlisted: keep, acl: {}}",
            "no delegation",
        ),
        ("a: {id: primary, unlisted: keep, acl: {}}", "`primary`"),
        (
            "a: {select: {kind: all}, unlisted: keep, acl: {}}",
            "`select`",
        ),
        ("ID: {act_as: ana@example.com, acl: {}}", "`act_as`"),
        ("ID: {data_owner: bo@example.com, acl: {}}", "`data_owner`"),
        (
            "ID: {acl: {team:hr: owner}}",
            "outside this file's delegation",
        ),
    ] {
        file(entry);
        world.run(1, "validate").says(&["a.yaml:2", cause]);
    }
    world.root(
        "",
        &root.replace("none", "none, except_calendars: [events]"),
    );
    file("events: {id: ID, acl: {public: reader}}");
    world.run(1, "validate").says(&["a.yaml:2", "guardrail"]);
}

#[test]
fn files_as_people_save_them_give_the_clean_files_plan() {
    let world = World::new();
    world.calendar(TEAM, "user:zed@xn--bro-hoa.test=reader");
    let clean = format!(
        "templates:\n  t: &base\n    {ANA}: reader\n    {BO}: reader\ncalendars:\n  2027:\n    id: {TEAM}\n    acl:\n      <<: *base\n      {BO}: writer\n      zed@büro.test: {{role: reader, until: 2099-01-01}}\n"
    );
    world.write("policies/main.yaml", &clean);
    let wanted = world.plan("");
    assert_eq!(
        wanted.changes("who to"),
        ["user:ana reader", "user:bo writer"]
    );
    let utf16 = |order: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{clean}")
            .encode_utf16()
            .flat_map(order)
            .collect::<Vec<_>>()
    };
    let texts = [
        format!("\u{feff}{}", clean.replace('\n', "\r\n")),
        clean.replace('\n', "\r"),
        clean.replace(' ', "\u{a0}"),
        format!("{clean}\t\n...\n"),
        format!("{clean}---\n"),
        clean
            .replace(ANA, "' ANA@Example.com\u{200b}'")
            .replace("writer", "EDITOR")
            .replace("2099-01-01", "\"2099-01-01\""),
        clean
            .replace(&format!("{BO}: writer"), "user:Bo@example.com: writer")
            .replace(TEAM, &TEAM.to_uppercase()),
    ];
    for variant in texts
        .map(String::into_bytes)
        .into_iter()
        .chain([utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)])
    {
        world.write("policies/main.yaml", &variant);
        assert_eq!(
            world.plan("").out,
            wanted.out,
            "{}",
            String::from_utf8_lossy(&variant)
        );
    }
}

#[test]
fn each_limit_on_input_is_named() {
    let world = World::new();
    let doubling = (1..30)
        .map(|n| format!("  t{n}: &t{n} [*t{0}, *t{0}]\n", n - 1))
        .collect::<String>();
    let people = |count| {
        (0..count)
            .map(|n| format!("u{n}@example.com"))
            .collect::<Vec<_>>()
            .join(", ")
    };
    let users_of_a_big_team = (0..1100)
        .map(|n| format!("  c{n}@x.calendar.google.com: {{acl: {{team:big: reader}}}}\n"))
        .collect::<String>();
    for (text, limit) in [
        (
            format!("teams:\n  t0: &t0 [{ANA}]\n{doubling}"),
            "5,000,000",
        ),
        (
            format!(
                "teams: {{big: [{}]}}\ncalendars:\n{users_of_a_big_team}",
                people(5000)
            ),
            "5,000,000",
        ),
        (format!("teams: {}", "[".repeat(50_000)), "32 levels"),
        (
            format!(
                "teams: {{big: [{}]}}\ncalendars: {{{TEAM}: {{acl: {{team:big: reader}}}}}}",
                people(6001)
            ),
            "6,000",
        ),
        ("#".repeat((64 << 20) + 1), "64 MiB"),
    ] {
        world.write("policies/main.yaml", text);
        assert!(world.run(1, "validate").says(&[limit]).err.len() < 2000);
    }
}

#[cfg(unix)]
#[test]
fn links_are_followed_only_inside_the_folder_and_part_of_a_policy_is_refused() {
    let world = World::new();
    world.write(
        "policies/..data/a.yaml",
        format!("calendars: {{{TEAM}: {{acl: {{}}}}}}"),
    );
    std::os::unix::fs::symlink("..data/a.yaml", world.path("policies/a.yaml")).unwrap();
    std::os::unix::fs::symlink(".", world.path("policies/loop")).unwrap();
    world.run(0, "validate").says(&["1 calendar"]);
    world.write("policies/sub/b.yaml", "");
    world.run(1, "validate -p policies/sub").says(&["--only"]);
    std::os::unix::fs::symlink("../key.json", world.path("policies/b.yaml")).unwrap();
    world
        .run(1, "validate")
        .says(&["link out of the policy folder"]);
}

#[test]
fn a_data_owner_is_an_owner_to_a_guardrail() {
    let world = World::new();
    world.root(
        "",
        "guardrails: {interns: {who: bo@example.com, max_role: reader}}",
    );
    world.team("data_owner: bo@example.com, acl: {}");
    world
        .run(1, "validate")
        .says(&["user:bo@example.com may not be owner"]);
}

#[test]
fn accents_compare_alike_however_they_are_encoded() {
    let world = World::new();
    world.write(
        "policies/teams.yaml",
        "teams: {bu\u{308}ro: [ana@example.com]}",
    );
    world.team("acl: {team:büro: reader}");
    world.run(0, "validate");
    world.write(
        "sheet.csv",
        format!("Calendar ID,Title,Email,Role\n{TEAM},Bu\u{308}ro,{ANA},reader"),
    );
    world.run(0, "import --from sheet.csv").says(&["  büro:"]);
}

#[test]
fn a_bare_address_that_passed_as_a_group_is_checked_again_against_its_live_rule() {
    let world = World::new();
    world.calendar(TEAM, "bo=owner group:sre@example.com=owner");
    world.root(
        "directory: false",
        "guardrails: {groups-only: {who: anyone, except: 'group:*', max_role: reader, enforce: false}}",
    );
    world.team("acl: {bo@example.com: owner, sre@example.com: owner}");
    assert_eq!(
        world
            .plan("")
            .says(&["makes user:bo@example.com owner"])
            .codes(),
        ["guardrail"]
    );
}
