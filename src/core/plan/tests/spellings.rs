//! Each person has an alias at old.test here, and Ana has been given Leo's address.

use proptest::prelude::*;

use crate::core::model::{Code, Role};
use crate::testing::*;

#[test]
fn a_rule_under_any_spelling_is_that_persons() {
    let reader = "acl: {bo@example.com: reader}";
    let keep = "acl: {}, unlisted: keep";
    let cap = "guardrails: {out: {who: [external], max_role: none, enforce: true}}";
    let table: &[(&str, &str, &str, &[&str])] = &[
        ("", reader, "bo@old.test=reader", &[]),
        (
            "",
            reader,
            "bo@old.test=owner",
            &["bo@old.test owner>reader"],
        ),
        ("", reader, "bo@old.test=reader bo=freeBusyReader", &[]),
        (
            "",
            reader,
            "bo@old.test=freeBusyReader bo=freeBusyReader",
            &["bo freeBusyReader>reader"],
        ),
        (
            "",
            reader,
            "bo@old.test=writer bo=owner",
            &["bo owner>reader", "bo@old.test writer>reader"],
        ),
        (
            "",
            "acl: {bo@old.test: none}, unlisted: keep",
            "bo=reader bo@old.test=owner",
            &["bo reader>none", "bo@old.test owner>none"],
        ),
        (
            "",
            "acl: {l.ee@gmail.com: reader}",
            "lee@googlemail.com=reader",
            &[],
        ),
        (
            "",
            "acl: {}, ignore: [bo@example.com, l.ee@gmail.com]",
            "bo@old.test=reader lee@gmail.com=reader",
            &[],
        ),
        ("", "acl: {}", "admin@old.test=owner", &[]),
        (
            cap,
            keep,
            "bo@old.test=reader zed@old.test=reader",
            &["zed@old.test reader>none"],
        ),
        (
            "revoked: [bo@example.com]",
            keep,
            "bo@old.test=reader",
            &["bo@old.test reader>none"],
        ),
        (
            "revoked: [bo@old.test]",
            keep,
            "bo=reader",
            &["bo reader>none"],
        ),
        (
            "revoked: [l.ee@gmail.com]",
            keep,
            "le.e@googlemail.com=reader",
            &["le.e@googlemail.com reader>none"],
        ),
    ];
    for (root, entry, rules, expected) in table {
        let plan = plan(&policy_text(root, entry), &live(rules));
        assert_eq!(changes(&plan), *expected, "{root} {entry} on {rules}");
    }
}

#[test]
fn a_revoked_address_that_has_passed_to_someone_else_is_not_them() {
    let text = policy_text(
        "revoked: [leo@example.com]",
        "acl: {ana@example.com: reader, leo@example.com: owner}",
    );
    assert_eq!(
        changes(&plan(&text, &live("ana=reader leo=writer"))),
        ["leo writer>none"]
    );
    assert!(
        policy(&text)
            .warnings
            .iter()
            .any(|warning| warning.code == Code::RevokedAlias)
    );
}

#[test]
fn the_policys_own_aliases_widen_only_revoked() {
    let settings = "settings: {aliases: {dee@was.test: dee@example.com}}";
    let entry =
        format!("calendars: {{{TEAM}: {{unlisted: keep, acl: {{dee@example.com: none}}}}}}");
    let rules = live("dee@was.test=reader");
    assert_eq!(
        changes(&plan(&format!("{settings}\n{entry}"), &rules)),
        [""; 0]
    );
    let revoked = format!("{settings}\nrevoked: [dee@example.com]\n{entry}");
    assert_eq!(
        changes(&plan(&revoked, &rules)),
        ["dee@was.test reader>none"]
    );
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn the_highest_of_a_persons_rules_ends_at_their_line(
        before in prop::array::uniform3(prop::sample::select(&Role::ALL[..])),
        line in prop::sample::select(&Role::ALL[..]),
    ) {
        let spellings = ["a.b@gmail.com", "ab@gmail.com", "ab@googlemail.com"].map(who);
        let mut live = live("");
        for (who, role) in spellings.iter().zip(before) {
            set_role(&mut live, who, role);
        }
        let text = policy_text("", &format!("acl: {{ab@gmail.com: {line}}}"));
        let planned = in_write_order(&plan(&text, &live));
        prop_assert!(planned.iter().filter(|change| change.is_grant()).count() <= 1);
        for change in &planned {
            make(&mut live, change);
        }
        prop_assert_eq!(spellings.iter().map(|who| role_in(&live, who)).max(), Some(line));
        prop_assert_eq!(changes(&plan(&text, &live)), [""; 0]);
    }
}
