//! The sandbox file.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};

use crate::support::files::parse_versioned;

pub const FORMAT_VERSION: u32 = 1;

/// Stands for the whole organisation among a group's members.
pub const EVERYONE: &str = "*";

const ROLES: [&str; 6] = [
    "none",
    "freeBusyReader",
    "reader",
    "writerWithoutPrivateAccess",
    "writer",
    "owner",
];

/// A role's place in the order of access, if Google has such a role.
pub fn rank(role: &str) -> Option<usize> {
    ROLES.iter().position(|known| *known == role)
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Tenant {
    pub format_version: u32,
    /// Who acts when a policy has no `act_as`.
    pub signed_in_as: String,
    /// Added to every request, to rehearse how long a run takes.
    #[serde(default, skip_serializing_if = "is_default")]
    pub latency_ms: u16,
    #[serde(default)]
    pub users: BTreeMap<String, User>,
    #[serde(default)]
    pub groups: BTreeMap<String, Vec<String>>,
    #[serde(default)]
    pub calendars: BTreeMap<String, Calendar>,
    /// Each data owner's calendars when the file was read, so that a list needs no search.
    #[serde(skip)]
    pub owned: BTreeMap<String, Vec<String>>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct User {
    #[serde(skip_serializing_if = "is_default")]
    pub org_unit: String,
    #[serde(skip_serializing_if = "is_default")]
    pub admin: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub suspended: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub archived: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub no_calendar: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub aliases: Vec<String>,
    /// Besides their own calendar and those that they are data owner of.
    #[serde(skip_serializing_if = "is_default")]
    pub calendar_list: BTreeSet<String>,
    /// Why their list cannot be read.
    #[serde(skip_serializing_if = "is_default")]
    pub list_unreadable: Option<String>,
}

#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Calendar {
    #[serde(skip_serializing_if = "is_default")]
    pub title: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub data_owner: Option<String>,
    /// For a room.
    #[serde(skip_serializing_if = "is_default")]
    pub building: Option<String>,
    /// Accounts that are owners for some reason that is not in this file.
    #[serde(skip_serializing_if = "is_default")]
    pub managers: BTreeSet<String>,
    /// Why it cannot be read.
    #[serde(skip_serializing_if = "is_default")]
    pub unreadable: Option<String>,
    /// Rule id → role. The calendar's own rule and its data owner's are implied.
    pub acl: BTreeMap<String, String>,
}

fn lower_keys<V>(map: &mut BTreeMap<String, V>, what: &str) -> Result<()> {
    if map.keys().any(|key| key.contains(char::is_uppercase)) {
        let before = map.len();
        *map = std::mem::take(map)
            .into_iter()
            .map(|(key, value)| (key.to_lowercase(), value))
            .collect();
        ensure!(map.len() == before, "two {what} differ only in letter case");
    }
    Ok(())
}

impl Tenant {
    pub fn parse(text: &str) -> Result<Self> {
        let mut tenant: Self = parse_versioned(text, FORMAT_VERSION)?;
        lower_keys(&mut tenant.users, "users")?;
        lower_keys(&mut tenant.groups, "groups")?;
        lower_keys(&mut tenant.calendars, "calendars")?;
        tenant.signed_in_as.make_ascii_lowercase();
        tenant
            .groups
            .values_mut()
            .flatten()
            .for_each(|member| member.make_ascii_lowercase());
        for (id, calendar) in &mut tenant.calendars {
            lower_keys(&mut calendar.acl, "rules")?;
            if let Some(owner) = &mut calendar.data_owner {
                owner.make_ascii_lowercase();
                tenant
                    .owned
                    .entry(owner.clone())
                    .or_default()
                    .push(id.clone());
            }
            if let Some(role) = calendar.acl.remove("public") {
                calendar.acl.insert("default".into(), role);
            }
            let odd = calendar
                .acl
                .keys()
                .find(|rule| *rule != "default" && !rule.contains(':'));
            ensure!(
                odd.is_none(),
                "{id} has the rule `{}`; write `user:…`, `group:…`, `domain:…` or `default`",
                odd.map_or("", String::as_str)
            );
        }
        Ok(tenant)
    }

    pub fn to_json(&self) -> Result<Vec<u8>> {
        let mut json = serde_json::to_vec_pretty(self)?;
        json.push(b'\n');
        Ok(json)
    }

    /// The address that an alias leads to.
    pub fn stored_address(&self, typed: &str) -> String {
        let typed = typed.to_lowercase();
        if self.users.contains_key(&typed) || typed.ends_with(".calendar.google.com") {
            return typed;
        }
        let has_alias = |user: &User| {
            user.aliases
                .iter()
                .any(|alias| alias.eq_ignore_ascii_case(&typed))
        };
        self.users
            .iter()
            .find(|(_, user)| has_alias(user))
            .map_or(typed.clone(), |(address, _)| address.clone())
    }

    /// Everyone and every group in `group`, however deep.
    pub fn members<'t>(&'t self, group: &'t str) -> BTreeSet<&'t str> {
        let (mut found, mut waiting) = (BTreeSet::new(), vec![group]);
        while let Some(group) = waiting.pop() {
            let direct = self
                .groups
                .get(group)
                .into_iter()
                .flatten()
                .map(String::as_str);
            waiting.extend(direct.filter(|member| found.insert(*member)));
        }
        found
    }

    /// Access is the highest of all the rules that reach someone.
    pub fn access(&self, caller: &str, id: &str, calendar: &Calendar) -> usize {
        let is_admin = self.users.get(caller).is_some_and(|user| user.admin);
        if caller == id
            || calendar.data_owner.as_deref() == Some(caller)
            || calendar.managers.contains(caller)
            || (is_admin && id.ends_with(".calendar.google.com"))
        {
            return ROLES.len() - 1;
        }
        let reaches = |rule: &str| match rule.split_once(':') {
            Some(("user", address)) => address == caller,
            Some(("domain", domain)) => caller.rsplit('@').next() == Some(domain),
            Some(("group", group)) => self.members(group).contains(caller),
            _ => rule == "default",
        };
        calendar
            .acl
            .iter()
            .filter(|(rule, _)| reaches(rule))
            .filter_map(|(_, role)| rank(role))
            .max()
            .unwrap_or(0)
    }
}
