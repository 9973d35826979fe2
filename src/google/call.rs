//! One call, and the URL that it goes to.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Method;
use serde_json::Value;
use url::Url;

use super::error::{ApiError, Fault};
use crate::core::model::{Actor, Address};
use crate::google::auth::OAuthScope;
use crate::support::problem::Problem;
use crate::support::sha256;

const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// One of Google's APIs.
pub struct Api {
    /// Its name in the Cloud console.
    pub title: &'static str,
    /// Its name in `gcloud services`.
    pub service: &'static str,
    origin: &'static str,
    root: &'static str,
}

const CALENDAR: Api = Api {
    title: "Google Calendar",
    service: "calendar-json.googleapis.com",
    origin: "https://www.googleapis.com",
    root: "/calendar/v3",
};

const DIRECTORY: Api = Api {
    title: "Admin SDK",
    service: "admin.googleapis.com",
    origin: "https://admin.googleapis.com",
    root: "/admin/directory/v1",
};

const REPORTS: Api = Api {
    root: "/admin/reports/v1",
    ..DIRECTORY
};

/// Calls that share a breaker. Google can serve reads while it fails every write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Traffic {
    DirectoryReads,
    CalendarReads,
    CalendarWrites,
    /// Opening and stopping notification channels, which `watch` can do without.
    Channels,
    AuditLog,
}

impl Traffic {
    /// In the order of their declaration.
    pub const ALL: [Self; 5] = [
        Self::DirectoryReads,
        Self::CalendarReads,
        Self::CalendarWrites,
        Self::Channels,
        Self::AuditLog,
    ];
}

/// Asked at the last moment, after any wait for a token, a quota or a retry.
pub trait Permit: Send + Sync {
    /// An error stops the run, as a signal does.
    fn check(&self) -> Result<(), Problem>;
}

/// One call to Calendar or, if its scope says so, to Directory or Reports.
#[derive(Clone)]
pub struct Call<'a> {
    pub method: Method,
    pub actor: &'a Actor,
    pub scope: OAuthScope,
    pub path: &'a [&'a str],
    pub query: Vec<(&'a str, String)>,
    pub body: Option<Value>,
    pub if_match: Option<&'a str>,
    /// Whether it does no harm when it is served twice.
    pub is_repeatable: bool,
    pub traffic: Traffic,
    pub permit: Option<&'a dyn Permit>,
}

impl<'a> Call<'a> {
    pub fn new(method: Method, actor: &'a Actor, scope: OAuthScope, path: &'a [&'a str]) -> Self {
        let traffic = if method == Method::GET {
            reads_with(scope)
        } else {
            Traffic::CalendarWrites
        };
        Self {
            is_repeatable: method == Method::GET,
            method,
            actor,
            scope,
            path,
            query: Vec::new(),
            body: None,
            if_match: None,
            permit: None,
            traffic,
        }
    }

    pub fn with(mut self, name: &'a str, value: impl ToString) -> Self {
        self.query.push((name, value.to_string()));
        self
    }

    pub fn with_body(mut self, body: Value) -> Self {
        self.body = Some(body);
        self
    }

    /// Has Google refuse the call if the resource no longer has this etag.
    pub fn if_match(mut self, etag: Option<&'a str>) -> Self {
        self.if_match = etag;
        self
    }

    /// Marks a write that does no harm when it is made twice.
    pub fn repeatable(mut self) -> Self {
        self.is_repeatable = true;
        self
    }

    pub fn about_channels(mut self) -> Self {
        self.traffic = Traffic::Channels;
        self
    }

    /// The quota units that Google charges for it.
    pub fn cost(&self) -> u32 {
        if self.method == Method::PATCH { 3 } else { 1 }
    }

    pub fn api(&self) -> &'static Api {
        if self.scope == OAuthScope::ReadAuditLog {
            &REPORTS
        } else if self.scope.is_admin() {
            &DIRECTORY
        } else {
            &CALENDAR
        }
    }

    /// `api_url` replaces Google's scheme and host.
    pub fn url(&self, api_url: Option<&Url>) -> Result<Url, ApiError> {
        let mut path = self.api().root.to_owned();
        for segment in self.path {
            // No encoding protects these: the call would go to another resource.
            if matches!(*segment, "" | "." | "..") {
                return Err(invalid_url(format!("`{segment}` is not an id")));
            }
            path.push('/');
            path.extend(utf8_percent_encode(segment, SEGMENT));
        }
        let mut url = match api_url {
            Some(url) => url.clone(),
            None => Url::parse(self.api().origin).map_err(invalid_url)?,
        };
        url.set_path(&path);
        url.query_pairs_mut()
            .clear()
            .extend_pairs(&self.query)
            .append_pair("prettyPrint", "false");
        if let Some(user) = self.actor {
            url.query_pairs_mut()
                .append_pair("quotaUser", &quota_user(user));
        }
        Ok(url)
    }
}

pub fn reads_with(scope: OAuthScope) -> Traffic {
    if scope == OAuthScope::ReadAuditLog {
        Traffic::AuditLog
    } else if scope.is_admin() {
        Traffic::DirectoryReads
    } else {
        Traffic::CalendarReads
    }
}

fn invalid_url(why: impl std::fmt::Display) -> ApiError {
    ApiError::new(
        Fault::Refused,
        Problem::new(format!("cannot form a URL: {why}")),
    )
}

/// Without this, delegated calls all count as the service account's. Google takes 40 characters.
fn quota_user(user: &Address) -> String {
    match user.as_str() {
        short if short.len() <= 40 => short.to_owned(),
        long => sha256(long.as_bytes())[..40].to_owned(),
    }
}
