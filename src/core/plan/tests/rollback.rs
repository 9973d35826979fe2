use proptest::prelude::*;
use serde_json::json;

use super::cases::{NAMES, cases};
use crate::core::model::Code;
use crate::testing::*;

/// A journal of writes like `ana reader>writer`. One that ends in `?` has no end recorded.
fn journal(writes: &[impl AsRef<str>]) -> String {
    let time = "2031-04-01T00:00:00Z";
    let mut lines = vec![json!({
        "type": "run", "format_version": 1, "time": time, "acting_as": [], "commit": null,
        "digest": "", "domains": [], "sandbox": false,
    })];
    for (entry, write) in writes.iter().map(AsRef::as_ref).enumerate() {
        let (name, roles) = write.trim_end_matches('?').split_once(' ').unwrap();
        let name = match name {
            "group:sre" | "group:ana" => format!("{name}@example.com"),
            _ => name.to_owned(),
        };
        let (from, to) = roles.split_once('>').unwrap();
        lines.push(json!({
            "type": "intent", "entry": entry, "time": time, "calendar": TEAM, "name": "team",
            "acts_as": null, "action": "patch", "who": who(&name), "from": from, "to": to,
        }));
        if !write.ends_with('?') {
            let stored = json!({"who": who(&name), "role": to, "earlier": from});
            lines.push(json!({"type": "made", "entry": entry, "stored": stored}));
        }
    }
    lines.iter().map(|line| format!("{line}\n")).collect()
}

#[test]
fn our_own_writes_are_undone() {
    let table: &[(&[&str], &str, &[&str])] = &[
        (
            &["ana none>reader"],
            "ana=reader bo=writer",
            &["ana reader>none"],
        ),
        (&["ana owner>none"], "", &["ana none>owner"]),
        (&["ana reader>writer"], "ana=reader", &[]),
        (
            &["ana reader>writer?"],
            "ana=writer",
            &["ana writer>reader"],
        ),
        (
            &["ana none>reader", "ana reader>owner"],
            "ana=owner",
            &["ana owner>none"],
        ),
        // Someone made it writer between two runs, so that is what it goes back to.
        (
            &["ana none>reader", "ana writer>reader"],
            "ana=reader",
            &["ana reader>writer"],
        ),
    ];
    for (writes, rules, expected) in table {
        let plan = undo(&journal(writes), &live(rules));
        assert_eq!(changes(&plan), *expected, "{writes:?} on {rules}");
        assert_eq!(codes(&plan), [], "{writes:?} on {rules}");
    }
}

#[test]
fn what_is_not_surely_ours_is_left_with_a_warning() {
    let table: &[(&[&str], &str, Code)] = &[
        (&["ana none>reader"], "ana=owner", Code::NotRolledBack),
        (
            &["ana futureRole>reader"],
            "ana=reader",
            Code::NotRolledBack,
        ),
        (&["ana none>reader?"], "", Code::NotRolledBack),
        (
            &["ana reader>none", "group:ana writer>none"],
            "",
            Code::NotRolledBack,
        ),
        (&["ana reader>owner"], "ana=owner*", Code::ProtectedRule),
    ];
    for (writes, rules, code) in table {
        let plan = undo(&journal(writes), &live(rules));
        assert_eq!(changes(&plan), [""; 0], "{writes:?} on {rules}");
        assert_eq!(codes(&plan), [*code], "{writes:?} on {rules}");
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_run_that_was_cut_off_anywhere_is_undone_whole(mut case in cases(), cut in 1..8usize) {
        case.bo_inherits = false;
        let mut live = case.live();
        let mut writes = Vec::new();
        for change in in_write_order(&plan(&case.policy(), &live)).iter().take(cut) {
            make(&mut live, change);
            writes.push(spell(change));
        }
        let Some(last) = writes.last_mut() else { return Ok(()) };
        last.push('?');
        for change in in_write_order(&undo(&journal(&writes), &live)) {
            make(&mut live, &change);
        }
        for name in NAMES {
            prop_assert_eq!(role_in(&live, &who(name)), role_in(&case.live(), &who(name)));
        }
    }
}
