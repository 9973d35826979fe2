//! Everything that changes Calendar. A write whose answer is lost is never resent blindly.

use std::sync::Arc;

use reqwest::Method;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Map, Value, json};

use super::call::{Call, Permit, Traffic};
use super::connection::Connection;
use super::error::ApiError;
use super::reader::Reader;
use super::wire::{AclRule, CalendarResource};
use crate::core::model::{Actor, Address, CalendarDetails, CalendarId, Role, Rule, Who};
use crate::google::auth::OAuthScope;
use crate::support::problem::Problem;
use crate::support::retry::RetryPolicy;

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
pub struct Writer {
    reader: Arc<Reader>,
    permit: Option<Arc<dyn Permit>>,
}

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
        Self {
            reader: Arc::new(Reader::with_scope(connection, OAuthScope::WriteAcls)),
            permit: None,
        }
    }

    /// The same client, sending each write only if `permit` still allows it.
    #[must_use]
    pub fn only_with(&self, permit: Arc<dyn Permit>) -> Self {
        Self {
            reader: self.reader.clone(),
            permit: Some(permit),
        }
    }

    pub fn reader(&self) -> &Reader {
        &self.reader
    }

    /// For [`RetryPolicy::resend_unless_landed`], since every write can fail as uncertain.
    pub fn retries(&self) -> &RetryPolicy {
        self.reader.transport.retries(Traffic::CalendarWrites)
    }

    async fn send<T: DeserializeOwned>(&self, call: Call<'_>) -> Result<T, ApiError> {
        let permit = self.permit.as_deref();
        self.reader.send(&Call { permit, ..call }).await
    }

    /// Has the sandbox save the writes that it has put off. Google has none.
    pub async fn flush(&self) -> Result<(), Problem> {
        if !self.reader.is_sandbox() {
            return Ok(());
        }
        self.reader.transport.flush_sandbox().await
    }

    /// Google mails people unless told not to, so `mail` is always sent.
    async fn write_rule(&self, call: Call<'_>, mail: bool) -> Result<Rule, ApiError> {
        let call = call.with("sendNotifications", mail);
        self.send::<AclRule>(call).await.map(Rule::from)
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
        let call = Call::new(Method::POST, actor, OAuthScope::WriteAcls, &path)
            .with_body(rule_body(who, role));
        self.write_rule(call, mail).await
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
        let path = ["calendars", calendar.as_str(), "acl", &rule.id()];
        let call = match how {
            RoleChange::Patch => Call::new(Method::PATCH, actor, OAuthScope::WriteAcls, &path)
                .with_body(json!({"role": role})),
            RoleChange::Update => Call::new(Method::PUT, actor, OAuthScope::WriteAcls, &path)
                .with_body(rule_body(&rule.who, role)),
        };
        self.write_rule(call.if_match(rule.etag.as_deref()), mail)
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
        let call = Call::new(Method::DELETE, actor, OAuthScope::WriteAcls, &path)
            .if_match(rule.etag.as_deref());
        // The answer is empty or an object. Anything else is no proof that the rule is gone.
        self.send::<Option<Map<_, _>>>(call).await?;
        Ok(())
    }

    /// Makes a shared calendar whose data owner is `owner`. Sent twice, it makes two.
    pub async fn create(
        &self,
        owner: &Address,
        title: &str,
        zone: &str,
    ) -> Result<CalendarId, ApiError> {
        let actor = Some(owner.clone());
        let call = Call::new(
            Method::POST,
            &actor,
            OAuthScope::WriteCalendars,
            &["calendars"],
        )
        .with_body(json!({"summary": title, "timeZone": zone}));
        let made: CalendarResource = self.send(call).await?;
        Ok(CalendarDetails::from(made).id)
    }

    /// Makes `heir` the calendar's data owner.
    pub async fn transfer(
        &self,
        admin: &Actor,
        calendar: &CalendarId,
        heir: &Address,
    ) -> Result<(), ApiError> {
        let path = ["calendars", calendar.as_str(), "transferOwnership"];
        let call = Call::new(Method::POST, admin, OAuthScope::WriteCalendars, &path)
            .with("newDataOwner", heir)
            .with("useAdminAccess", true);
        self.send::<IgnoredAny>(call).await?;
        Ok(())
    }

    /// Puts a calendar in a user's list.
    pub async fn subscribe(&self, user: &Address, calendar: &CalendarId) -> Result<(), ApiError> {
        let actor = Some(user.clone());
        let path = ["users", "me", "calendarList"];
        let call = Call::new(Method::POST, &actor, OAuthScope::WriteLists, &path)
            .with_body(json!({"id": calendar}));
        self.send::<IgnoredAny>(call).await?;
        Ok(())
    }
}
