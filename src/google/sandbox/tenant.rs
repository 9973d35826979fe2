//! The sandbox file.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail, ensure};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::index::Index;
use crate::support::files::parse_versioned;

pub const FORMAT_VERSION: u32 = 1;

/// Stands for the whole organisation among a group's members.
pub const EVERYONE: &str = "*";

/// The id of the rule for the whole internet.
pub const PUBLIC_RULE: &str = "default";

pub fn is_shared_or_room(id: &str) -> bool {
    id.ends_with(".calendar.google.com")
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
    /// Why the Directory refuses to list the users: `users` is then only some of them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub users_unlistable: Option<String>,
    #[serde(default)]
    pub groups: BTreeMap<String, Vec<String>>,
    /// Each group's other addresses.
    #[serde(default, skip_serializing_if = "is_default")]
    pub group_aliases: BTreeMap<String, Vec<String>>,
    /// Organisational units that exist even if no user is in them.
    #[serde(default, skip_serializing_if = "is_default")]
    pub units: BTreeSet<String>,
    /// Groups whose members the Directory refuses to list, as it does Classroom's.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unlistable_groups: BTreeSet<String>,
    #[serde(default)]
    pub calendars: BTreeMap<String, Calendar>,
    /// Changes to rules, oldest first. Writes are added only if the file has a log, even an empty one.
    #[serde(default, skip_serializing_if = "is_default")]
    pub audit_log: Option<Vec<Logged>>,
    /// The ledger of each policy that has been rehearsed here, by the policy's path.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub ledgers: BTreeMap<String, Box<serde_json::value::RawValue>>,
    /// Each data owner's calendars when the file was read, so that a list needs no search.
    #[serde(skip)]
    pub owned: BTreeMap<String, Vec<String>>,
    #[serde(skip)]
    pub index: Index,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct User {
    /// The Directory's, which stays through a rename.
    #[serde(skip_serializing_if = "is_default")]
    pub id: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub org_unit: String,
    /// Free text, as in the Directory: it may be an alias, or nobody's address.
    #[serde(skip_serializing_if = "is_default")]
    pub manager: Option<String>,
    #[serde(skip_serializing_if = "is_default")]
    pub admin: bool,
    /// An admin who may read the Directory, but is no super admin and owns no calendar by it.
    #[serde(skip_serializing_if = "is_default")]
    pub directory_admin: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub guest: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub suspended: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub archived: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub no_calendar: bool,
    #[serde(skip_serializing_if = "is_default")]
    pub aliases: Vec<String>,
    /// Those that come from a domain alias.
    #[serde(skip_serializing_if = "is_default")]
    pub fixed_aliases: Vec<String>,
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
    /// For a room.
    #[serde(skip_serializing_if = "is_default")]
    pub category: Option<Category>,
    /// Accounts that are owners for some reason that is not in this file.
    #[serde(skip_serializing_if = "is_default")]
    pub managers: BTreeSet<String>,
    /// Why it cannot be read.
    #[serde(skip_serializing_if = "is_default")]
    pub unreadable: Option<String>,
    /// Rule id → role. The calendar's own rule and its data owner's are implied.
    pub acl: BTreeMap<String, String>,
}

/// Spelt as in a policy; Google's own spelling is read too.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Category {
    #[serde(alias = "CONFERENCE_ROOM")]
    ConferenceRoom,
    #[serde(alias = "OTHER")]
    Other,
}

/// One change to one rule.
#[derive(PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Logged {
    pub time: Timestamp,
    pub actor: String,
    pub calendar: String,
    /// The rule's id, as in a calendar's `acl`.
    pub rule: String,
    /// `none` for a removal.
    pub role: String,
}

fn lowercase_keys<V>(map: &mut BTreeMap<String, V>, what: &str) -> Result<()> {
    if !map.keys().any(|key| key.contains(char::is_uppercase)) {
        return Ok(());
    }
    for (key, value) in std::mem::take(map) {
        // Keeping either of the two would silently lose the other.
        let replaced = map.insert(key.to_lowercase(), value);
        ensure!(replaced.is_none(), "two {what} differ only in letter case");
    }
    Ok(())
}

impl Calendar {
    /// Brings what may have been typed by hand to Google's spelling.
    fn normalise(&mut self, id: &str) -> Result<()> {
        lowercase_keys(&mut self.acl, "rules")?;
        if let Some(owner) = &mut self.data_owner {
            owner.make_ascii_lowercase();
        }
        if let Some(role) = self.acl.remove("public") {
            self.acl.insert(PUBLIC_RULE.into(), role);
        }
        for rule in self.acl.keys() {
            if rule != PUBLIC_RULE && !rule.contains(':') {
                bail!(
                    "{id} has the rule `{rule}`; write `user:…`, `group:…`, `domain:…` or `default`"
                );
            }
        }
        Ok(())
    }
}

impl Tenant {
    pub fn parse(text: &str) -> Result<Self> {
        let mut tenant: Self = parse_versioned(text, FORMAT_VERSION)?;
        lowercase_keys(&mut tenant.users, "users")?;
        lowercase_keys(&mut tenant.groups, "groups")?;
        lowercase_keys(&mut tenant.calendars, "calendars")?;
        tenant.signed_in_as.make_ascii_lowercase();
        tenant.unlistable_groups = tenant
            .unlistable_groups
            .iter()
            .map(|group| group.to_lowercase())
            .collect();
        for member in tenant.groups.values_mut().flatten() {
            member.make_ascii_lowercase();
        }
        tenant.index = Index::of_groups(&tenant.groups);
        for (address, user) in &tenant.users {
            for alias in user.aliases.iter().chain(&user.fixed_aliases) {
                tenant.index.add_alias(alias, address);
            }
        }
        for (group, aliases) in &tenant.group_aliases {
            for alias in aliases {
                tenant.index.add_alias(alias, &group.to_lowercase());
            }
        }
        for (id, calendar) in &mut tenant.calendars {
            calendar.normalise(id)?;
            if let Some(owner) = &calendar.data_owner {
                tenant
                    .owned
                    .entry(owner.clone())
                    .or_default()
                    .push(id.clone());
            }
        }
        Ok(tenant)
    }

    pub fn to_json(&self) -> Result<Vec<u8>> {
        let mut json = serde_json::to_vec_pretty(self)?;
        json.push(b'\n');
        Ok(json)
    }

    pub fn is_admin(&self, address: &str) -> bool {
        self.users.get(address).is_some_and(|user| user.admin)
    }

    pub fn is_group(&self, address: &str) -> bool {
        self.groups.contains_key(address) || self.unlistable_groups.contains(address)
    }

    /// The address that an alias leads to.
    pub fn stored_address(&self, typed: &str) -> String {
        let typed = typed.to_lowercase();
        if self.users.contains_key(&typed) || is_shared_or_room(&typed) {
            return typed;
        }
        self.index.holder_of(&typed).map_or(typed, str::to_owned)
    }
}
