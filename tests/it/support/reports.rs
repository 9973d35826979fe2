//! The fake's audit log. Only what a test puts there is in it, so it can lag as Google's does.

use serde_json::{Value, json};

use super::ADMIN;
use super::exchange::{NOT_FOUND, Refusal, Request, page};
use super::tenant::Tenant;

impl Tenant {
    /// Logs a change on the next day of March 2025, and gives the event's parameters.
    pub fn log(
        &mut self,
        actor: &str,
        calendar: &str,
        grantee: &str,
        level: &str,
    ) -> &mut Vec<Value> {
        let time = format!("2025-03-{:02}T09:30:00.000Z", self.activities.len() + 1);
        self.activities.push(json!({
            "id": {"time": time},
            "actor": {"email": actor},
            "events": [{"name": "change_calendar_acls", "parameters": [
                {"name": "calendar_id", "value": calendar},
                {"name": "grantee_email", "value": grantee},
                {"name": "access_level", "value": level},
                {"name": "is_recurring", "boolValue": false},
            ]}],
        }));
        let event = &mut self.activities.last_mut().unwrap()["events"][0];
        event["parameters"].as_array_mut().unwrap()
    }
}

pub fn serve(tenant: &Tenant, request: &Request, path: &[&str]) -> Result<Value, Refusal> {
    if path != ["activity", "users", "all", "applications", "calendar"] {
        return Err(NOT_FOUND);
    }
    if request.caller != ADMIN {
        return Err((403, "forbidden"));
    }
    let filter = request.parameter("filters");
    let id = filter.and_then(|filter| filter.strip_prefix("calendar_id=="));
    let mut items = tenant.activities.clone();
    items.retain(|item| id.is_none_or(|id| item["events"][0]["parameters"][0]["value"] == id));
    items.reverse();
    Ok(page(tenant, request, "items", 1000, items))
}
