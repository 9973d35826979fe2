//! Look-ups into the parts of the file that no call changes, so that a call needs no search.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

#[derive(Default)]
pub struct Index {
    /// Alias → main address.
    aliases: HashMap<String, String>,
    /// Each group's direct members, sorted and once each.
    members: HashMap<String, Vec<String>>,
    /// The groups that name each member.
    groups: HashMap<String, Vec<String>>,
}

impl Index {
    pub fn of_groups(groups: &BTreeMap<String, Vec<String>>) -> Self {
        let mut index = Self::default();
        for (group, members) in groups {
            let members = Vec::from_iter(BTreeSet::from_iter(members.iter().cloned()));
            for member in &members {
                let theirs = index.groups.entry(member.clone()).or_default();
                theirs.push(group.clone());
            }
            index.members.insert(group.clone(), members);
        }
        index
    }

    pub fn add_alias(&mut self, alias: &str, address: &str) {
        let entry = self.aliases.entry(alias.to_ascii_lowercase());
        entry.or_insert_with(|| address.to_owned());
    }

    pub fn holder_of(&self, alias: &str) -> Option<&str> {
        self.aliases.get(alias).map(String::as_str)
    }

    /// The people and groups that `group` names itself.
    pub fn direct_members(&self, group: &str) -> &[String] {
        self.members.get(group).map_or(&[], Vec::as_slice)
    }

    /// Everyone and every group in `group`, however deep.
    pub fn all_members(&self, group: &str) -> Vec<String> {
        let members = reachable(&self.members, group).into_iter();
        Vec::from_iter(BTreeSet::from_iter(members.map(str::to_owned)))
    }

    /// Every group that `member` is in, however deep.
    pub fn groups_of(&self, member: &str) -> HashSet<&str> {
        reachable(&self.groups, member)
    }
}

fn reachable<'a>(links: &'a HashMap<String, Vec<String>>, start: &str) -> HashSet<&'a str> {
    let mut found = HashSet::new();
    let mut waiting = Vec::from_iter(links.get(start));
    while let Some(neighbours) = waiting.pop() {
        for next in neighbours {
            // Each is visited once, so groups that hold each other do not loop.
            if found.insert(next.as_str()) {
                waiting.extend(links.get(next));
            }
        }
    }
    found
}
