use proptest::prelude::*;

use super::cases::cases;
use crate::core::model::{Limits, Role};
use crate::core::plan::{Conditions, Plan, cost_of};
use crate::testing::*;

fn limits(removals: usize, grants: usize, transfers: usize) -> Limits {
    Limits {
        removals,
        grants,
        transfers,
    }
}

fn let_through(plan: Plan, conditions: &Conditions) -> Vec<String> {
    approved(plan, conditions).iter().map(spell).collect()
}

/// One grant, one removal that a line asks for, and one that none does.
fn mixed(limits: Limits) -> Plan {
    let text = policy_text("", "acl: {ana@example.com: reader, bo@example.com: none}");
    plan_with(&text, &live("bo=reader cy=reader"), limits)
}

#[test]
fn a_tripped_brake_holds_all_but_the_removals_that_a_line_asks_for() {
    let all = ["ana none>reader", "bo reader>none", "cy reader>none"];
    assert_eq!(let_through(mixed(limits(1, 1, 0)), &conditions()), all);
    for tight in [limits(0, 1, 0), limits(1, 0, 0)] {
        assert_eq!(let_through(mixed(tight), &conditions()), ["bo reader>none"]);
    }
}

#[test]
fn what_earlier_passes_did_counts_only_against_changes_of_its_kind() {
    for (spent, expected) in [(limits(1, 0, 0), 1), (limits(0, 0, 5), 3)] {
        let conditions = Conditions {
            spent,
            ..conditions()
        };
        assert_eq!(
            approved(mixed(limits(1, 1, 0)), &conditions).len(),
            expected
        );
    }
}

#[test]
fn an_old_or_unreviewed_plan_is_held_whole() {
    let reviewed = mixed(Limits::DEFAULT).digest().to_uppercase();
    let table = [
        (1, None, 3),
        (2, None, 0),
        (0, Some(reviewed.as_str()), 3),
        (0, Some("0123"), 0),
    ];
    for (days_later, expect, expected) in table {
        let conditions = Conditions {
            today_utc: TODAY + jiff::Span::new().days(days_later),
            expect,
            ..conditions()
        };
        assert_eq!(
            approved(mixed(Limits::DEFAULT), &conditions).len(),
            expected
        );
    }
}

#[test]
fn a_held_transfer_holds_only_the_outgoing_owners_removal_with_it() {
    let entry = "data_owner: bo@example.com, acl: {ana@example.com: none, cy@example.com: reader}";
    let plan = plan(&policy_text("", entry), &live("ana=owner*"));
    assert_eq!(let_through(plan, &conditions()), ["cy none>reader"]);
}

#[test]
fn an_owner_stays_while_their_successor_is_held_unless_they_are_revoked() {
    let entry = "acl: {ana@example.com: owner, bo@example.com: none}";
    let text = policy_text("revoked: [cy@example.com]", entry);
    let plan = plan_with(&text, &live("bo=owner cy=owner"), Limits::ZERO);
    assert_eq!(let_through(plan, &conditions()), ["cy owner>none"]);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn no_run_passes_a_limit_and_a_revoked_person_is_always_removed(
        case in cases(), removals in 0..3usize, grants in 0..3usize, transfers in 0..2usize,
    ) {
        let mut live = case.live();
        let plan = plan_with(&case.policy(), &live, limits(removals, grants, transfers));
        let made = approved(plan, &conditions());
        let done = cost_of(&made);
        prop_assert!(done.removals <= removals);
        prop_assert!(done.grants <= grants);
        prop_assert!(done.transfers <= transfers);
        for change in &made {
            make(&mut live, change);
        }
        if case.revokes_cy {
            prop_assert_eq!(role_in(&live, &who("cy")), Role::None);
        }
    }
}
