//! One request: who makes it, with which scope, and for which page.

use std::collections::HashMap;

use axum::http::{HeaderMap, Method, Uri};
use percent_encoding::percent_decode_str;
use serde_json::{Value, json};

use super::answer::{Refusal, refuse};
use super::tenant::Tenant;
use crate::support::same_secret;

const DEFAULT_PAGE_SIZE: usize = 100;

pub struct Request {
    pub method: Method,
    /// Each segment decoded.
    pub path: Vec<String>,
    query: HashMap<String, String>,
    headers: HeaderMap,
    pub body: Value,
    /// Empty until `sign_in`, as `scope` is.
    pub caller: String,
    /// The last segment of the token's scope, such as `calendar.acls`.
    scope: String,
}

impl Request {
    pub fn new(method: Method, uri: &Uri, headers: HeaderMap, body: &[u8]) -> Self {
        let mut path = Vec::new();
        for segment in uri.path().split('/').skip(1) {
            path.push(percent_decode_str(segment).decode_utf8_lossy().into_owned());
        }
        let query = uri.query().unwrap_or_default().as_bytes();
        Self {
            method,
            path,
            query: url::form_urlencoded::parse(query).into_owned().collect(),
            headers,
            body: serde_json::from_slice(body).unwrap_or_default(),
            caller: String::new(),
            scope: String::new(),
        }
    }

    /// A token is the sandbox's secret, a scope, and the user acted for if there is one.
    pub fn sign_in(&mut self, secret: &str, tenant: &Tenant) -> Result<(), Refusal> {
        // An address need not be ASCII, which `Self::header` would insist on.
        let authorization = match self.headers.get("authorization") {
            Some(value) => String::from_utf8_lossy(value.as_bytes()),
            None => "".into(),
        };
        let mut words = authorization.split(' ').skip(1);
        let given_secret = words.next().unwrap_or_default();
        let scope_url = words.next().unwrap_or_default();
        let user = words.next().unwrap_or_default();

        if !same_secret(given_secret, secret) {
            return Err(refuse(401, "authError", "The token is not this sandbox's."));
        }
        self.scope = scope_url.rsplit('/').next().unwrap_or_default().into();
        self.caller = if user.is_empty() {
            tenant.stored_address(&tenant.signed_in_as)
        } else {
            tenant.stored_address(user)
        };
        Ok(())
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.query.get(name).map(String::as_str)
    }

    fn number(&self, name: &str) -> Option<usize> {
        self.parameter(name)?.parse().ok()
    }

    /// A string in the body, or the empty one.
    pub fn field(&self, name: &str) -> &str {
        self.body[name].as_str().unwrap_or_default()
    }

    /// Passes if the token has `scope` or its read-only form.
    pub fn require_read_scope(&self, scope: &str) -> Result<(), Refusal> {
        if self.scope.strip_suffix(".readonly") == Some(scope) {
            return Ok(());
        }
        self.require_scope(scope)
    }

    /// Scopes do not nest, except that the full `calendar` covers all of Calendar.
    pub fn require_scope(&self, scope: &str) -> Result<(), Refusal> {
        let is_covered_by_full = self.scope == "calendar" && scope.starts_with("calendar.");
        if self.scope == scope || is_covered_by_full {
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
        max_size: usize,
        items: impl IntoIterator<Item = T>,
        to_json: impl Fn(T) -> Value,
    ) -> Value {
        let start = self.number("pageToken").unwrap_or(0);
        let asked_size = self.number("maxResults").unwrap_or(DEFAULT_PAGE_SIZE);
        let size = asked_size.clamp(1, max_size);

        let mut rest = items.into_iter().skip(start);
        let shown: Vec<Value> = rest.by_ref().take(size).map(to_json).collect();
        let mut page = json!({name: shown});
        if rest.next().is_some() {
            page["nextPageToken"] = (start + size).to_string().into();
        }
        page
    }
}
