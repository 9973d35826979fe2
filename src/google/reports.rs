//! The Reports API's log of changes to sharing. The actor must be an admin.

use std::cmp::Reverse;

use jiff::Timestamp;
use reqwest::Method;
use serde::Deserialize;

use super::call::Call;
use super::error::ApiError;
use super::reader::Reader;
use super::wire::Page;
use crate::core::model::{Actor, Address, CalendarId, Role, Who};
use crate::google::auth::OAuthScope;

const EVENT: &str = "change_calendar_acls";
const PUBLIC: &str = "__public_principal__@public.calendar.google.com";
const DOMAIN_SUFFIX: &str = "@allusers.d.calendar.google.com";
/// Of 1,000 events each, for one calendar.
const MAX_PAGES: usize = 20;

/// One change to one rule. The log does not say what the role was before.
pub struct AclEvent {
    pub at: Timestamp,
    /// `None` if the log names nobody, or only the person whom calacl acted for.
    pub by: Option<Address>,
    /// The log does not tell a group from a user.
    pub grantee: Who,
    /// `None` for a level that we do not know.
    pub role: Option<Role>,
}

#[derive(Deserialize)]
struct Activity {
    id: ActivityId,
    actor: Option<ActivityActor>,
    #[serde(default)]
    events: Vec<Event>,
}

#[derive(Deserialize)]
struct ActivityId {
    time: Timestamp,
}

#[derive(Deserialize)]
struct ActivityActor {
    email: Option<String>,
}

#[derive(Deserialize)]
struct Event {
    name: String,
    #[serde(default)]
    parameters: Vec<Parameter>,
}

#[derive(Deserialize)]
struct Parameter {
    name: String,
    value: Option<String>,
}

impl Reader {
    /// The changes to one calendar's rules in the last 180 days, newest first.
    pub async fn acl_events(
        &self,
        admin: &Actor,
        calendar: &CalendarId,
    ) -> Result<Vec<AclEvent>, ApiError> {
        let path = ["activity", "users", "all", "applications", "calendar"];
        let call = Call::new(Method::GET, admin, OAuthScope::ReadAuditLog, &path)
            .with("eventName", EVENT)
            .with("filters", format!("calendar_id=={calendar}"))
            .with("maxResults", 1000);
        let activities: Vec<Activity> = self.pages::<Page<_>, _>(call, MAX_PAGES).await?;
        let mut events = Vec::new();
        for activity in &activities {
            for event in &activity.events {
                events.extend(event.about(calendar, activity));
            }
        }
        events.sort_by_key(|event| Reverse(event.at));
        Ok(events)
    }
}

impl Event {
    fn value(&self, name: &str) -> Option<&str> {
        let parameter = self.parameters.iter().find(|each| each.name == name)?;
        parameter.value.as_deref()
    }

    /// One activity may hold other events beside the one that the filter matched.
    fn about(&self, calendar: &CalendarId, activity: &Activity) -> Option<AclEvent> {
        if self.name != EVENT || CalendarId::fold(self.value("calendar_id")?) != *calendar {
            return None;
        }
        let is_ours = self
            .value("user_agent")
            .is_some_and(|agent| agent.starts_with("calacl/"));
        let by = match &activity.actor {
            Some(ActivityActor { email: Some(email) }) if !is_ours => Address::parse(email).ok(),
            _ => None,
        };
        Some(AclEvent {
            at: activity.id.time,
            by,
            grantee: grantee(self.value("grantee_email")?),
            role: self.value("access_level").and_then(role),
        })
    }
}

fn grantee(email: &str) -> Who {
    let email = email.to_lowercase();
    if email == PUBLIC {
        return Who::Public;
    }
    match email.strip_suffix(DOMAIN_SUFFIX) {
        Some(domain) => Who::from_scope("domain", domain),
        None => Who::from_scope("user", &email),
    }
}

/// But for `root`, the log's levels are spellings that a policy accepts too.
fn role(level: &str) -> Option<Role> {
    match level {
        "root" => Some(Role::Owner),
        _ => Role::parse(level).ok(),
    }
}
