use proptest::prelude::*;

use super::cases::{NAMES, cases};
use crate::core::model::{Code, Role};
use crate::core::plan::{Plan, Wave, write_order};
use crate::testing::*;

fn handover() -> Plan {
    let entry = "data_owner: bo@example.com, subscribe: on_grant, acl: {\
                 bo@example.com: owner, cy@example.com: reader, dee@example.com: none}";
    let rules = "admin=owner ana=owner* dee=writer eve=reader group:sre@example.com=owner";
    plan(&policy_text("", entry), &live(rules))
}

#[test]
fn writes_go_in_an_order_that_leaves_no_gap() {
    let order: Vec<_> = in_write_order(&handover()).iter().map(spell).collect();
    let expected = [
        "dee writer>none",
        "bo none>owner",
        "cy none>reader",
        "bo transfer",
        "eve reader>none",
        "ana owner>none",
        "group:sre owner>none",
        "bo subscribe",
        "cy subscribe",
    ];
    assert_eq!(order, expected);
}

#[test]
fn leaving_a_change_out_leaves_out_what_waits_for_it() {
    let table: [(&str, &[&str]); 4] = [
        ("dee writer>none", &[]),
        ("cy none>reader", &["cy subscribe"]),
        ("bo transfer", &["ana owner>none"]),
        (
            "bo none>owner",
            &["group:sre owner>none", "ana owner>none", "bo subscribe"],
        ),
    ];
    for (left_out, expected) in table {
        let rest = filtered(handover(), |change| spell(change) != left_out);
        let mut gone = changes(&handover());
        gone.retain(|change| change != left_out && !changes(&rest).contains(change));
        assert_eq!(gone, expected, "without {left_out}");
        let keeps_owners = left_out == "bo none>owner";
        assert_eq!(codes(&rest).contains(&Code::OwnerKept), keeps_owners);
    }
}

#[test]
fn whatever_waits_for_no_grant_goes_before_any_grant() {
    let waves = |entry: &str| {
        let text = policy_text("revoked: [cy@example.com]", entry);
        let plan = plan(&text, &live("ana=owner bo=reader cy=owner dee=reader"));
        let changes = plan.calendars()[0].changes();
        let turns = write_order(changes, |_| true).into_iter();
        let early = turns.filter(|turn| turn.wave != Wave::Rest);
        Vec::from_iter(early.map(|turn| short(&changes[turn.index].who)))
    };
    assert_eq!(
        waves("acl: {bo@example.com: none}"),
        ["cy", "bo", "dee", "ana"]
    );
    assert_eq!(
        waves("acl: {bo@example.com: none, eve@example.com: reader}"),
        ["cy", "bo"]
    );
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn whatever_is_left_out_no_owner_goes_before_the_new_ones_are_in(
        case in cases(), left_out in prop::sample::subsequence(&NAMES[..], 0..3),
    ) {
        let mut live = case.live();
        let is_wanted = |name: &&str| *name != "admin" && case.lines.get(name) == Some(&Role::Owner);
        let mut new_owners: Vec<_> = NAMES.into_iter().filter(is_wanted).collect();
        new_owners.retain(|name| case.expected(name) == Role::Owner);
        let plan = filtered(plan(&case.policy(), &live), |change| {
            !left_out.iter().any(|name| who(name) == change.who)
        });
        for change in in_write_order(&plan) {
            let is_revoked = case.revokes_cy && change.who == who("cy");
            if change.narrows_owner() && !is_revoked {
                for name in &new_owners {
                    prop_assert_eq!(role_in(&live, &who(name)), Role::Owner, "{}", name);
                }
            }
            if change.is_narrowing() && live.data_owner.is_some() {
                prop_assert_ne!(change.who.address(), live.data_owner.as_ref());
            }
            make(&mut live, &change);
        }
    }
}
