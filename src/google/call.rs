//! One call, and the URL that it goes to.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Method;
use serde_json::Value;
use url::Url;

use super::{ApiError, Fault};
use crate::auth::Scope;
use crate::model::{Actor, Address};
use crate::support::problem::Problem;
use crate::support::sha256;

const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

/// One call to Calendar or, if its scope says so, to Directory.
#[derive(Clone)]
pub struct Call<'a> {
    pub method: Method,
    pub actor: &'a Actor,
    pub scope: Scope,
    pub path: &'a [&'a str],
    pub query: Vec<(&'a str, String)>,
    pub body: Option<Value>,
    pub if_match: Option<&'a str>,
    /// Sending it twice could do harm, so a lost answer is the caller's to sort out.
    pub is_write: bool,
}

impl<'a> Call<'a> {
    pub fn new(method: Method, actor: &'a Actor, scope: Scope, path: &'a [&'a str]) -> Self {
        let is_write = method != Method::GET;
        Self {
            method,
            actor,
            scope,
            path,
            query: Vec::new(),
            body: None,
            if_match: None,
            is_write,
        }
    }

    pub fn with(mut self, name: &'a str, value: impl ToString) -> Self {
        self.query.push((name, value.to_string()));
        self
    }

    /// `api_url` replaces Google's scheme and host.
    pub fn url(&self, api_url: Option<&Url>) -> Result<Url, ApiError> {
        let (host, root) = match self.scope.is_directory() {
            true => ("https://admin.googleapis.com", "/admin/directory/v1"),
            false => ("https://www.googleapis.com", "/calendar/v3"),
        };
        let invalid = |why: String| {
            ApiError::new(
                Fault::Refused,
                Problem::new(format!("cannot form a URL: {why}")),
            )
        };
        if let Some(segment) = self
            .path
            .iter()
            .find(|segment| matches!(**segment, "" | "." | ".."))
        {
            return Err(invalid(format!("`{segment}` is not an id")));
        }
        let mut url = api_url
            .cloned()
            .map_or_else(|| Url::parse(host), Ok)
            .map_err(|e| invalid(e.to_string()))?;
        let segments = self
            .path
            .iter()
            .map(|segment| utf8_percent_encode(segment, SEGMENT));
        url.set_path(&segments.fold(root.to_owned(), |path, segment| format!("{path}/{segment}")));
        url.query_pairs_mut()
            .clear()
            .extend_pairs(&self.query)
            .append_pair("prettyPrint", "false")
            .extend_pairs(
                self.actor
                    .as_ref()
                    .map(|user| ("quotaUser", quota_user(user))),
            );
        Ok(url)
    }
}

/// Without this, delegated calls all count as the service account's. Google takes 40 characters.
fn quota_user(user: &Address) -> String {
    match user.as_str() {
        short if short.len() <= 40 => short.to_owned(),
        long => sha256(long.as_bytes())[..40].to_owned(),
    }
}
