//! Single values from a credentials file.
//!
//! An error names the key and never quotes the value, which may be a secret.

use serde_json::Value;
use url::Url;

use crate::support::http::secure_url;

pub const IMPERSONATION_URL: &str = "service_account_impersonation_url";

pub fn required_text(json: &Value, key: &str) -> Result<String, String> {
    match json[key].as_str() {
        Some(text) => Ok(text.to_owned()),
        None => Err(format!("it has no `{key}`")),
    }
}

/// A URL that secrets will be sent to.
pub fn required_url(json: &Value, key: &str) -> Result<Url, String> {
    secure_url(&required_text(json, key)?).map_err(|problem| format!("`{key}`: {problem}"))
}

/// As [`required_url`], with Google's own for a file that names none.
pub fn url_or(json: &Value, key: &str, default: &str) -> Result<Url, String> {
    let text = json[key].as_str().unwrap_or(default);
    secure_url(text).map_err(|problem| format!("`{key}`: {problem}"))
}
