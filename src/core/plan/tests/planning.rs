use proptest::prelude::*;

use super::cases::{NAMES, cases};
use crate::core::model::Code;
use crate::testing::*;

const REVOKED: &str = "revoked: [cy@example.com]";
const CAP: &str = "guardrails: {out: {who: [external], max_role: reader, enforce: true}}";
const SOFT_CAP: &str = "guardrails: {out: {who: [external], max_role: reader, enforce: false}}";

#[test]
fn each_kind_of_difference_gives_its_change() {
    let table: &[(&str, &str, &str, &[&str])] = &[
        ("", "acl: {ana@example.com: reader}", "ana=reader", &[]),
        (
            "",
            "acl: {ana@example.com: reader}",
            "",
            &["ana none>reader"],
        ),
        (
            "",
            "acl: {ana@example.com: reader}",
            "ana=writer",
            &["ana writer>reader"],
        ),
        (
            "",
            "acl: {ana@example.com: none}",
            "ana=writer",
            &["ana writer>none"],
        ),
        ("", "acl: {ana@example.com: none}", "", &[]),
        ("", "acl: {}", "public=reader", &["public reader>none"]),
        ("", "acl: {}, unlisted: keep", "bo=writer", &[]),
        ("", "acl: {}, ignore: ['b*']", "bo=writer", &[]),
        (
            "",
            "acl: {sre@example.com: reader}",
            "group:sre@example.com=reader",
            &[],
        ),
        (
            REVOKED,
            "acl: {cy@example.com: owner}",
            "cy=reader",
            &["cy reader>none"],
        ),
        (
            REVOKED,
            "acl: {}, unlisted: keep, ignore: ['*']",
            "cy=reader",
            &["cy reader>none"],
        ),
        (
            CAP,
            "acl: {}, unlisted: keep",
            "z@x.test=owner",
            &["z@x.test owner>reader"],
        ),
        (
            "",
            "acl: {}, data_owner: bo@example.com",
            "ana=owner*",
            &["ana owner>none", "bo transfer"],
        ),
    ];
    for (root, entry, rules, expected) in table {
        let plan = plan(&policy_text(root, entry), &live(rules));
        assert_eq!(changes(&plan), *expected, "{root} {entry} on {rules}");
    }
}

#[test]
fn what_cannot_or_must_not_change_is_a_warning_and_no_change() {
    let table = [
        (
            "",
            "acl: {admin@example.com: reader}",
            "admin=owner",
            Code::ProtectedRule,
        ),
        (
            "",
            "acl: {ana@example.com: none}",
            "ana=owner*",
            Code::ProtectedRule,
        ),
        (REVOKED, "acl: {}", "cy=owner*", Code::RevokedDataOwner),
        (
            REVOKED,
            "acl: {}, data_owner: cy@example.com",
            "ana=owner*",
            Code::RevokedNamed,
        ),
        (
            "",
            "acl: {}, data_owner: bo@example.com",
            "",
            Code::NoDataOwner,
        ),
        ("", "acl: {}", "bo=futureRole", Code::UnknownRule),
        ("", "acl: {}", "robot:x=reader", Code::UnknownRule),
        (
            SOFT_CAP,
            "acl: {}, unlisted: keep",
            "z@x.test=owner",
            Code::Guardrail,
        ),
    ];
    for (root, entry, rules, code) in table {
        let plan = plan(&policy_text(root, entry), &live(rules));
        assert_eq!(changes(&plan), [""; 0], "{root} {entry} on {rules}");
        assert_eq!(codes(&plan), [code], "{root} {entry} on {rules}");
    }
}

#[test]
fn a_removal_that_does_too_little_or_too_much_is_planned_with_a_warning() {
    let table = [
        (
            "acl: {public: reader}",
            "public=reader bo=reader",
            Code::StillHasAccess,
        ),
        (
            "acl: {}",
            "group:sre@example.com=owner",
            Code::ActorMayLoseAccess,
        ),
    ];
    for (entry, rules, code) in table {
        let mut live = live(rules);
        live.reader_is_super_admin = false;
        let plan = plan(&policy_text("", entry), &live);
        assert_eq!(changes(&plan).len(), 1, "{entry} on {rules}");
        assert_eq!(codes(&plan), [code], "{entry} on {rules}");
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_plan_leads_to_what_the_policy_says_and_then_to_an_empty_plan(case in cases()) {
        let mut live = case.live();
        for change in in_write_order(&plan(&case.policy(), &live)) {
            make(&mut live, &change);
        }
        for name in NAMES {
            prop_assert_eq!(role_in(&live, &who(name)), case.expected(name), "{}", name);
        }
        prop_assert_eq!(changes(&plan(&case.policy(), &live)), [""; 0]);
    }

    #[test]
    fn the_order_in_which_google_lists_rules_does_not_matter(case in cases()) {
        let mut live = case.live();
        let first = plan(&case.policy(), &live);
        live.rules = live.rules.iter().rev().cloned().collect();
        let second = plan(&case.policy(), &live);
        prop_assert_eq!(changes(&first), changes(&second));
        prop_assert_eq!(first.digest(), second.digest());
    }
}
