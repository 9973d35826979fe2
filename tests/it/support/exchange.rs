//! The fake's requests, refusals and pages.

use std::collections::HashMap;

use serde_json::{Value, json};

use super::tenant::Tenant;

#[derive(Clone, Debug, Default)]
pub struct Request {
    pub method: String,
    /// Each segment decoded.
    pub path: Vec<String>,
    pub query: HashMap<String, String>,
    pub headers: HashMap<String, String>,
    /// JSON, or a form as JSON.
    pub body: Value,
    pub caller: String,
    pub scope: String,
}

impl Request {
    pub fn is(&self, method: &str, part: &str) -> bool {
        self.method == method && format!("/{}", self.path.join("/")).contains(part)
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.query.get(name).map(String::as_str)
    }

    /// A string in the body, or the empty one.
    pub fn field(&self, name: &str) -> &str {
        self.body[name].as_str().unwrap_or_default()
    }

    pub fn is_write(&self) -> bool {
        let is_about_channels = self.is("POST", "/acl/watch") || self.is("POST", "/channels/");
        self.method != "GET" && self.path[0] == "calendar" && !is_about_channels
    }
}

/// A status and a reason.
pub type Refusal = (u16, &'static str);

pub const NOT_FOUND: Refusal = (404, "notFound");

/// The page of `items` that was asked for, under `key`.
pub fn page(
    tenant: &Tenant,
    request: &Request,
    key: &str,
    max_size: usize,
    items: Vec<Value>,
) -> Value {
    let number = |name| {
        request
            .parameter(name)
            .map(|text| text.parse::<usize>().unwrap())
    };
    let start = number("pageToken").unwrap_or(0);
    let asked_size = number("maxResults").unwrap_or(100).min(max_size);
    let size = tenant.quirks.page_size.unwrap_or(asked_size);
    let end = items.len().min(start + size);
    let mut page = json!({key: items[start..end]});
    if end < items.len() {
        page["nextPageToken"] = end.to_string().into();
    }
    page
}
