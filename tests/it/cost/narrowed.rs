//! A narrowed run plans exactly what a full one does, whatever the aliases, groups and leavers.

use fastrand::Rng;

use super::{keep_as_base, person};
use crate::support::random::for_each_seed;
use crate::support::{ROLES, Tenant, World};

const PEOPLE: usize = 8;
const CREW: &str = "crew@example.com";

fn alias(number: usize) -> String {
    format!("old{number}@example.com")
}

fn shared(number: usize) -> String {
    format!("c{number}@group.calendar.google.com")
}

fn some_spelling(rng: &mut Rng, number: usize) -> String {
    if rng.bool() {
        alias(number)
    } else {
        person(number)
    }
}

fn some_role(rng: &mut Rng) -> &'static str {
    ROLES[rng.usize(1..ROLES.len())]
}

fn some_rules(rng: &mut Rng, owner: usize) -> String {
    let mut rules = Vec::new();
    for number in (0..PEOPLE).filter(|number| *number != owner) {
        if rng.u8(..4) == 0 {
            rules.push(format!(
                "user:{}={}",
                some_spelling(rng, number),
                some_role(rng)
            ));
        }
    }
    for other in [
        "user:gone@example.com",
        "user:x@other.test",
        "group:crew@example.com",
    ] {
        if rng.u8(..5) == 0 {
            rules.push(format!("{other}=reader"));
        }
    }
    rules.join(" ")
}

fn populate(tenant: &mut Tenant, rng: &mut Rng) {
    for number in 0..PEOPLE {
        let user = tenant.user(&person(number), &some_rules(rng, number));
        user.suspended = rng.u8(..8) == 0;
        let manager = rng.usize(..PEOPLE);
        user.manager = Some(some_spelling(rng, manager));
    }
    for number in 0..3 {
        tenant.shared(
            &shared(number),
            "Desk",
            &person(number),
            &some_rules(rng, number),
        );
        if rng.u8(..4) == 0 {
            tenant.users.get_mut(&person(number)).unwrap().list.clear();
        }
    }
    // Only now, so that rules stay as they were spelt.
    for number in 0..PEOPLE {
        tenant.aliases.insert(alias(number), person(number));
    }
    let members = (0..PEOPLE).filter(|_| rng.bool()).map(person).collect();
    tenant.groups.insert(CREW.into(), members);
}

fn some_lines(rng: &mut Rng) -> Vec<String> {
    let mut lines = Vec::new();
    for number in 0..PEOPLE {
        if rng.u8(..4) == 0 {
            lines.push(format!(
                "{}: {}",
                some_spelling(rng, number),
                some_role(rng)
            ));
        }
    }
    if rng.u8(..5) == 0 {
        lines.push(format!("'group:{CREW}': reader"));
    }
    lines
}

struct Entry {
    id: String,
    unlisted: &'static str,
    lines: Vec<String>,
}

fn write(world: &World, selectors: &[String], entries: &[Entry]) {
    let mut all = selectors.to_vec();
    for (
        number,
        Entry {
            id,
            unlisted,
            lines,
        },
    ) in entries.iter().enumerate()
    {
        all.push(format!(
            "e{number}: {{id: {id}, unlisted: {unlisted}, acl: {{{}}}}}",
            lines.join(", ")
        ));
    }
    world.calendars(&all);
}

/// All that is planned, calendar by calendar.
fn planned(world: &World, flags: &str) -> Vec<serde_json::Value> {
    let run = world.try_run(&format!("plan --format json {flags}"));
    assert!(!run.out.is_empty(), "{flags}: {}", run.err);
    let mut calendars = Vec::new();
    for calendar in run.json()["calendars"].as_array().unwrap() {
        if calendar["changes"]
            .as_array()
            .is_some_and(|changes| !changes.is_empty())
        {
            calendars.push(
                ["id", "acts_as", "changes"]
                    .map(|key| calendar[key].clone())
                    .into(),
            );
        }
    }
    calendars
}

#[test]
fn a_narrowed_run_plans_what_a_full_one_does() {
    for_each_seed(24, |rng| {
        let world = World::new();
        world.edit(|tenant| populate(tenant, rng));
        let leaver = rng.usize(..PEOPLE);
        let mut rest = format!("revoked: [{}]\n", some_spelling(rng, leaver));
        if rng.bool() {
            rest +=
                "guardrails: {gone: {who: [suspended, deleted], max_role: none, enforce: true}}";
        }
        world.root("directory: true", &rest);
        let selectors = [
            format!(
                "all: {{select: {{kind: all}}, unlisted: keep, acl: {{{}}}}}",
                some_lines(rng).pop().unwrap_or_default()
            ),
            format!(
                "crew: {{select: {{kind: users, member_of: {CREW}}}, priority: 1, unlisted: report, acl: {{manager: reader}}}}"
            ),
        ];
        let ids = [
            shared(0),
            shared(1),
            some_spelling(rng, 3),
            some_spelling(rng, 4),
        ];
        let mut entries = Vec::from_iter(ids.map(|id| Entry {
            id,
            unlisted: rng.choice(["keep", "remove", "report"]).unwrap(),
            lines: some_lines(rng),
        }));
        write(&world, &selectors, &entries);
        keep_as_base(&world);
        let edited = rng.usize(..entries.len());
        match rng.u8(..5) {
            0 => entries[edited].unlisted = "remove",
            1 => drop(entries.remove(edited)),
            _ => entries[edited].lines = some_lines(rng),
        }
        write(&world, &selectors, &entries);

        // A wildcard makes it walk.
        let changed = "--base base --changed";
        assert_eq!(
            planned(&world, changed),
            planned(&world, &format!("{changed} --only *"))
        );
        let number = rng.usize(..entries.len());
        assert_eq!(
            planned(&world, &format!("--only e{number}")),
            planned(&world, &format!("--only e{number}*"))
        );
        // A revoked alias no longer stands for its holder.
        let number = (leaver + rng.usize(1..PEOPLE)) % PEOPLE;
        let only = format!("--only {}", some_spelling(rng, number));
        assert_eq!(
            planned(&world, &only),
            planned(&world, &format!("--only {}*", person(number)))
        );
    });
}
