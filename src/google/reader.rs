//! Everything that only looks at Calendar.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use jiff::Timestamp;
use reqwest::Method;
use serde::de::{DeserializeOwned, IgnoredAny};
use serde_json::{Value, json};
use tokio::sync::OnceCell;

use super::call::Call;
use super::connection::{Connection, Tuning};
use super::error::{ApiError, Fault};
use super::transport::Transport;
use super::wire::{AclPage, AclRule, CalendarResource, Page};
use crate::core::model::{Actor, Address, CalendarDetails, CalendarId, ListEntry, LiveRole, Rule};
use crate::google::auth::{Credential, OAuthScope};
use crate::support::problem::Problem;
use crate::support::stop::Stop;

/// For an ACL, a calendar list and rooms. It is far beyond any real one, and ends an endless one.
pub(super) const MAX_PAGES: usize = 1_000;

/// A client that cannot change a calendar.
pub struct Reader {
    pub(super) transport: Box<Transport>,
    /// A writer's reads share its token, which halves the token requests.
    acl_scope: OAuthScope,
    identity: OnceCell<Address>,
    pub(super) super_admins: Mutex<HashMap<Address, Arc<OnceCell<Option<bool>>>>>,
}

/// What is needed to stop a notification channel, and when it stops by itself.
#[derive(Clone, Debug)]
pub struct OpenedChannel {
    pub resource_id: Arc<str>,
    pub ends: Option<Timestamp>,
}

impl Reader {
    /// Asks for read-only scopes.
    pub fn new(connection: Connection) -> Self {
        Self::with_scope(connection, OAuthScope::ReadAcls)
    }

    pub(super) fn with_scope(connection: Connection, acl_scope: OAuthScope) -> Self {
        let reader = Self {
            transport: Box::new(Transport::new(connection)),
            acl_scope,
            identity: OnceCell::new(),
            super_admins: Mutex::default(),
        };
        reader.need_scopes([acl_scope]);
        reader
    }

    pub fn credential(&self) -> &Credential {
        self.transport.authorizer.credential()
    }

    pub fn is_sandbox(&self) -> bool {
        self.credential().is_sandbox()
    }

    pub fn tuning(&self) -> &Tuning {
        &self.transport.tuning
    }

    pub fn stop(&self) -> &Stop {
        &self.transport.stop
    }

    pub fn can_write(&self) -> bool {
        self.acl_scope == OAuthScope::WriteAcls
    }

    /// Names scopes that may be needed later, so that a set-up error can list them all at once.
    pub fn expect_scopes(&self, scopes: impl IntoIterator<Item = OAuthScope>) {
        self.transport.authorizer.expect_scopes(scopes);
    }

    /// As [`Self::expect_scopes`], for those that the run fails without. They share one token.
    pub fn need_scopes(&self, scopes: impl IntoIterator<Item = OAuthScope>) {
        self.transport.authorizer.need_scopes(scopes);
    }

    /// Names the admin, whose token shows whether a refusal is about one person or about everyone.
    pub fn expect_admin(&self, admin: &Actor) {
        self.transport.authorizer.expect_admin(admin);
    }

    /// Checks that a token can be had.
    pub async fn try_token(&self, actor: &Actor, scope: OAuthScope) -> Result<(), ApiError> {
        self.transport.try_token(actor, scope).await
    }

    /// Sends a call, unless the credential cannot act as its actor and would act as itself.
    pub(super) async fn send<T: DeserializeOwned>(&self, call: &Call<'_>) -> Result<T, ApiError> {
        if let Some(actor) = call.actor
            && !self.credential().can_delegate()
        {
            let own = self.own_address().await?;
            if own != *actor {
                let credential = self.credential().describe();
                let problem = Problem::new(format!(
                    "{credential} is {own} and cannot act as {actor}"
                ))
                .hint("use a service account with domain-wide delegation, or leave out `act_as`");
                return Err(ApiError::new(Fault::Setup, problem));
            }
        }
        self.transport.send(call).await
    }

    /// Every page of a listing, or an error: never a part of it.
    pub(super) async fn pages<P: DeserializeOwned + Into<Page<T>>, T>(
        &self,
        first: Call<'_>,
        max_pages: usize,
    ) -> Result<Vec<T>, ApiError> {
        let mut page: Page<T> = self.send::<P>(&first).await?.into();
        let mut items = page.items.unwrap_or_default();
        let mut seen_tokens = HashSet::new();
        while let Some(token) = page.next_page_token.filter(|token| !token.is_empty()) {
            if !seen_tokens.insert(token.clone()) {
                return Err(ApiError::new(
                    Fault::GaveUp,
                    Problem::new("the listing's pages run in a circle"),
                ));
            }
            if seen_tokens.len() >= max_pages {
                let problem =
                    Problem::new(format!("the listing has not ended after {max_pages} pages"));
                return Err(ApiError::new(
                    Fault::GaveUp,
                    problem.hint("check `--api-url` and any proxy"),
                ));
            }
            let next = first.clone().with("pageToken", token);
            page = self.send::<P>(&next).await?.into();
            items.extend(page.items.unwrap_or_default());
        }
        Ok(items)
    }

