//! The plan on a pull request.

use crate::support::*;

/// Makes the present policy the base.
fn commit(world: &World) {
    ["calacl.yaml", "main.yaml"].iter().for_each(|name| {
        world.write(
            &format!("base/{name}"),
            world.read(&format!("policies/{name}")),
        )
    });
}

#[test]
fn a_comment_tells_policy_from_expiry_and_drift() {
    let world = World::new();
    world.calendar(TEAM, "ana=reader bo=writer cy=reader dee=reader default=freeBusyReader domain:example.com=reader");
    world.calendar(OTHER, "bo=writer");
    let lines = "bo@example.com: [reader, {role: writer, until: 2030-01-01}], cy@example.com: {role: reader, until: 2030-01-01}, domain:example.com: reader, public: none";
    let entry = |more| {
        format!("team: {{id: {TEAM}, unlisted: keep, notify: true, acl: {{{lines}, {more}}}}}")
    };
    world.calendars(&[
        entry("ana@example.com: reader, dee@example.com: reader"),
        format!("other: {{id: {OTHER}, acl: {{{BO}: writer}}}}"),
    ]);
    commit(&world);
    world.calendars(&[entry(
        "ana@example.com: writer, zed@partner.test: {role: owner, reason: 'SEC-1 @cy <b>|'}",
    )]);
    let causes = world
        .plan("--base base --at 2031-01-01")
        .changes("who cause");
    assert_eq!(
        causes,
        [
            "public drift",
            "user:ana policy",
            "user:bo expiry",
            "user:cy expiry",
            "user:dee policy",
            "user:zed@partner.test policy"
        ]
    );
    insta::assert_snapshot!(
        world
            .run(0, "plan --base base --at 2031-01-01 --format markdown")
            .out
    );
}

#[test]
fn changed_reads_and_writes_only_what_the_pull_request_touched() {
    let world = World::new();
    [TEAM, OTHER]
        .iter()
        .for_each(|id| world.calendar(id, "default=reader"));
    let policy = |rule| {
        world.calendars(&[
            format!("{TEAM}: {{acl: {{{rule}}}}}"),
            format!("{OTHER}: {{acl: {{}}}}"),
        ])
    };
    policy("");
    commit(&world);
    policy("ana@example.com: writer");
    let digest = world.plan("--base base --changed").json()["digest"]
        .as_str()
        .unwrap()
        .to_owned();
    world.apply(0, &format!("--base base --changed --expect {digest}"));
    assert_eq!(
        (world.acl(TEAM), world.count("GET", OTHER)),
        (acl("ana=writer default=reader"), 0)
    );

    commit(&world);
    world.edit(|tenant| tenant.set(OTHER, "cy=reader"));
    world.root("", "revoked: [cy@example.com]");
    assert_eq!(
        world.plan("--base base --changed").changes("action who"),
        ["delete user:cy"]
    );
}

#[test]
fn a_huge_comment_fits_keeps_the_risky_changes_and_says_what_it_cut() {
    let world = World::new();
    let entries = (0..40).map(|calendar| {
        let id = format!("c_{calendar:060}@group.calendar.google.com");
        world.calendar(&id, "");
        let lines: String = (0..50)
            .map(|user| format!("u{calendar}.{user}@example.com: reader, "))
            .collect();
        format!(
            "{id}: {{notify: true, acl: {{{lines}{}}}}}",
            if calendar == 39 { "public: reader" } else { "" }
        )
    });
    world.calendars(&entries.collect::<Vec<_>>());
    let run = world.run(0, "plan --format markdown");
    run.says(&[
        "**public**",
        "cut to fit",
        "--max-grants 2001",
        "sharing limit",
        "Who will be emailed (2,000)",
        "<!-- calacl:plan",
    ]);
    assert!(
        run.out.len() < 63_000
            && run.out.matches("<details>").count() == run.out.matches("</details>").count()
    );
}

#[test]
fn in_github_actions_errors_and_warnings_are_annotations_and_nothing_else_is_a_command() {
    let mut world = World::new();
    world.env.insert("GITHUB_ACTIONS", "true".into());
    let commands = |run: &Run| {
        [&run.out, &run.err]
            .iter()
            .flat_map(|text| text.lines())
            .filter(|line| line.trim_start().starts_with("::") || line.contains("##["))
            .map(String::from)
            .collect::<Vec<_>>()
    };
    world.team("acl: {ana@example.com: \"100%\\n::stop-commands::x ##[error]\"}");
    let errors = commands(&world.run(1, "validate"));
    assert!(
        errors.len() == 1
            && errors[0]
                .starts_with("::error file=policies/main.yaml,line=2,col=71::`100%25 ::stop"),
        "{errors:?}"
    );

    world.calendar(TEAM, "ana=reader");
    world.calendars(&[format!("'::error::x': {{id: {TEAM}, acl: {{{ANA}: {{role: reader, until: 2020-01-01, reason: \"\\n::error::y \\e[31m \\x9b ##[z]\"}}}}}}")]);
    for format in ["text", "json", "markdown", "diff"] {
        let run = world.run(0, &format!("plan --format {format}"));
        let warnings = commands(&run);
        assert!(
            warnings.len() == 1
                && warnings[0].starts_with("::warning file=policies/main.yaml,line=2::")
                && !run.out.contains('\u{9b}'),
            "{warnings:?}"
        );
    }
}

#[test]
fn a_pull_request_can_replace_a_group_that_has_been_deleted() {
    let world = World::new();
    world.edit(|tenant| {
        tenant
            .groups
            .insert("new@example.com".into(), vec![ANA.into()])
    });
    let policy = |group| {
        world.calendars(&[format!("a: {{select: {{kind: users, member_of: {group}@example.com}}, unlisted: keep, acl: {{{BO}: reader}}}}")])
    };
    policy("gone");
    world.run(1, "plan").says(&["no such group"]);
    commit(&world);
    policy("new");
    assert_eq!(
        world.plan("--base base --changed").changes("who cause"),
        ["user:bo policy"]
    );
}

#[test]
fn a_plans_markdown_starts_with_a_change_of_settings() {
    let world = World::new();
    world.calendar(TEAM, "");
    world.team("acl: {}");
    commit(&world);
    world.root("notify: true", "");
    let comment = world
        .run(0, "plan --base base --changed --format markdown")
        .out;
    assert!(
        comment.contains("settings.notify") && !comment.contains("No changes"),
        "{comment}"
    );
}
