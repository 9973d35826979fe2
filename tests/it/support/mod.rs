//! A fake Google that shares no code with the product, and a folder to run the program in.

mod api;
mod calendars;
mod directory;
mod exchange;
pub mod forge;
mod oauth;
mod push;
pub mod random;
pub mod repo;
mod reports;
mod rules;
mod server;
mod tenant;
mod world;

pub use exchange::Request;
pub use oauth::{CLIENT_ID, ROBOT};
pub use push::{events, notify, send, start_watching};
pub use server::Effect;
pub use tenant::{Acl, ROLES, Tenant, acl, rank};
pub use world::{Run, World, project, until};

pub const ADMIN: &str = "admin@example.com";
pub const ANA: &str = "ana@example.com";
pub const BO: &str = "bo@example.com";
pub const CY: &str = "cy@example.com";
pub const ZED: &str = "zed@partner.test";
pub const TEAM: &str = "c_team@group.calendar.google.com";
pub const OTHER: &str = "c_other@group.calendar.google.com";

/// Two time zones a day apart, and the date in the first. Going from one to the other lets a day
/// pass, and in neither is it about to be midnight.
pub fn two_days() -> ([&'static str; 2], jiff::civil::Date) {
    let now = jiff::Timestamp::now();
    let zones = match now.in_tz("Etc/GMT+12").unwrap().hour() {
        23 => ["Etc/GMT+11", "Etc/GMT-13"],
        _ => ["Etc/GMT+12", "Etc/GMT-12"],
    };
    (zones, now.in_tz(zones[0]).unwrap().date())
}

/// A plan with the checksum that 0.2.0 would have given it.
pub fn with_checksum(mut plan: serde_json::Value) -> String {
    use aws_lc_rs::digest::{SHA256, digest};
    use serde_json::Value;

    fn sum(value: &Value) -> Vec<u8> {
        let (tag, content) = match value {
            Value::String(text) => (b's', text.clone().into_bytes()),
            Value::Array(items) => (b'a', items.iter().flat_map(sum).collect()),
            Value::Object(members) => {
                let sorted = std::collections::BTreeMap::from_iter(members);
                let pairs = sorted.into_iter();
                let sums = pairs.flat_map(|(key, value)| [sum(&key.as_str().into()), sum(value)]);
                (b'o', sums.flatten().collect())
            }
            literal => (b'l', literal.to_string().into_bytes()),
        };
        digest(&SHA256, &[vec![tag], content].concat())
            .as_ref()
            .to_vec()
    }
    plan.as_object_mut().unwrap().remove("checksum");
    let hex: String = sum(&plan)
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect();
    plan["checksum"] = hex.into();
    plan.to_string()
}
