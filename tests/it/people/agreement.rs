//! On random tenants, every command gives the answer that the fake's own model gives.

use std::collections::BTreeSet;

use fastrand::Rng;
use serde_json::{Value, json};

use super::{COACH, answer};
use crate::support::random::for_each_seed;
use crate::support::*;

const PEOPLE: [&str; 4] = [ANA, BO, CY, COACH];
const GROUPS: [&str; 4] = [
    "g0@example.com",
    "g1@example.com",
    "g2@example.com",
    "g3@example.com",
];

fn populate(tenant: &mut Tenant, rng: &mut Rng) {
    tenant.aliases.insert("b@example.com".into(), BO.into());
    tenant.aliases.insert("c@example.com".into(), CY.into());
    let spellings = [&PEOPLE[..], &["b@example.com", "c@example.com"]].concat();
    let mut whos = vec!["domain:example.com".to_owned()];
    whos.extend(spellings.iter().map(|each| format!("user:{each}")));
    for group in GROUPS {
        let members = spellings
            .iter()
            .chain(&GROUPS)
            .filter(|each| **each != group);
        let members = members
            .filter(|_| rng.u8(..4) == 0)
            .map(ToString::to_string);
        tenant.groups.insert(group.into(), members.collect());
        whos.push(format!("group:{group}"));
    }
    tenant.calendar(TEAM, "");
    for who in whos {
        if rng.u8(..5) < 2 {
            tenant.set(TEAM, &format!("{who}={}", ROLES[rng.usize(1..5)]));
        }
    }
}

fn people_in(tenant: &Tenant, group: &str) -> BTreeSet<String> {
    let mut members = tenant.all_members(group);
    members.retain(|member| !tenant.groups.contains_key(member));
    members
        .iter()
        .map(|each| tenant.primary_address(each))
        .collect()
}

/// The highest role of `person` by rules of these kinds.
fn role_of(tenant: &Tenant, person: &str, kinds: &[&str]) -> Option<String> {
    let mut rules = tenant.acl(TEAM);
    rules.retain(|rule, _| match rule.split_once(':').unwrap() {
        (kind, _) if !kinds.contains(&kind) => false,
        ("user", address) => tenant.primary_address(address) == person,
        ("group", group) => people_in(tenant, group).contains(person),
        (_, domain) => person.ends_with(domain),
    });
    rules.into_values().max_by_key(|role| rank(role))
}

fn reach_of(world: &World, who: &Value) -> Value {
    let Some(group) = who.as_str().unwrap().strip_prefix("group:") else {
        return Value::Null;
    };
    let people = world.edit(|tenant| people_in(tenant, group));
    json!({"people": people.len(), "external": Vec::from_iter(people.get(COACH))})
}

#[test]
fn who_explain_audit_and_the_plan_agree() {
    for_each_seed(12, |rng| {
        let world = World::new();
        world.edit(|tenant| populate(tenant, rng));
        world.team("unlisted: keep, acl: {}");
        let audience = answer(&world, 0, "who team");
        for person in PEOPLE {
            let role_by = |kinds| world.edit(|tenant| role_of(tenant, person, kinds));
            let explained = answer(&world, 0, &format!("explain {person}"));
            let mut rows = explained["access"].as_array().unwrap().iter();
            let explained = rows.find(|row| row["id"] == TEAM).unwrap_or(&Value::Null);
            assert_eq!(
                explained["role"],
                json!(role_by(&["user", "group", "domain"]))
            );
            let mut people = audience["people"].as_array().unwrap().iter();
            let listed = people.find(|each| each["address"] == person);
            assert_eq!(listed.is_some(), role_by(&["user", "group"]).is_some());
            if let Some(listed) = listed {
                assert_eq!(listed["role"], explained["role"]);
                assert_eq!(listed["via"][0], explained["via"]);
            }
        }
        for rule in answer(&world, 0, "audit")["rules"].as_array().unwrap() {
            assert_eq!(rule["reach"], reach_of(&world, &rule["who"]));
        }

        world.root("directory: true", &format!("revoked: [{CY}]"));
        let is_in_a_group = world
            .edit(|tenant| role_of(tenant, CY, &["group"]))
            .is_some();
        assert_eq!(
            world.plan("").codes().contains(&"revoked_in_group".into()),
            is_in_a_group
        );
        let lines = GROUPS.map(|group| format!("'group:{group}': owner"));
        world.team(&format!("unlisted: keep, acl: {{{}}}", lines.join(", ")));
        for change in world.plan("").json()["calendars"][0]["changes"]
            .as_array()
            .unwrap()
        {
            assert_eq!(change["reach"], reach_of(&world, &change["who"]));
        }
    });
}
