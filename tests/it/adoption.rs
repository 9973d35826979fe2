//! `init`, `doctor`, `import` and `snapshot`.

use crate::support::*;

pub const AS_ADMIN: &str = "--act-as admin@example.com --domain example.com";

#[test]
fn init_writes_a_valid_repository_and_overwrites_nothing() {
    let world = World::new();
    insta::assert_snapshot!(world.run(0, "init repo").transcript());
    world.run(0, "validate -p repo/policies");
    world.write("repo/policies/calacl.yaml", "# mine\n");
    assert!(!world.run(0, "init repo").out.contains("wrote"));
    assert_eq!(world.read("repo/policies/calacl.yaml"), "# mine\n");
}

#[test]
fn doctor_ticks_what_works_and_says_how_to_mend_the_rest() {
    let world = World::new();
    world.calendar(TEAM, "admin=owner");
    world.calendar(OTHER, "bo=writer");
    world.team("acl: {}");
    insta::assert_snapshot!("doctor_is_content", world.run(0, "doctor").transcript());
    world.calendars(&[
        format!("other: {{id: {OTHER}, act_as: {BO}, acl: {{}}}}"),
        "c_gone@group.calendar.google.com: {acl: {}}".into(),
    ]);
    world.edit(|tenant| {
        tenant.quirks.delegated_scopes = Some(vec![
            "calendar.acls.readonly",
            "calendar.calendars.readonly",
            "admin.directory.user.readonly",
            "admin.directory.group.member.readonly",
        ])
    });
    insta::assert_snapshot!("doctor_is_not", world.run(1, "doctor").transcript());
    world.team("acl: {}");
    world.run(0, "doctor --read-only");
    assert!(world.writes().is_empty());
}

#[test]
fn a_probe_leaves_the_calendar_as_it_was_even_when_it_fails() {
    let world = World::new();
    world.calendar(TEAM, "ana=writer");
    world.edit(|tenant| tenant.aliases.insert("a.li@example.com".into(), ANA.into()));
    let probe =
        |code, grantee| world.run(code, &format!("doctor --probe {TEAM} --grantee {grantee}"));
    probe(1, ANA);
    assert!(world.writes().is_empty());
    insta::assert_snapshot!(probe(0, BO).transcript());
    probe(1, "a.li@example.com").says(&["alias"]);
    world.fault("PUT", "/acl", 1, Effect::Refuse(400, "invalid"));
    probe(1, BO).says(&["✗ acl.update", "as it was"]);
    assert_eq!(
        (world.acl(TEAM), world.edit(|tenant| tenant.emails.len())),
        (acl("ana=writer"), 0)
    );
}

#[test]
fn import_names_calendars_readably_and_suggests_a_selector() {
    let world = World::new();
    world.edit(|tenant| {
        tenant.shared(
            TEAM,
            "No",
            ANA,
            "group:sre@example.com=writer default=reader",
        );
        tenant.shared(OTHER, "no!", BO, "cy=futureRole");
        tenant.room(
            "c_oak@resource.calendar.google.com",
            "Büro: 2 / #1",
            "BER",
            "",
        );
        for user in [ANA, BO, CY, "dee@example.com", "eve@example.com"] {
            tenant.user(user, "domain:example.com=reader");
        }
    });
    insta::assert_snapshot!(
        world
            .run(0, &format!("import --select all {AS_ADMIN}"))
            .transcript()
    );
}

#[test]
fn import_adds_to_a_folder_without_overwriting_or_repeating() {
    let world = World::new();
    world.edit(|tenant| {
        (
            tenant.shared(TEAM, "Team", ANA, ""),
            tenant.shared(OTHER, "Team", BO, ""),
        )
    });
    let root = world.read("policies/calacl.yaml");
    world
        .run(
            1,
            &format!("import {TEAM} c_gone@group.calendar.google.com {AS_ADMIN} --out policies"),
        )
        .says(&["c_gone"]);
    world
        .run(
            0,
            &format!("import --select shared {AS_ADMIN} --out policies"),
        )
        .says(&["shared-2.yaml", "Left out 1 calendar"]);
    assert_eq!(world.read("policies/calacl.yaml"), root);
    world
        .run(0, "plan --detailed-exitcode")
        .says(&["2 calendars checked"]);
}

