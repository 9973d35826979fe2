//! Single values from a credentials file.
//!
//! An error names the key and never quotes the value, which may be a secret.

use serde_json::Value;
use url::Url;

use crate::support::http::secure_url;

pub fn required_text(json: &Value, key: &str) -> Result<String, String> {
    match json[key].as_str() {
        Some(text) => Ok(text.to_owned()),
        None => Err(format!("it has no `{key}`")),
    }
}

/// `None` if the key is absent or null.
pub fn optional_text(json: &Value, key: &str) -> Result<Option<String>, String> {
    match &json[key] {
        Value::Null => Ok(None),
        Value::String(text) => Ok(Some(text.clone())),
        _ => Err(format!("`{key}` is not a string")),
    }
}

/// A URL that secrets will be sent to.
pub fn required_url(json: &Value, key: &str) -> Result<Url, String> {
    secure_url(&required_text(json, key)?).map_err(|problem| format!("`{key}`: {problem}"))
}
