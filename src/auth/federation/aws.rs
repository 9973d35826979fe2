//! A subject token from AWS: a signed `GetCallerIdentity` request.
//!
//! calacl never sends that request. Google does, and learns from AWS's answer who signed it.

use std::collections::BTreeMap;

use reqwest::Method;
use reqwest::header::{HeaderMap, HeaderValue};
use secrecy::SecretString;
use serde_json::{Value, json};
use tokio::sync::OnceCell;
use url::Url;

use super::fetch::{fetch_text, source_url};
use super::sigv4::{self, Keys, Request};
use crate::auth::error::AuthError;
use crate::auth::settings::optional_text;
use crate::support::http::Http;
use crate::support::variable;

const DEFAULT_VERIFICATION_URL: &str =
    "https://sts.{region}.amazonaws.com?Action=GetCallerIdentity&Version=2011-06-15";
const SESSION_URL: &str = "imdsv2_session_token_url";
/// A metadata session serves for one subject token.
const SESSION_SECONDS: &str = "300";

pub struct Aws {
    region_url: Option<Url>,
    /// Names the machine's role, and under that name has its keys.
    role_url: Option<Url>,
    session_url: Option<Url>,
    /// With `{region}` still in it.
    verification_url: String,
}

impl Aws {
    pub fn parse(json: &Value) -> Result<Self, String> {
        let verification_url = optional_text(json, "regional_cred_verification_url")?;
        Ok(Self {
            region_url: source_url(json, "region_url")?,
            role_url: source_url(json, "url")?,
            session_url: source_url(json, SESSION_URL)?,
            verification_url: verification_url.unwrap_or(DEFAULT_VERIFICATION_URL.into()),
        })
    }

    pub async fn subject_token(
        &self,
        http: &Http,
        audience: &str,
    ) -> Result<SecretString, AuthError> {
        let metadata = Metadata {
            http,
            session_url: self.session_url.as_ref(),
            session: OnceCell::new(),
        };
        let region = self.region(&metadata).await?;
        let keys = self.keys(&metadata).await?;
        let url = regional_url(&self.verification_url, &region)?;
        let request = Request {
            method: "POST",
            url: &url,
            // Signed, so that the token is of no use with any other provider.
            headers: BTreeMap::from([("x-goog-cloud-target-resource", audience.to_owned())]),
            region: &region,
            service: "sts",
            time: jiff::Timestamp::now(),
        };
        let mut headers = Vec::new();
        for (name, value) in sigv4::sign(request, &keys) {
            headers.push(json!({"key": name, "value": value}));
        }
        let signed = json!({"url": url.as_str(), "method": "POST", "headers": headers, "body": ""});
        Ok(sigv4::uri_encode(&signed.to_string()).into())
    }

    async fn region(&self, metadata: &Metadata<'_>) -> Result<String, AuthError> {
        if let Some(region) = variable("AWS_REGION").or_else(|| variable("AWS_DEFAULT_REGION")) {
            return Ok(region);
        }
        let unknown = || {
            AuthError::setup(
                "the AWS region is unknown",
                "set AWS_REGION, or check `credential_source.region_url`",
            )
        };
        let url = self.region_url.as_ref().ok_or_else(unknown)?;
        let zone = metadata.get(url, "region_url").await?;
        region_of(&zone).map(str::to_owned).ok_or_else(unknown)
    }

    async fn keys(&self, metadata: &Metadata<'_>) -> Result<Keys, AuthError> {
        if let Some(id) = variable("AWS_ACCESS_KEY_ID")
            && let Some(secret) = variable("AWS_SECRET_ACCESS_KEY")
        {
            return Ok(Keys {
                id,
                secret: secret.into(),
                session_token: variable("AWS_SESSION_TOKEN").map(SecretString::from),
            });
        }
        let missing = || {
            AuthError::setup(
                "no AWS credentials were found",
                "set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or give this machine a role \
                 and check `credential_source.url`",
            )
        };
        let mut url = self.role_url.clone().ok_or_else(missing)?;
        let role = metadata.get(&url, "url").await?;
        url.path_segments_mut()
            .map_err(|()| missing())?
            .pop_if_empty()
            .push(role.trim());
        parse_keys(&metadata.get(&url, "url").await?).ok_or_else(missing)
    }
}

/// The instance metadata service, for the making of one subject token.
struct Metadata<'a> {
    http: &'a Http,
    session_url: Option<&'a Url>,
    /// Opened on first use: where the environment has everything, there may be no such service.
    session: OnceCell<HeaderValue>,
}

impl Metadata<'_> {
    async fn get(&self, url: &Url, key: &str) -> Result<String, AuthError> {
        let mut headers = HeaderMap::new();
        if let Some(session_url) = self.session_url {
            let session = self
                .session
                .get_or_try_init(|| self.open_session(session_url))
                .await?;
            headers.insert("x-aws-ec2-metadata-token", session.clone());
        }
        fetch_text(self.http, Method::GET, url, headers, key).await
    }

    /// IMDSv2 answers only within a session.
    async fn open_session(&self, url: &Url) -> Result<HeaderValue, AuthError> {
        let mut headers = HeaderMap::new();
        headers.insert(
            "x-aws-ec2-metadata-token-ttl-seconds",
            HeaderValue::from_static(SESSION_SECONDS),
        );
        let token = fetch_text(self.http, Method::PUT, url, headers, SESSION_URL).await?;
        HeaderValue::try_from(token.trim()).map_err(|_| {
            AuthError::setup(
                "the AWS metadata server answered, but not with a session token",
                format!("check `credential_source.{SESSION_URL}`"),
            )
        })
    }
}

/// `us-east-1` from the zone `us-east-1d`, or from the region itself.
fn region_of(zone: &str) -> Option<&str> {
    let region = zone
        .trim()
        .trim_end_matches(|c: char| c.is_ascii_lowercase());
    // It becomes part of a host name, so an error page must not pass for one.
    let is_name = region
        .bytes()
        .all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
    if region.is_empty() || !is_name {
        return None;
    }
    Some(region)
}

fn parse_keys(text: &str) -> Option<Keys> {
    let json: Value = serde_json::from_str(text).ok()?;
    Some(Keys {
        id: json["AccessKeyId"].as_str()?.to_owned(),
        secret: json["SecretAccessKey"].as_str()?.into(),
        session_token: json["Token"].as_str().map(SecretString::from),
    })
}

fn regional_url(template: &str, region: &str) -> Result<Url, AuthError> {
    let mut text = template.replace("{region}", region);
    if !text.contains("://") {
        text.insert_str(0, "https://");
    }
    Url::parse(&text).map_err(|error| {
        AuthError::setup(
            format!("cannot form the URL of AWS's token service: {error}"),
            "check the AWS region and `credential_source.regional_cred_verification_url`",
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_region_is_a_zone_without_its_letter() {
        assert_eq!(region_of("us-east-1d\n"), Some("us-east-1"));
        assert_eq!(region_of("eu-west-2"), Some("eu-west-2"));
        assert_eq!(region_of(""), None);
        assert_eq!(region_of("<html>"), None);
    }

    #[test]
    fn the_verification_url_names_the_region_and_defaults_to_https() {
        let expected =
            "https://sts.eu-west-2.amazonaws.com/?Action=GetCallerIdentity&Version=2011-06-15";
        let without_scheme = DEFAULT_VERIFICATION_URL.trim_start_matches("https://");
        for template in [DEFAULT_VERIFICATION_URL, without_scheme] {
            assert_eq!(
                regional_url(template, "eu-west-2").unwrap().as_str(),
                expected
            );
        }
    }
}
