//! Requests, pages and refusals, in Google's shapes.

use std::collections::HashMap;

use axum::http::{HeaderMap, Method, StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use super::store::Store;
use crate::support::same_secret;

/// `Null` is an answer with no content.
pub type Answer = Result<Value, Refusal>;

pub struct Refusal {
    status: u16,
    reason: &'static str,
    message: String,
}

pub fn refuse(status: u16, reason: &'static str, message: &str) -> Refusal {
    Refusal {
        status,
        reason,
        message: message.into(),
    }
}

pub fn not_found() -> Refusal {
    refuse(404, "notFound", "Not Found")
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let Self {
            status,
            reason,
            message,
        } = self;
        let error = json!({"code": status, "message": message, "errors": [{"reason": reason, "message": message}]});
        (
            StatusCode::from_u16(status).unwrap_or_default(),
            axum::Json(json!({"error": error})),
        )
            .into_response()
    }
}

pub struct Request {
    pub method: Method,
    pub path: Vec<String>,
    query: HashMap<String, String>,
    headers: HeaderMap,
    pub body: Value,
    pub caller: String,
    scope: String,
}

impl Request {
    pub fn new(method: Method, uri: &Uri, headers: HeaderMap, body: &[u8]) -> Self {
        let segments = uri.path().split('/').skip(1);
        Self {
            method,
            path: segments
                .map(|segment| percent_decode_str(segment).decode_utf8_lossy().into())
                .collect(),
            query: url::form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes())
                .into_owned()
                .collect(),
            headers,
            body: serde_json::from_slice(body).unwrap_or_default(),
            caller: String::new(),
            scope: String::new(),
        }
    }

    /// A token is the sandbox's secret, a scope, and the user acted for if there is one.
    pub fn sign_in(&mut self, secret: &str, store: &Store) -> Result<(), Refusal> {
        let token = self
            .headers
            .get("authorization")
            .map(|value| String::from_utf8_lossy(value.as_bytes()));
        let token = token.unwrap_or_default();
        let mut parts = token.split(' ').skip(1);
        if !parts.next().is_some_and(|given| same_secret(given, secret)) {
            return Err(refuse(401, "authError", "The token is not this sandbox's."));
        }
        self.scope = parts
            .next()
            .and_then(|url| url.rsplit('/').next())
            .unwrap_or_default()
            .into();
        self.caller = store.read(|tenant| {
            tenant.stored_address(
                parts
                    .next()
                    .filter(|user| !user.is_empty())
                    .unwrap_or(&tenant.signed_in_as),
            )
        });
        Ok(())
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.query.get(name).map(String::as_str)
    }

    /// Passes if the token has `scope`; or, for a read, its read-only form.
    pub fn needs(&self, scope: &str, is_read: bool) -> Result<(), Refusal> {
        let held = self
            .scope
            .strip_suffix(".readonly")
            .filter(|_| is_read)
            .unwrap_or(&self.scope);
        if held == scope || (self.scope == "calendar" && scope.starts_with("calendar.")) {
            return Ok(());
        }
        Err(refuse(
            403,
            "insufficientPermissions",
            "The token lacks a scope for this call.",
        ))
    }

    /// The page of `items` that was asked for, under the key `name`.
    pub fn page<T>(
        &self,
        name: &str,
        most: usize,
        items: impl IntoIterator<Item = T>,
        show: impl Fn(T) -> Value,
    ) -> Value {
        let number = |name| {
            self.parameter(name)
                .and_then(|text| text.parse::<usize>().ok())
        };
        let (start, size) = (
            number("pageToken").unwrap_or(0),
            number("maxResults").unwrap_or(100).clamp(1, most),
        );
        let mut rest = items.into_iter().skip(start);
        let mut page = json!({name: rest.by_ref().take(size).map(show).collect::<Vec<_>>()});
        if rest.next().is_some() {
            page["nextPageToken"] = (start + size).to_string().into();
        }
        page
    }
}
