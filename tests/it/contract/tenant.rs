//! The one organisation that both servers hold, described as a sandbox file.

use serde_json::{Value, json};

use crate::support::{ADMIN, ANA, BO, CY, OTHER, TEAM, Tenant};

/// Has no rule of her own anywhere, and is in `sre`, which is in `eng`.
pub const DEE: &str = "dee@example.com";
pub const SUSPENDED: &str = "leo@example.com";
pub const ARCHIVED: &str = "max@example.com";
pub const NO_CALENDAR: &str = "kiosk@example.com";
pub const GUEST: &str = "visitor@example.com";
pub const ROOM: &str = "c_oak@resource.calendar.google.com";
/// Has more rules than fit on a page.
pub const CROWDED: &str = "c_crowded@group.calendar.google.com";
/// How many guests `CROWDED` and the group `crowd` have.
pub const GUESTS: usize = 260;

pub fn description() -> Value {
    let mut guests = Vec::new();
    let mut guest_rules = json!({});
    for number in 0..GUESTS {
        let guest = format!("guest{number:03}@partner.test");
        guest_rules[format!("user:{guest}")] = "reader".into();
        guests.push(guest);
    }
    json!({
        "format_version": 1,
        "signed_in_as": ADMIN,
        "users": {
            ADMIN: {"admin": true},
            ANA: {"id": "1001", "org_unit": "/Staff", "aliases": ["a.li@example.com"]},
            BO: {"calendar_list": [TEAM]},
            CY: {"calendar_list": [TEAM], "aliases": ["cyrus@example.com"]},
            DEE: {},
            SUSPENDED: {"suspended": true},
            ARCHIVED: {"archived": true},
            NO_CALENDAR: {"no_calendar": true},
            GUEST: {"guest": true},
        },
        "units": ["/Board's/Guests"],
        "group_aliases": {"sre@example.com": ["ops@example.com"]},
        "unlistable_groups": ["pupils@example.com"],
        "groups": {
            "eng@example.com": [BO, "sre@example.com"],
            "sre@example.com": [BO, DEE, SUSPENDED],
            "all@example.com": ["*"],
            "yin@example.com": [ANA, "yang@example.com"],
            "yang@example.com": [BO, "yin@example.com"],
            "crowd@example.com": guests,
        },
        "calendars": {
            TEAM: {
                "title": "Team",
                "data_owner": ANA,
                "acl": {"user:bo@example.com": "writer", "user:cy@example.com": "reader"},
            },
            OTHER: {"title": "Other", "acl": {"user:bo@example.com": "owner"}},
            ROOM: {"title": "Oak", "building": "BER", "acl": {}},
            CROWDED: {"title": "Crowded", "acl": guest_rules},
        },
    })
}

/// Puts a description into the fake.
pub fn load(description: &Value) -> Tenant {
    let mut tenant = Tenant::default();
    for (address, described) in description["users"].as_object().unwrap() {
        let user = tenant.user(address, "");
        user.org_unit = described["org_unit"].as_str().unwrap_or("/").into();
        if let Some(id) = described["id"].as_str() {
            user.id = id.into();
        }
        user.suspended = described["suspended"] == true;
        user.archived = described["archived"] == true;
        user.no_calendar = described["no_calendar"] == true;
        user.guest = described["guest"] == true;
        user.list.extend(strings(&described["calendar_list"]));
        for alias in strings(&described["aliases"]) {
            tenant.aliases.insert(alias, address.clone());
        }
    }
    for (address, members) in description["groups"].as_object().unwrap() {
        tenant.groups.insert(address.clone(), strings(members));
    }
    for (address, aliases) in description["group_aliases"].as_object().unwrap() {
        for alias in strings(aliases) {
            tenant.aliases.insert(alias, address.clone());
        }
    }
    tenant.units.extend(strings(&description["units"]));
    tenant
        .unlistable_groups
        .extend(strings(&description["unlistable_groups"]));
    for (id, described) in description["calendars"].as_object().unwrap() {
        let title = described["title"].as_str().unwrap();
        let mut rules = String::new();
        for (rule, role) in described["acl"].as_object().unwrap() {
            rules += &format!("{rule}={} ", role.as_str().unwrap());
        }
        if let Some(owner) = described["data_owner"].as_str() {
            tenant.shared(id, title, owner, &rules);
        } else if let Some(building) = described["building"].as_str() {
            tenant.room(id, title, building, &rules);
        } else {
            tenant.calendar(id, &rules).title = title.into();
        }
    }
    tenant
}

fn strings(list: &Value) -> Vec<String> {
    if list.is_null() {
        return Vec::new();
    }
    serde_json::from_value(list.clone()).unwrap()
}
