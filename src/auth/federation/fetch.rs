//! Requests to a source of subject tokens. Its URL, headers and answers may all be secrets.

use reqwest::Method;
use reqwest::header::HeaderMap;
use serde_json::Value;
use url::Url;

use crate::auth::error::AuthError;
use crate::auth::settings::optional_text;
use crate::support::http::Http;

/// A source's URL. It may be plain http, since the clouds' metadata servers speak nothing else.
pub fn source_url(json: &Value, key: &str) -> Result<Option<Url>, String> {
    let Some(text) = optional_text(json, key)? else {
        return Ok(None);
    };
    let url = Url::parse(&text).map_err(|error| format!("`{key}` is not a URL: {error}"))?;
    if !matches!(url.scheme(), "http" | "https") {
        return Err(format!("`{key}` must be http or https"));
    }
    Ok(Some(url))
}

/// The body of a successful answer. `key` is the setting that `url` came from.
pub async fn fetch_text(
    http: &Http,
    method: Method,
    url: &Url,
    headers: HeaderMap,
    key: &str,
) -> Result<String, AuthError> {
    let answer = http
        .send_to_secret_url(method, url, |request| request.headers(headers))
        .await?;
    let Some(refusal) = answer.refusal() else {
        return Ok(String::from_utf8_lossy(&answer.body).into_owned());
    };
    // Only the status: this server is not Google's, and its words may repeat the request.
    let host = url.host_str().unwrap_or_default();
    let why = format!("{host} answered {}", refusal.status);
    if refusal.is_rate_limit() || refusal.is_server_fault() {
        return Err(AuthError::passing(why, answer.retry_after));
    }
    let hint = if (300..400).contains(&refusal.status) {
        format!("redirects are never followed: put the final URL in `credential_source.{key}`")
    } else {
        format!("check `credential_source.{key}`, and that this job may ask it for a token")
    };
    Err(AuthError::setup(format!("no subject token: {why}"), hint))
}