    /// The address that the credential acts as by itself.
    pub async fn own_address(&self) -> Result<Address, ApiError> {
        if let Some(account) = self.credential().account() {
            return Ok(account.clone());
        }
        let ask = async || {
            let call = Call::new(
                Method::GET,
                &None,
                OAuthScope::ReadCalendars,
                &["calendars", "primary"],
            );
            // Not `self.send`, which itself asks for this address.
            let primary: CalendarResource = self.transport.send(&call).await?;
            Ok(CalendarDetails::from(primary).id.address())
        };
        self.identity.get_or_try_init(ask).await.cloned()
    }

    /// The address behind an actor.
    pub async fn address_of(&self, actor: &Actor) -> Result<Address, ApiError> {
        match actor {
            Some(address) => Ok(address.clone()),
            None => self.own_address().await,
        }
    }

    /// Every row of a calendar's ACL, deleted ones too if Google lists them.
    pub async fn rows(&self, actor: &Actor, calendar: &CalendarId) -> Result<Vec<Rule>, ApiError> {
        let path = ["calendars", calendar.as_str(), "acl"];
        let call = Call::new(Method::GET, actor, self.acl_scope, &path).with("maxResults", 250);
        let rows: Vec<AclRule> = self.pages::<AclPage, _>(call, MAX_PAGES).await?;
        Ok(rows.into_iter().map(Rule::from).collect())
    }

    /// A calendar's live rules.
    pub async fn rules(&self, actor: &Actor, calendar: &CalendarId) -> Result<Vec<Rule>, ApiError> {
        let mut rules = self.rows(actor, calendar).await?;
        // A rule that is edited during the listing can be on two pages; the later is the newer.
        rules.reverse();
        rules.sort_by(|a, b| a.who.cmp(&b.who));
        rules.dedup_by(|a, b| a.who == b.who && a.id() == b.id());
        rules.retain(|rule| rule.role != LiveRole::ABSENT);

        Ok(rules)
    }

    /// One rule. A deleted one may come back with the role `none`, or not be found.
    pub async fn rule(
        &self,
        actor: &Actor,
        calendar: &CalendarId,
        id: &str,
    ) -> Result<Rule, ApiError> {
        let path = ["calendars", calendar.as_str(), "acl", id];
        self.send::<AclRule>(&Call::new(Method::GET, actor, self.acl_scope, &path))
            .await
            .map(Rule::from)
    }

    /// A calendar's title and data owner.
    pub async fn calendar(
        &self,
        actor: &Actor,
        id: &CalendarId,
    ) -> Result<CalendarDetails, ApiError> {
        let path = ["calendars", id.as_str()];
        let call = Call::new(Method::GET, actor, OAuthScope::ReadCalendars, &path);
        Ok(self.send::<CalendarResource>(&call).await?.into())
    }

    /// The calendars in a user's list, hidden ones too.
    pub async fn calendar_list(&self, user: &Address) -> Result<Vec<ListEntry>, ApiError> {
        let actor = Some(user.clone());
        let call = Call::new(
            Method::GET,
            &actor,
            OAuthScope::ReadLists,
            &["users", "me", "calendarList"],
        )
        .with("maxResults", 250)
        .with("showHidden", true)
        .with(
            "fields",
            "items(id,summary,dataOwner,accessRole),nextPageToken",
        );
        let entries: Vec<CalendarResource> = self.pages::<Page<_>, _>(call, MAX_PAGES).await?;
        Ok(entries.into_iter().map(ListEntry::from).collect())
    }

    pub async fn is_subscribed(
        &self,
        user: &Address,
        calendar: &CalendarId,
    ) -> Result<bool, ApiError> {
        let actor = Some(user.clone());
        let path = ["users", "me", "calendarList", calendar.as_str()];
        let call = Call::new(Method::GET, &actor, OAuthScope::ReadLists, &path);
        match self.send::<Value>(&call).await {
            Ok(entry) => Ok(entry["deleted"] != true),
            Err(error) if error.fault == Fault::NotFound => Ok(false),
            Err(error) => Err(error),
        }
    }

    /// Asks Google to call `address` with `token` whenever the calendar's ACL changes.
    pub async fn open_channel(
        &self,
        actor: &Actor,
        calendar: &CalendarId,
        [id, token, address]: [&str; 3],
    ) -> Result<OpenedChannel, ApiError> {
        let path = ["calendars", calendar.as_str(), "acl", "watch"];
        let body = json!({"id": id, "type": "web_hook", "address": address, "token": token});
        let call = Call::new(Method::POST, actor, self.acl_scope, &path)
            .with_body(body)
            .about_channels();
        let answer: Value = self.send(&call).await?;
        Ok(OpenedChannel {
            resource_id: answer["resourceId"].as_str().unwrap_or_default().into(),
            ends: parse_milliseconds(&answer["expiration"]),
        })
    }

    pub async fn stop_channel(
        &self,
        actor: &Actor,
        id: &str,
        channel: &OpenedChannel,
    ) -> Result<(), ApiError> {
        let body = json!({"id": id, "resourceId": channel.resource_id});
        let call = Call::new(Method::POST, actor, self.acl_scope, &["channels", "stop"])
            .with_body(body)
            .about_channels()
            .repeatable();
        self.send::<IgnoredAny>(&call).await?;
        Ok(())
    }
}

/// A time in milliseconds since 1970, written as a string or as a number.
fn parse_milliseconds(value: &Value) -> Option<Timestamp> {
    let milliseconds = match value.as_str() {
        Some(text) => text.parse().ok()?,
        None => value.as_i64()?,
    };
    Timestamp::from_millisecond(milliseconds).ok()
}
