//! The grants that begin on a later day, which no plan for today would show to a reviewer.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use jiff::civil::Date;

use super::compiled::Policy;
use super::dated::DatedPolicy;
use super::merged::Claimants;
use super::selector_lines::combine_on;
use crate::core::model::{Grant, Identity, Role, Source, Target, Upcoming};

/// Each day on which a grant begins, and for whom.
type Beginnings = BTreeMap<(Date, Identity), Grant>;

/// Each grant that `head` adds or alters and that begins after its day, by date. `calendars` are
/// the head's, each beside the same calendar under `base` if that covers it.
pub fn upcoming<'a>(
    head: &DatedPolicy,
    base: Option<&DatedPolicy>,
    calendars: impl IntoIterator<Item = (&'a Target, Option<&'a Target>)>,
) -> Vec<Upcoming> {
    let covering = |target: &Target| (target.entries.clone(), target.calendar.custody);
    let mut compared = HashSet::new();
    let mut found = BTreeSet::new();
    for (new, old) in calendars {
        // Thousands of calendars usually have the same entries.
        if !compared.insert((covering(new), old.map(covering))) {
            continue;
        }
        let before = match base.zip(old) {
            Some((base, old)) => beginnings(&base.policy, old, head.day),
            None => Beginnings::new(),
        };
        for (key, grant) in beginnings(&head.policy, new, head.day) {
            let is_same = |old: &Grant| (old.role, old.until) == (grant.role, grant.until);
            if before.get(&key).is_some_and(is_same) {
                continue;
            }

            found.insert(Upcoming {
                date: key.0,
                entry: grant.origin.entry.clone(),
                risks: head
                    .policy
                    .organisation
                    .spelt(&grant.who)
                    .risks(Some(grant.role)),
                who: grant.who,
                to: grant.role,
                source: grant.source,
            });
        }
    }
    Vec::from_iter(found)
}

/// A grant begins on its `from`, and also when what stood above it ends and the role so rises.
fn beginnings(policy: &Policy, target: &Target, today: Date) -> Beginnings {
    let entries = &policy.entries;
    let index_of = |name: &Arc<str>| entries.binary_search_by(|each| each.name.cmp(name)).ok();
    let claimants = Claimants {
        entries: target.entries.iter().filter_map(index_of).collect(),
        custody: target.calendar.custody,
    };
    let mut found = Beginnings::new();
    let mut turns = turning_days(policy, &claimants);
    turns.retain(|day, _| *day > today);
    if turns.is_empty() {
        return found;
    }
    let covering = Vec::from_iter(claimants.entries.iter().map(|index| &entries[*index]));
    let grants_on = |day| combine_on(&covering, claimants.custody, day).grants;
    let mut before = grants_on(today);
    for (day, starting) in turns {
        let grants = grants_on(day);
        for (identity, grant) in grants.iter() {
            let had = before.get(identity).map_or(Role::None, |old| old.role);
            let start = (identity.clone(), &grant.source, grant.role);
            let begins = grant.role > had || starting.contains(&start);
            if begins && grant.role > Role::None && target.desired.revocation(&grant.who).is_none()
            {
                found.insert((day, identity.clone()), grant.clone());
            }
        }
        before = grants;
    }
    found
}

/// The days on which these entries may come to something new, and whose lines start on each.
fn turning_days<'p>(
    policy: &'p Policy,
    claimants: &Claimants,
) -> BTreeMap<Date, BTreeSet<(Identity, &'p Source, Role)>> {
    let mut days: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for index in &claimants.entries {
        let layers = policy.entries[*index].layers.iter();
        for line in layers.flat_map(|acl| acl.lines()) {
            for dated in &line.roles {
                if let Some(from) = dated.from {
                    let starting = days.entry(from).or_default();
                    for member in line.members.iter() {
                        starting.insert((Identity::of(&member.who), &line.source, dated.role));
                    }
                }
                if let Some(after) = dated.until.and_then(|until| until.tomorrow().ok()) {
                    days.entry(after).or_default();
                }
            }
        }
    }
    days
}
