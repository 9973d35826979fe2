//! One calendar's rules, arranged by how they reach people.

use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap};
use std::rc::Rc;

use super::people::{Expansion, People};
use crate::core::model::{Address, CalendarKind, LiveCalendar, LiveRole, Role, Who};

/// The most that someone can do on a calendar, and through what.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    pub role: LiveRole,
    /// The rule, as it is listed.
    pub rule: Who,
    /// The nested groups from that rule's group down to them.
    pub nested: Vec<Address>,
}

impl Route {
    /// The rule, and then the nested groups.
    pub fn via(&self) -> Vec<Who> {
        let nested = self.nested.iter().cloned().map(Who::Group);
        [self.rule.clone()].into_iter().chain(nested).collect()
    }
}

/// How a rule reaches someone. Among rules that give as much, the last of these is shown.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Closeness {
    Public,
    Domain,
    Group,
    Own,
}

pub type WideRules = Vec<(Who, LiveRole)>;

struct Share {
    who: Who,
    role: LiveRole,
}

pub struct Sharing<'a> {
    people: &'a People<'a>,
    /// By [`People::key`]. One person may have a rule under each of their spellings.
    own: HashMap<Address, Vec<Share>>,
    groups: Vec<(Share, Rc<Expansion>)>,
    /// Domains and the public.
    broad: Vec<Share>,
}

impl<'a> Sharing<'a> {
    pub fn of(live: &LiveCalendar, people: &'a People<'a>) -> Self {
        Self::after(live, [], people)
    }

    /// As it will be once these rules have these roles.
    pub fn after<'w>(
        live: &'w LiveCalendar,
        edits: impl IntoIterator<Item = (&'w Who, Role)>,
        people: &'a People<'a>,
    ) -> Self {
        let mut roles = BTreeMap::new();
        for rule in live.shares() {
            roles.insert(rule.who.clone(), rule.role.clone());
        }
        for (who, role) in edits {
            roles.insert(who.clone(), LiveRole::Known(role));
        }
        // These two own it whatever its rules say.
        let its_user = (live.id.kind() == CalendarKind::Person).then(|| live.id.address());
        for owner in its_user.into_iter().chain(live.data_owner.clone()) {
            roles.insert(Who::User(owner), LiveRole::Known(Role::Owner));
        }
        roles.retain(|_, role| *role != LiveRole::ABSENT);
        Self::of_rules(roles, people)
    }

    fn of_rules(rules: impl IntoIterator<Item = (Who, LiveRole)>, people: &'a People<'a>) -> Self {
        let mut sharing = Self {
            people,
            own: HashMap::new(),
            groups: Vec::new(),
            broad: Vec::new(),
        };
        for (who, role) in rules {
            sharing.add(Share { who, role });
        }
        sharing
    }

    fn add(&mut self, share: Share) {
        if let Some(group) = self.people.group_behind(&share.who) {
            let members = self.people.expand(group);
            self.groups.push((share, members));
            return;
        }
        match &share.who {
            Who::User(address) => self
                .own
                .entry(self.people.key(address))
                .or_default()
                .push(share),
            Who::Domain(_) | Who::Public => self.broad.push(share),
            Who::Group(_) | Who::Unknown(_) => {}
        }
    }

    /// The highest of their own rule under any spelling, their groups', their domain's and the
    /// public's. A role that calacl does not know never hides one that it does.
    pub fn route(&self, who: &Who) -> Option<Route> {
        self.route_by(who, 0..self.groups.len())
    }

    /// The [`Self::route`] of each of [`Self::named_people`], trying only their own groups.
    pub fn named_routes(&self) -> Vec<(Address, Route)> {
        let mut groups_of: HashMap<Address, Vec<usize>> = HashMap::new();
        let mut of_everyone = Vec::new();
        for (index, (share, members)) in self.groups.iter().enumerate() {
            let people = members.people.keys().chain(members.groups.keys());
            for address in people.chain(share.who.address()) {
                groups_of
                    .entry(address.canonical())
                    .or_default()
                    .push(index);
            }
            if members.everyone.is_some() {
                of_everyone.push(index);
            }
        }
        let mut routes = Vec::new();
        for address in self.named_people() {
            let theirs = groups_of.get(&self.people.key(&address));
            let groups = theirs.into_iter().flatten().chain(&of_everyone);
            if let Some(route) = self.route_by(&Who::User(address.clone()), groups.copied()) {
                routes.push((address, route));
            }
        }
        routes
    }

