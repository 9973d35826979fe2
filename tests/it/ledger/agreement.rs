//! On a random tenant with a past, `plan`, `audit` and `adopt` judge each rule alike.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::Value;

use super::{applied, by_hand, write};
use crate::support::random::for_each_seed;
use crate::support::*;

const NAMES: [&str; 7] = ["ana", "bo", "cy", "dee", "eve", "fay", "gus"];

fn some_rules(rng: &mut Rng, least: usize) -> String {
    let chosen = Vec::from_iter(NAMES.into_iter().filter(|_| rng.bool()));
    let rule = |name| format!("{name}={} ", ROLES[rng.usize(least..rank("owner"))]);
    chosen.into_iter().map(rule).collect()
}

fn row<'v>(rows: &'v Value, who: &str) -> Option<&'v Value> {
    rows.as_array()?.iter().find(|row| row["who"] == who)
}

#[test]
fn plan_audit_and_adopt_agree() {
    for_each_seed(12, |rng| {
        let unlisted = ["remove", "report", "keep"][rng.usize(..3)];
        let first = some_rules(rng, 1);
        let world = applied(&some_rules(rng, 1), unlisted, &first);
        let kept = first.split_whitespace().filter(|_| rng.u8(..3) > 0);
        let second =
            Vec::from_iter(kept).join(" ") + " " + some_rules(rng, 0).split(' ').next().unwrap();
        write(&world, unlisted, &second);
        by_hand(&world, &some_rules(rng, 0));
        let (given, lines, live) = (acl(&first), acl(&second), world.acl(TEAM));

        let plan = &world.plan("").json()["calendars"][0];
        let audit = world.run(0, "audit --only team --format json").json();
        let mut not_by_hand = BTreeSet::new();
        for name in NAMES {
            let who = format!("user:{name}@example.com");
            let (line, role) = (
                lines.get(&who).map(|role| rank(role)),
                live.get(&who).map_or(0, |role| rank(role)),
            );
            let is_applied = given.get(&who) == lines.get(&who);
            // What the audit says of the rule, and where the plan has it.
            let (judgement, place) = match line {
                Some(line) if line == role => ("granted", ""),
                Some(0) => ("forbidden", "policy"),
                Some(_) if !is_applied => ("differs", "policy"),
                Some(_) if unlisted == "report" => ("differs", "reported"),
                Some(_) => ("differs", "drift"),
                None if role == 0 => ("", ""),
                None if !is_applied => ("forbidden", "policy"),
                None if unlisted == "remove" => ("unlisted", "drift"),
                None if unlisted == "report" => ("unlisted", "reported"),
                None => ("unlisted", ""),
            };
            let audited = row(&audit["rules"], &who).map(|rule| rule["policy"].as_str().unwrap());
            assert_eq!(audited, (role > 0).then_some(judgement), "{who}");
            assert_eq!(
                [&plan["changes"], &plan["reported"]].map(|rows| row(rows, &who).is_some()),
                [["policy", "drift"].contains(&place), place == "reported"],
                "{who}"
            );
            not_by_hand.extend((place == "policy").then_some(format!("user:{name}")));
        }

        // `adopt` takes every hand edit, and leaves what the policy has yet to do.
        world.run(0, "adopt");
        let after = world.plan("");
        assert_eq!(BTreeSet::from_iter(after.changes("who")), not_by_hand);
        assert_eq!(after.json()["summary"]["reported"], 0);
    });
}