#[test]
fn every_layout_of_export_and_sheet_gives_the_same_rules() {
    let world = World::new();
    world.calendar(TEAM, "user:stray@example.com=reader");
    let sheets: Vec<_> = std::fs::read_dir(project("tests/fixtures/sheets"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    assert!(sheets.len() >= 10);
    for sheet in sheets {
        world.write("sheet.csv", std::fs::read(&sheet).unwrap());
        world.write(
            "one.yaml",
            world
                .run(0, &format!("import --from sheet.csv {AS_ADMIN}"))
                .out,
        );
        let changes = world.plan("-p one.yaml").changes("action who to");
        assert_eq!(
            changes,
            [
                "insert group:ops writer",
                "insert public reader",
                "insert user:mia owner"
            ],
            "{sheet:?}"
        );
    }
}

#[test]
fn rows_that_cannot_be_read_are_all_named_and_an_address_never_becomes_public() {
    let world = World::new();
    let rows = [
        "ID,user,ana@example.com,reader",
        "",
        "ID,user,ana@example.com,owner",
        "ID,default,bo@example.com,reader",
        "ID,user,cy@example.com,boss",
        ",user,dee@example.com,reader",
        "ID,,,reader",
        "ID,public,,writer",
        "ID,domain,eve@example.com,reader",
    ];
    world.write(
        "bad.csv",
        format!(
            "Calendar ID,Type,Email,Role\n{}\n",
            rows.join("\n").replace("ID", TEAM)
        ),
    );
    insta::assert_snapshot!(world.run(1, "import --from bad.csv").transcript());
    world.write("bad.csv", "Sharing\nEmail,Role\nana@example.com,reader\n");
    world
        .run(1, "import --from bad.csv")
        .says(&["bad.csv:2", "no calendar column"]);
}

#[test]
fn a_snapshot_plans_as_google_does_and_keeps_the_unreadable_unreadable() {
    let mut world = World::new();
    world.edit(|tenant| {
        tenant
            .groups
            .insert("sre@example.com".into(), vec![BO.into(), CY.into()]);
        tenant.aliases.insert("a.li@example.com".into(), ANA.into());
        tenant.shared(TEAM, "Team", ANA, "bo=owner default=reader");
        tenant.room(
            "c_oak@resource.calendar.google.com",
            "Oak",
            "BER",
            "cy=writer",
        );
        tenant.user("leo@example.com", "").suspended = true;
        tenant.user("kiosk@example.com", "").no_calendar = true;
        tenant.users.get_mut(CY).unwrap().list.insert(TEAM.into());
    });
    world.root("directory: true", "");
    world.calendars(&[
        "all: {select: {kind: all}, priority: -1, unlisted: keep, acl: {public: none}}",
        "sre: {select: {kind: users, member_of: sre@example.com}, unlisted: keep, acl: {a.li@example.com: reader}}",
        "berlin: {select: {kind: rooms, building: BER}, unlisted: remove, acl: {}}",
        &format!("team: {{id: {TEAM}, data_owner: {BO}, subscribe: always, acl: {{sre@example.com: reader}}}}"),
        "c_gone@group.calendar.google.com: {acl: {}}",
    ]);
    let live = world.run(1, "plan --format json").json();
    world.run(1, "snapshot --out tenant.json").says(&["c_gone"]);
    world.env.remove("GOOGLE_APPLICATION_CREDENTIALS");
    let rehearsed = world
        .run(1, "plan --format json --sandbox tenant.json")
        .json();
    assert_eq!(
        (&rehearsed["digest"], &rehearsed["summary"]),
        (&live["digest"], &live["summary"])
    );
    world.apply(1, "--sandbox tenant.json --max-transfers 1");
    assert!(
        world
            .run(1, "plan --format json --sandbox tenant.json")
            .changes("who")
            .is_empty()
    );
    assert!(world.writes().is_empty());
}

#[test]
fn completions_know_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        World::new()
            .run(0, &format!("completions {shell}"))
            .says(&["rollback", "max-removals"]);
    }
}

#[test]
fn a_sheet_is_never_guessed_at() {
    let world = World::new();
    let import = |code, sheet: &str| {
        world.write("sheet.csv", sheet.replace("ID,", &format!("{TEAM},")));
        world.run(code, &format!("import --from sheet.csv {AS_ADMIN}"))
    };
    for who in ["john.smith", "public@", "pub.lic"] {
        import(1, &format!("Calendar,Email,Role\nID,{who},reader")).says(&["sheet.csv:2"]);
    }
    import(
        1,
        "Calendar,Email,User,Role\nID,ana@example.com,bo@example.com,reader",
    )
    .says(&["both"]);
    import(
        1,
        "Calendar,Email,Role,Email,Role\nID,ana@example.com,reader,bo@example.com,owner",
    )
    .says(&["both"]);
    import(0, "Calendar,User,Email,Role,Until\nID,Ana Li,ana@example.com,reader,2099-01-01\nID,All,example.com,reader,")
        .says(&["user:ana@example.com: reader", "domain:example.com: reader", "`Until` was not imported"]);
}
