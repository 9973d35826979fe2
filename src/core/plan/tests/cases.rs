//! Random policies and calendars, with an answer that is worked out apart from the planner.

use std::collections::BTreeMap;

use proptest::prelude::*;

use crate::core::model::{LiveCalendar, Role};
use crate::testing::{live, policy_text, role_in, set_role, who};

pub const NAMES: [&str; 8] = [
    "ana",
    "bo",
    "cy",
    "admin",
    "zed@partner.test",
    "group:sre@example.com",
    "domain:example.com",
    "public",
];

pub type Roles = BTreeMap<&'static str, Role>;

#[derive(Clone, Debug)]
pub struct Case {
    pub lines: Roles,
    pub before: Roles,
    pub keeps_unlisted: bool,
    pub revokes_cy: bool,
    /// An enforced guardrail that holds outsiders whom no line names to `reader`.
    pub caps_outsiders: bool,
    pub ana_is_data_owner: bool,
    pub bo_inherits: bool,
}

pub fn roles() -> impl Strategy<Value = Roles> {
    let name = prop::sample::select(&NAMES[..]);
    let role = prop::sample::select(&Role::ALL[..]);
    prop::collection::btree_map(name, role, 0..NAMES.len()).prop_map(|mut roles| {
        if let Some(role) = roles.get_mut("public") {
            *role = Role::MAX_PUBLIC.min(*role);
        }
        roles
    })
}

pub fn cases() -> impl Strategy<Value = Case> {
    (roles(), roles(), any::<[bool; 5]>()).prop_map(|(lines, before, flags)| Case {
        lines,
        before,
        keeps_unlisted: flags[0],
        revokes_cy: flags[1],
        caps_outsiders: flags[2],
        ana_is_data_owner: flags[3],
        bo_inherits: flags[3] && flags[4],
    })
}

impl Case {
    pub fn policy(&self) -> String {
        let mut root = String::new();
        if self.revokes_cy {
            root += "revoked: [cy@example.com]\n";
        }
        if self.caps_outsiders {
            root += "guardrails: {out: {who: [external], max_role: reader, enforce: true, \
                     allow_listed: true}}\n";
        }
        let mut entry = String::from("acl: {");
        for (name, role) in &self.lines {
            entry += &format!("\"{}\": {role}, ", who(name));
        }
        entry += "}";
        if self.keeps_unlisted {
            entry += ", unlisted: keep";
        }
        if self.bo_inherits {
            entry += ", data_owner: bo@example.com";
        }
        policy_text(&root, &entry)
    }

    pub fn live(&self) -> LiveCalendar {
        let mut live = live("");
        for (name, role) in &self.before {
            set_role(&mut live, &who(name), *role);
        }
        if self.ana_is_data_owner {
            set_role(&mut live, &who("ana"), Role::Owner);
            live.data_owner = who("ana").address().cloned();
        }
        live
    }

    /// The role that `name` must end with.
    pub fn expected(&self, name: &str) -> Role {
        let before = role_in(&self.live(), &who(name));
        let data_owner = if self.bo_inherits { "bo" } else { "ana" };
        if name == "admin" {
            return before;
        }
        if self.ana_is_data_owner && name == data_owner {
            return Role::Owner;
        }
        if self.revokes_cy && name == "cy" {
            return Role::None;
        }
        if let Some(role) = self.lines.get(name) {
            return *role;
        }
        if !self.keeps_unlisted {
            return Role::None;
        }
        if self.caps_outsiders && name == "zed@partner.test" {
            return before.min(Role::Reader);
        }
        before
    }
}
