//! The fake's organisation.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

/// Stands for the whole organisation among a group's members.
pub const EVERYONE: &str = "*";

pub const ROLES: [&str; 6] = [
    "none",
    "freeBusyReader",
    "reader",
    "writerWithoutPrivateAccess",
    "writer",
    "owner",
];

pub fn rank(role: &str) -> usize {
    ROLES.iter().position(|known| *known == role).unwrap_or(0)
}

/// Rule id → role.
pub type Acl = BTreeMap<String, String>;

/// From `ana=reader group:sre@example.com=writer default=reader`. A bare name is a user at example.com.
pub fn acl(rules: &str) -> Acl {
    let rule = |rule: &str| {
        let (who, role) = rule.split_once('=').unwrap();
        let is_name = who != "default" && !who.contains(':');
        (
            if is_name {
                format!("user:{who}@example.com")
            } else {
                who.into()
            },
            role.into(),
        )
    };
    rules.split_whitespace().map(rule).collect()
}

#[derive(Default)]
pub struct Calendar {
    pub title: String,
    pub data_owner: Option<String>,
    /// Rule id → role and version. A deleted rule stays, with the role `none`.
    pub rules: BTreeMap<String, (String, u64)>,
}

#[derive(Default)]
pub struct User {
    /// Stays through a rename, and is never used again.
    pub id: String,
    pub org_unit: String,
    pub suspended: bool,
    pub archived: bool,
    pub no_calendar: bool,
    pub guest: bool,
    /// Free text, as at Google.
    pub manager: Option<String>,
    /// Left out of the listing, though found by address.
    pub unlisted: bool,
    pub list: BTreeSet<String>,
}

#[derive(Default)]
pub struct Tenant {
    pub users: BTreeMap<String, User>,
    /// Alias → the main address of a user or a group.
    pub aliases: BTreeMap<String, String>,
    /// Units that exist even with nobody in them.
    pub units: BTreeSet<String>,
    /// Direct members: people, other groups, or `*` for everyone.
    pub groups: BTreeMap<String, Vec<String>>,
    pub unlistable_groups: BTreeSet<String>,
    /// Room id → building.
    pub rooms: BTreeMap<String, String>,
    /// Room id → category, as Google spells it.
    pub room_categories: BTreeMap<String, &'static str>,
    pub calendars: BTreeMap<String, Calendar>,
    pub channels: BTreeMap<String, (String, Value)>,
    pub emails: Vec<String>,
    /// Every role that any rule has been set to, in order: calendar, rule, role.
    pub history: Vec<(String, String, String)>,
    /// The audit log, oldest first, as Google spells it.
    pub activities: Vec<Value>,
    pub quirks: Quirks,
}

/// Where Google's behaviour is unknown, or differs between organisations.
#[derive(Default)]
pub struct Quirks {
    pub lists_deleted: bool,
    pub page_size: Option<usize>,
    pub external_cap: Option<&'static str>,
    pub shares_left: Option<usize>,
    /// Once the shares are used up, every write fails.
    pub lockout_refuses_all: bool,
    /// The admin can read the Directory, but owns no calendar without a rule.
    pub admin_is_not_super: bool,
    pub delegated_scopes: Option<Vec<&'static str>>,
    pub channel_milliseconds: Option<i64>,
    /// What a transfer leaves the old data owner as.
    pub outgoing_role: Option<&'static str>,
}

impl Tenant {
    pub fn user(&mut self, address: &str, rules: &str) -> &mut User {
        self.calendar(address, rules);
        let new = User {
            id: format!("1{:020}", self.history.len()),
            ..User::default()
        };
        self.users.entry(address.into()).or_insert(new)
    }

    /// The account keeps its calendar, its rules and its groups, and its old address as an alias.
    pub fn rename(&mut self, old: &str, new: &str) {
        let user = self.users.remove(old).unwrap();
        self.users.insert(new.into(), user);
        let own = self.calendars.remove(old).unwrap();
        self.calendars.insert(new.into(), own);
        for calendar in self.calendars.values_mut() {
            if let Some(rule) = calendar.rules.remove(&format!("user:{old}")) {
                calendar.rules.insert(format!("user:{new}"), rule);
            }
        }
        let owners = self.calendars.values_mut().flat_map(|c| &mut c.data_owner);
        let members = self.groups.values_mut().flatten();
        for address in owners.chain(members).chain(self.aliases.values_mut()) {
            if address == old {
                *address = new.into();
            }
        }
        self.aliases.remove(new);
        self.aliases.insert(old.into(), new.into());
    }

    /// The account goes with its calendar, its rules and its aliases, so its addresses are free.
    pub fn delete_user(&mut self, address: &str) {
        self.users.remove(address).unwrap();
        self.calendars.remove(address);
        self.aliases.retain(|_, main| main != address);
        for calendar in self.calendars.values_mut() {
            calendar.rules.remove(&format!("user:{address}"));
        }
        for members in self.groups.values_mut() {
            members.retain(|member| member != address);
        }
    }

    pub fn calendar(&mut self, id: &str, rules: &str) -> &mut Calendar {
        self.calendars.insert(
            id.into(),
            Calendar {
                title: id.into(),
                ..Calendar::default()
            },
        );
        self.set(id, &format!("user:{id}=owner {rules}"));
        self.calendars.get_mut(id).unwrap()
    }

    /// A shared calendar with a title and a data owner.
    pub fn shared(&mut self, id: &str, title: &str, owner: &str, rules: &str) {
        let calendar = self.calendar(id, &format!("user:{owner}=owner {rules}"));
        (calendar.title, calendar.data_owner) = (title.into(), Some(owner.into()));
        self.users.get_mut(owner).unwrap().list.insert(id.into());
    }

    pub fn room(&mut self, id: &str, name: &str, building: &str, rules: &str) {
        self.calendar(id, rules).title = name.into();
        self.rooms.insert(id.into(), building.into());
    }

    pub fn set(&mut self, id: &str, rules: &str) {
        for (rule, role) in acl(rules) {
            self.history.push((id.into(), rule.clone(), role.clone()));
            self.calendars
                .get_mut(id)
                .unwrap()
                .rules
                .insert(rule, (role, self.history.len() as u64));
        }
    }

    /// The address that an alias leads to.
    pub fn primary_address(&self, address: &str) -> String {
        match self.aliases.get(address) {
            Some(primary) => primary.clone(),
            None => address.into(),
        }
    }

    /// The members of `group` and of the groups in it, once each.
    pub fn all_members(&self, group: &str) -> Vec<String> {
        let mut members = Vec::new();
        let mut seen = BTreeSet::new();
        let mut waiting = vec![group];
        while let Some(group) = waiting.pop() {
            for member in self.groups.get(group).into_iter().flatten() {
                if seen.insert(member) {
                    members.push(member.clone());
                    waiting.push(member);
                }
            }
        }
        members
    }

    pub fn is_member(&self, group: &str, address: &str) -> bool {
        let is_user = self.users.contains_key(address);
        self.all_members(group)
            .iter()
            .any(|member| member == address || (member == EVERYONE && is_user))
    }

    /// The live rules, without the calendar's own.
    pub fn acl(&self, id: &str) -> Acl {
        let rules = self.calendars[id].rules.iter();
        let live =
            rules.filter(|(rule, (role, _))| role != "none" && **rule != format!("user:{id}"));
        live.map(|(rule, (role, _))| (rule.clone(), role.clone()))
            .collect()
    }
}
