//! Everything that changes Calendar. A write whose answer is lost is never resent here.

use reqwest::Method;
use serde::de::IgnoredAny;
use serde_json::{Map, Value, json};

use super::call::Call;
use super::wire::AclRule;
use super::{ApiError, Connection, Reader};
use crate::auth::Scope;
use crate::model::{Actor, Address, CalendarId, Role, Rule, Who};

/// How a rule's role is changed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub enum RoleChange {
    /// acl.patch, which sends only the role
    #[default]
    Patch,
    /// acl.update, which costs a third of the quota
    Update,
}

/// A client that can change calendars.
pub struct Writer(Reader);

fn rule_body(who: &Who, role: Role) -> Value {
    let (kind, value) = who.scope();
    let mut scope = json!({"type": kind});
    if let Some(value) = value {
        scope["value"] = value.into();
    }
    json!({"role": role, "scope": scope})
}

impl Writer {
    pub fn new(connection: Connection) -> Self {
        Self(Reader::with_scope(connection, Scope::WriteAcls))
    }

    pub fn reader(&self) -> &Reader {
        &self.0
    }

    /// Google mails people unless told not to, so `mail` is always sent.
    async fn put(&self, call: Call<'_>, body: Value, mail: bool) -> Result<Rule, ApiError> {
        let call = Call {
            body: Some(body),
            ..call.with("sendNotifications", mail)
        };
        self.0.send::<AclRule>(&call).await.map(Rule::from)
    }

    /// An upsert: it overwrites a rule that is there.
    pub async fn insert(
        &self,
        actor: &Actor,
        calendar: &CalendarId,
        who: &Who,
        role: Role,
        mail: bool,
    ) -> Result<Rule, ApiError> {
        let path = ["calendars", calendar.as_str(), "acl"];
        self.put(
            Call::new(Method::POST, actor, Scope::WriteAcls, &path),
            rule_body(who, role),
            mail,
        )
        .await
    }

    /// Changes `rule`, unless someone else has since it was read.
    pub async fn change(
        &self,
        actor: &Actor,
        calendar: &CalendarId,
        rule: &Rule,
        (role, how): (Role, RoleChange),
        mail: bool,
    ) -> Result<Rule, ApiError> {
        let (method, body) = match how {
            RoleChange::Patch => (Method::PATCH, json!({"role": role})),
            RoleChange::Update => (Method::PUT, rule_body(&rule.who, role)),
        };
        let path = ["calendars", calendar.as_str(), "acl", &rule.id()];
        let call = Call::new(method, actor, Scope::WriteAcls, &path);
        self.put(
            Call {
                if_match: rule.etag.as_deref(),
                ..call
            },
            body,
            mail,
        )
        .await
    }

    /// Deletes `rule`, unless someone else has changed it since it was read.
    pub async fn delete(
        &self,
        actor: &Actor,
        calendar: &CalendarId,
        rule: &Rule,
    ) -> Result<(), ApiError> {
        let path = ["calendars", calendar.as_str(), "acl", &rule.id()];
        let call = Call::new(Method::DELETE, actor, Scope::WriteAcls, &path);
        self.0
            .send::<Option<Map<_, _>>>(&Call {
                if_match: rule.etag.as_deref(),
                ..call
            })
            .await
            .map(drop)
    }

    pub async fn transfer(
        &self,
        admin: &Actor,
        calendar: &CalendarId,
        heir: &Address,
    ) -> Result<(), ApiError> {
        let path = ["calendars", calendar.as_str(), "transferOwnership"];
        let call = Call::new(Method::POST, admin, Scope::WriteCalendars, &path);
        self.0
            .send::<IgnoredAny>(&call.with("newDataOwner", heir).with("useAdminAccess", true))
            .await
            .map(drop)
    }

    /// Puts a calendar in a user's list. Doing so twice does no harm.
    pub async fn subscribe(&self, user: &Address, calendar: &CalendarId) -> Result<(), ApiError> {
        let actor = Some(user.clone());
        let call = Call::new(
            Method::POST,
            &actor,
            Scope::WriteLists,
            &["users", "me", "calendarList"],
        );
        let call = Call {
            body: Some(json!({"id": calendar})),
            is_write: false,
            ..call
        };
        self.0.send::<IgnoredAny>(&call).await.map(drop)
    }
}
