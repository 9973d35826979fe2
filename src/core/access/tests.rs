//! Against a model that is too simple to be wrong, with nested and circular groups and aliases.

use std::collections::BTreeSet;
use std::sync::Arc;

use proptest::prelude::*;

use super::*;
use crate::core::model::{
    AccountState, Address, Directory, Domain, Group, GroupListing, Identities, LiveCalendar, Role,
    User, Users, Who,
};
use crate::testing::{live, seeded, who};

/// Each person's spellings, the main one first.
const PERSONS: [&[&str]; 5] = [
    &["ana@example.com", "a.li@example.com", "ana@old.test"],
    &["bo@example.com"],
    &["cy@example.com", "cyrus@example.com"],
    &["coach@partner.test"],
    &["jdoe@gmail.com", "j.doe@googlemail.com"],
];
const USERS: usize = 3;
const GROUPS: [&str; 4] = [
    "g0@example.com",
    "g1@example.com",
    "g2@example.com",
    "g3@example.com",
];
const EVERYONE: &str = "*";

type Memberships = Vec<Vec<&'static str>>;

fn memberships() -> impl Strategy<Value = Memberships> {
    let candidates = [PERSONS.concat(), GROUPS.to_vec(), vec![EVERYONE]].concat();
    prop::collection::vec(prop::sample::subsequence(candidates, 0..4), GROUPS.len())
}

fn rules() -> impl Strategy<Value = LiveCalendar> {
    let mut whos = Vec::from_iter(PERSONS.concat().into_iter().map(String::from));
    whos.extend(GROUPS.map(|group| format!("group:{group}")));
    whos.extend(["domain:example.com", "domain:partner.test", "public"].map(String::from));
    let roles = vec!["freeBusyReader", "reader", "writer", "owner", "futureRole"];
    let roles = prop::collection::vec(prop::sample::select(roles), 6);
    (prop::sample::subsequence(whos, 0..6), roles).prop_map(|(whos, roles)| {
        let rules = whos
            .iter()
            .zip(roles)
            .map(|(who, role)| format!("{who}={role} "));
        live(&rules.collect::<String>())
    })
}

fn directory(memberships: &Memberships) -> Directory {
    let user = |spellings: &&[&str]| User {
        address: Address::fold(spellings[0]),
        aliases: spellings[1..]
            .iter()
            .map(|alias| Address::fold(alias))
            .collect(),
        ..User::plain()
    };
    let mut directory = Directory {
        users: Some(Arc::new(Users::new(
            PERSONS[..USERS].iter().map(user).collect(),
        ))),
        ..Directory::default()
    };
    for (name, members) in GROUPS.iter().zip(memberships) {
        let mut group = Group::default();
        for member in members {
            if *member == EVERYONE {
                group.has_everyone = true;
            } else if GROUPS.contains(member) {
                group.groups.insert(Address::fold(member));
            } else {
                group
                    .people
                    .insert(Address::fold(member), AccountState::Active);
            }
        }
        let listing = Arc::new(GroupListing::Listed(group));
        directory.groups.insert(Address::fold(name), listing);
    }
    directory
}

fn is_directly_in(person: usize, members: &[&str]) -> bool {
    let is_everyone = members.contains(&EVERYONE) && person < USERS;
    is_everyone
        || PERSONS[person]
            .iter()
            .any(|spelling| members.contains(spelling))
}

/// Every address that stands for this person: their spellings and, pass by pass, their groups.
fn names_of(person: usize, memberships: &Memberships) -> BTreeSet<&'static str> {
    let mut names = BTreeSet::from_iter(PERSONS[person].iter().copied());
    for _ in GROUPS {
        for (group, members) in GROUPS.iter().zip(memberships) {
            if is_directly_in(person, members) || members.iter().any(|each| names.contains(each)) {
                names.insert(group);
            }
        }
    }
    names
}

fn members_of<'m>(group: &Who, memberships: &'m Memberships) -> &'m [&'static str] {
    let name = group.address().unwrap().as_str();
    &memberships[GROUPS.iter().position(|each| *each == name).unwrap()]
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn access_is_the_highest_rule_that_reaches_someone(memberships in memberships(), calendar in rules()) {
        let directory = directory(&memberships);
        let domains = [Domain::fold("example.com")];
        let identities = Identities::of_domains(&domains);
let people = People::new(&directory, &identities);
        let sharing = Sharing::of(&calendar, &people);
        let named = sharing.named_people();
        let routes = sharing.named_routes();
        prop_assert_eq!(routes.len(), named.len());
        for (address, route) in routes {
            prop_assert_eq!(Some(route), sharing.route(&Who::User(address)));
        }
        for (person, spellings) in PERSONS.iter().enumerate() {
            let names = names_of(person, &memberships);
            let is_named = |rule: &Who| rule.address().is_some_and(|each| names.contains(each.as_str()));
            let reaches = |rule: &Who| is_named(rule) || rule.includes(&who(spellings[0]));
            let reaching = calendar.rules.iter().filter(|rule| reaches(&rule.who));
            let expected = reaching.map(|rule| rule.role.known()).max();

            for spelling in *spellings {
                let route = sharing.route(&who(spelling));
                prop_assert_eq!(route.as_ref().map(|route| route.role.known()), expected);
                let Some(route) = route else { continue };
                prop_assert!(reaches(&route.rule));
                let via = route.via();
                for pair in via.windows(2) {
                    let nested = pair[1].address().unwrap().as_str();
                    prop_assert!(members_of(&pair[0], &memberships).contains(&nested));
                }
                if let Some(last @ Who::Group(_)) = via.last() {
                    prop_assert!(is_directly_in(person, members_of(last, &memberships)));
                }
            }
            let times = named.iter().filter(|each| spellings.contains(&each.as_str())).count();
            let has_a_rule = calendar.rules.iter().any(|rule| is_named(&rule.who));
            prop_assert_eq!(times, usize::from(has_a_rule));
        }
    }

    #[test]
    fn a_group_reaches_its_members_and_keeps_access_only_if_they_all_do(memberships in memberships(), calendar in rules()) {
        let directory = directory(&memberships);
        let domains = [Domain::fold("example.com")];
        let identities = Identities::of_domains(&domains);
let people = People::new(&directory, &identities);
        let sharing = Sharing::of(&calendar, &people);
        for group in GROUPS {
            let mut members = Vec::from_iter(0..PERSONS.len());
            members.retain(|person| names_of(*person, &memberships).contains(group));
            let reach = people.expand(&Address::fold(group)).reach.clone().unwrap();
            prop_assert_eq!(reach.people, members.len());
            prop_assert_eq!(reach.external.len(), members.iter().filter(|person| **person >= USERS).count());

            if sharing.keeps(&who(&format!("group:{group}")), Role::Reader).is_some() {
                for person in members {
                    let route = sharing.route(&who(PERSONS[person][0])).unwrap();
                    prop_assert!(route.role.known() >= Some(Role::Reader));
                }
            }
        }
    }
}
