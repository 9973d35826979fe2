//! Who is out of use, and who is in the units, groups and teams that guardrails name.

use std::collections::HashSet;

use crate::core::model::{
    Absence, Account, Address, Census, Code, Cohort, Directory, Guardrail, Identities, Notice, Who,
};

/// This takes access away, so only what is sure counts.
pub fn take_census(
    directory: &Directory,
    cohorts: HashSet<&Cohort>,
    identities: &Identities,
) -> Census {
    let mut census = Census::default();
    for user in directory
        .known_users()
        .filter(|user| !user.state.is_active())
    {
        census.by_address.extend(
            user.addresses()
                .map(|address| (address.clone(), Absence::Suspended)),
        );
    }
    for (address, account) in &directory.accounts {
        match account {
            Account::User(user) if !user.state.is_active() => census
                .by_address
                .extend([(address.clone(), Absence::Suspended)]),
            Account::Deleted => census
                .by_address
                .extend([(address.clone(), Absence::Deleted)]),
            Account::Unsure(why) => census.doubts.extend([(address.clone(), why.clone())]),
            Account::User(_) | Account::Group | Account::Elsewhere => {}
        }
    }
    for cohort in cohorts {
        let people = people_of(cohort, directory)
            .into_iter()
            .map(|person| identities.of_rule(person).canonical());
        census.cohorts.insert(cohort.clone(), people.collect());
    }
    census
}

fn people_of<'a>(cohort: &'a Cohort, directory: &'a Directory) -> Vec<&'a Address> {
    let mut people = Vec::new();
    let own_users = || {
        directory
            .known_users()
            .filter(|user| !user.is_guest)
            .map(|user| &user.address)
    };
    for members in cohort
        .groups()
        .into_iter()
        .filter_map(|group| directory.members(group))
    {
        people.extend(members.people.keys());
        if members.has_everyone {
            people.extend(own_users());
        }
    }
    match cohort {
        Cohort::Unit(path) => people.extend(
            directory
                .users
                .iter()
                .flat_map(|users| users.within(path))
                .map(|user| &user.address),
        ),
        Cohort::Team(_, members) => {
            people.extend(members.iter().filter_map(Who::user));
            people.extend(own_users().filter(|user| members.iter().any(|member| matches!(member, Who::Domain(domain) if domain.as_str() == user.domain()))));
        }
        Cohort::Group(_) => {}
    }
    people
}

/// Why it is not known whom a guardrail is about.
pub fn doubt_about(
    rail: &Guardrail,
    directory: &Directory,
    identities: &Identities,
) -> Option<Notice> {
    let why = rail.cohorts().find_map(|cohort| {
        let of_unit = cohort
            .unit()
            .and_then(|unit| directory.missing_units.get(unit).cloned());
        of_unit.or_else(|| {
            cohort
                .groups()
                .into_iter()
                .find_map(|group| directory.all_members(group, identities).err())
        })
    })?;
    let message = format!(
        "cannot tell whom the guardrail `{}` is about: {why}",
        rail.name
    );
    Some(Notice::new(Code::PolicyUnusable, message).at(&rail.source))
}
