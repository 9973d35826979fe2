//! Where a subject token comes from.

use std::path::{Path, PathBuf};

use reqwest::Method;
use reqwest::header::{HeaderMap, HeaderName, HeaderValue};
use secrecy::{ExposeSecret, SecretString};
use serde_json::{Value, json};
use url::Url;

use super::aws::Aws;
use super::executable::Executable;
use super::fetch::{fetch_text, source_url};
use super::format::Format;
use super::workload::Workload;
use crate::auth::error::AuthError;
use crate::auth::settings::optional_text;
use crate::support::files::{SUBJECT_TOKEN, read_text};
use crate::support::http::Http;

/// A `credential_source`.
pub enum Source {
    Url {
        url: Url,
        headers: HeaderMap,
        format: Format,
    },
    File {
        path: PathBuf,
        format: Format,
    },
    Executable(Executable),
    Aws(Aws),
    /// Only a CI job has one; no file can say it.
    Given(SecretString),
}

/// How a CI job has its OIDC token.
pub enum JobToken {
    /// GitLab puts it in a variable.
    Given(SecretString),
    /// GitHub hands out a new one on request.
    Requested { url: Url, bearer: SecretString },
}

impl Source {
    pub fn of_job(token: JobToken) -> Option<Self> {
        Some(match token {
            JobToken::Given(token) => Self::Given(token),
            JobToken::Requested { url, bearer } => {
                let header = format!("Bearer {}", bearer.expose_secret());
                Self::Url {
                    url,
                    headers: parse_headers(&json!({"authorization": header}))?,
                    format: Format::Json {
                        field: "value".into(),
                    },
                }
            }
        })
    }

    pub fn parse(json: &Value) -> Result<Self, String> {
        // First, since an AWS source has a `url` too.
        if let Some(environment) = optional_text(json, "environment_id")? {
            // A later version would be signed differently.
            if environment != "aws1" {
                return Err(
                    "`environment_id` is not `aws1`, the only one that calacl knows".into(),
                );
            }
            return Aws::parse(json).map(Self::Aws);
        }
        if !json["executable"].is_null() {
            return Executable::parse(&json["executable"]).map(Self::Executable);
        }
        let format = Format::parse(&json["format"])?;
        if let Some(url) = source_url(json, "url")? {
            let headers = parse_headers(&json["headers"])
                .ok_or("`headers` must map valid header names to valid strings")?;
            return Ok(Self::Url {
                url,
                headers,
                format,
            });
        }
        match optional_text(json, "file")? {
            Some(path) => Ok(Self::File {
                path: path.into(),
                format,
            }),
            None => Err("there is no `url`, `file`, `executable` or `environment_id`".into()),
        }
    }

    pub async fn subject_token(
        &self,
        http: &Http,
        workload: &Workload,
    ) -> Result<SecretString, AuthError> {
        match self {
            Self::Url {
                url,
                headers,
                format,
            } => {
                let body = fetch_text(http, Method::GET, url, headers.clone(), "url").await?;
                format.extract(&body, "the answer from `credential_source.url`")
            }
            Self::File { path, format } => {
                format.extract(&read_token_file(path)?, &path.display().to_string())
            }
            Self::Executable(executable) => executable.subject_token(workload).await,
            Self::Aws(aws) => aws.subject_token(http, &workload.audience).await,
            Self::Given(token) => Ok(token.clone()),
        }
    }
}

fn parse_headers(json: &Value) -> Option<HeaderMap> {
    let mut headers = HeaderMap::new();
    if json.is_null() {
        return Some(headers);
    }
    for (name, value) in json.as_object()? {
        let mut value = HeaderValue::try_from(value.as_str()?).ok()?;
        value.set_sensitive(true);
        headers.append(HeaderName::try_from(name).ok()?, value);
    }
    Some(headers)
}

fn read_token_file(path: &Path) -> Result<String, AuthError> {
    read_text(path, &SUBJECT_TOKEN).map_err(|error| {
        AuthError::setup(
            format!("{error:#}"),
            "write the token to `credential_source.file` before calacl runs",
        )
    })
}