    /// `groups` are the places of all the group rules that could reach them.
    fn route_by(&self, who: &Who, groups: impl Iterator<Item = usize>) -> Option<Route> {
        let who = who.map_address(|address| self.people.main_address(address));
        let mut ways: Vec<(&Share, Closeness, &[Address])> = Vec::new();
        if let Some(address) = who.address() {
            for share in self.own.get(&address.canonical()).into_iter().flatten() {
                ways.push((share, Closeness::Own, &[]));
            }
            for (share, members) in groups.map(|index| &self.groups[index]) {
                if share.who.address() == Some(address) {
                    ways.push((share, Closeness::Own, &[]));
                } else if let Some(path) = self.way_into(members, address) {
                    ways.push((share, Closeness::Group, path));
                }
            }
        }
        for share in &self.broad {
            if share.who == who {
                ways.push((share, Closeness::Own, &[]));
            } else if share.who == Who::Public {
                ways.push((share, Closeness::Public, &[]));
            } else if share.who.includes(&who) {
                ways.push((share, Closeness::Domain, &[]));
            }
        }
        let (best, _, path) = ways.into_iter().max_by_key(|(share, closeness, path)| {
            (
                share.role.known(),
                *closeness,
                Reverse(path.len()),
                Reverse(&share.who),
            )
        })?;
        Some(Route {
            role: best.role.clone(),
            rule: best.who.clone(),
            nested: path.to_vec(),
        })
    }

    /// The nested groups by which `address`, a main address, is among `members`, if it is.
    pub fn way_into<'e>(&self, members: &'e Expansion, address: &Address) -> Option<&'e [Address]> {
        if let Some(member) = members.people.get(&address.canonical()) {
            return Some(&member.path);
        }
        if let Some(path) = members.groups.get(address) {
            return Some(path);
        }
        let path = members.everyone.as_deref()?;
        self.people.is_of_the_organisation(address).then_some(path)
    }

    /// Everyone who has a rule, or is in a group that has one: each once, by main address.
    pub fn named_people(&self) -> Vec<Address> {
        let mut by_key = BTreeMap::new();
        for (_, members) in &self.groups {
            for (key, member) in &members.people {
                by_key.insert(key.clone(), member.address.clone());
            }
        }
        if self
            .groups
            .iter()
            .any(|(_, members)| members.everyone.is_some())
        {
            for user in self.people.whole_organisation() {
                by_key.insert(user.canonical(), user.clone());
            }
        }
        for (key, shares) in &self.own {
            if let Some(listed) = shares.first().and_then(|share| share.who.address()) {
                by_key.insert(key.clone(), self.people.main_address(listed));
            }
        }
        let mut people = Vec::from_iter(by_key.into_values());
        people.sort();
        people
    }

    /// The rules that reach many people. Calendars that have the same give the same to everyone
    /// who has no rule of their own, which spares asking about thousands of people for each.
    pub fn wide_rules(&self) -> WideRules {
        let shares = self
            .groups
            .iter()
            .map(|(share, _)| share)
            .chain(&self.broad);
        shares
            .map(|share| (share.who.clone(), share.role.clone()))
            .collect()
    }

    pub fn of_wide_rules(rules: &WideRules, people: &'a People<'a>) -> Self {
        Self::of_rules(rules.iter().cloned(), people)
    }

    /// Those who have a rule of their own, by main address.
    pub fn people_with_rules(&self) -> impl Iterator<Item = Address> {
        let listed = self
            .own
            .values()
            .filter_map(|shares| shares.first()?.who.address());
        listed.map(|address| self.people.main_address(address))
    }

    /// The most that one person can do.
    pub fn role_of(&self, person: &Address) -> Role {
        let route = self.route(&Who::User(person.clone()));
        route
            .and_then(|route| route.role.known())
            .unwrap_or(Role::None)
    }

    pub fn has_unknown_groups(&self) -> bool {
        self.groups
            .iter()
            .any(|(_, members)| !members.unseen.is_empty())
    }

    /// A group that gives more than `role`, and whose members the Directory should have listed but did not.
    pub fn unlisted_group(&self, role: Role) -> Option<&Who> {
        let mut rules = self
            .group_rules()
            .filter(|(_, given, _)| given.known() > Some(role));
        let hidden =
            rules.find(|(_, _, members)| members.unseen.values().any(|unseen| unseen.is_failure));
        hidden.map(|(group, ..)| group)
    }

    /// The rules of domains and of the public.
    pub fn broad_rules(&self) -> impl Iterator<Item = (&Who, &LiveRole)> {
        self.broad.iter().map(|share| (&share.who, &share.role))
    }

    pub fn group_rules(&self) -> impl Iterator<Item = (&Who, &LiveRole, &Expansion)> {
        let groups = self.groups.iter();
        groups.map(|(share, members)| (&share.who, &share.role, &**members))
    }

    /// A way by which everyone behind `who` is known to have at least `role`.
    pub fn keeps(&self, who: &Who, role: Role) -> Option<Route> {
        let as_much = |who: &Who| {
            self.route(who)
                .filter(|route| route.role.known() >= Some(role))
        };
        let Some(group) = self.people.group_behind(who) else {
            return as_much(who);
        };
        if let Some(route) = as_much(&Who::Public) {
            return Some(route);
        }
        let members = self.people.expand(group);
        let lacks_users = members.everyone.is_some() && !self.people.knows_users();
        if lacks_users || !members.unseen.is_empty() {
            return None;
        }
        let mut first = None;
        for member in self.people.members(group) {
            let route = as_much(&Who::User(member))?;
            first.get_or_insert(route);
        }
        first
    }
}
