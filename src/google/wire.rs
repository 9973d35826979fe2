//! Google's JSON, as far as it is used.

use std::sync::Arc;

use serde::Deserialize;

use crate::model::{Address, CalendarId, LiveRole, Rule, Who};

/// One page of any listing. An empty page may have no items, and may still have a next one.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Page<T> {
    #[serde(default = "Vec::new", alias = "users", alias = "members")]
    pub items: Vec<T>,
    pub next_page_token: Option<String>,
}

#[derive(Deserialize)]
pub struct AclRule {
    id: Option<String>,
    etag: Option<String>,
    role: LiveRole,
    scope: AclScope,
}

#[derive(Deserialize)]
struct AclScope {
    r#type: Option<String>,
    value: Option<String>,
}

impl From<AclRule> for Rule {
    fn from(
        AclRule {
            id,
            etag,
            role,
            scope,
        }: AclRule,
    ) -> Self {
        // `default` is the default type; but an id that says otherwise is believed first.
        let (id_type, id_value) = id
            .as_deref()
            .and_then(|id| id.split_once(':'))
            .unwrap_or(("default", ""));
        let who = Who::from_scope(
            scope.r#type.as_deref().unwrap_or(id_type),
            scope.value.as_deref().unwrap_or(id_value),
        );
        Self::new(id, who, role, etag)
    }
}

/// A calendar, or an entry in someone's list.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct CalendarInfo {
    pub id: CalendarId,
    pub summary: Option<Arc<str>>,
    pub data_owner: Option<Address>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct User {
    pub primary_email: Address,
    #[serde(default)]
    pub aliases: Vec<Address>,
    /// Aliases that come from a domain alias.
    #[serde(default)]
    pub non_editable_aliases: Vec<Address>,
    #[serde(default)]
    pub suspended: bool,
    #[serde(default)]
    pub archived: bool,
    #[serde(default)]
    pub org_unit_path: String,
}

impl User {
    /// `suspended` or `archived`, if they are.
    pub fn inactivity(&self) -> Option<&'static str> {
        self.suspended
            .then_some("suspended")
            .or(self.archived.then_some("archived"))
    }

    pub fn all_aliases(&self) -> impl Iterator<Item = &Address> {
        self.aliases.iter().chain(&self.non_editable_aliases)
    }
}

#[derive(Clone, Debug, Deserialize)]
pub struct Member {
    /// Absent for the member that stands for everyone in the organisation.
    pub email: Option<Address>,
    /// `USER`, `GROUP` or `CUSTOMER`.
    #[serde(default)]
    pub r#type: String,
    #[serde(default)]
    pub status: String,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Room {
    pub resource_email: CalendarId,
    pub resource_name: Option<Arc<str>>,
    pub building_id: Option<String>,
}
