//! Finds and parses credentials. No error here quotes the file, which is all secrets.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use secrecy::SecretString;
use serde_json::Value;
use url::Url;

use super::federation::Federation;
use super::jwt::SigningKey;
use super::quota;
use super::settings::{IMPERSONATION_URL, required_text, required_url, url_or};
use crate::core::model::Address;
use crate::support::files::{CREDENTIALS, read_text};
use crate::support::problem::Problem;
use crate::support::text::shorten;
use crate::support::variable;

pub(super) const TOKEN_URL: &str = "https://oauth2.googleapis.com/token";
const WORKFORCE_TOKEN_URL: &str = "https://sts.googleapis.com/v1/oauthtoken";
const KINDS: &str = "service_account, impersonated_service_account, authorized_user, \
                     external_account_authorized_user, or external_account with a `url`, `file`, \
                     `executable` or AWS as its source";

/// A way to prove who we are.
pub enum Credential {
    Key {
        account: Address,
        client_id: Option<String>,
        key: SigningKey,
        token_url: Url,
    },
    /// A person's refresh token, from Google or from a workforce pool.
    User {
        json: Value,
        token_url: Url,
    },
    /// Workload identity federation, without its impersonation step.
    Federated(Box<Federation>),
    /// `source` acts as a service account, through IAM.
    Impersonated {
        source: Box<Self>,
        account: Address,
        iam_url: Url,
        delegates: Value,
    },
    Token(SecretString),
    Metadata,
    /// The built-in server's secret.
    Sandbox(SecretString),
}

impl Credential {
    /// The named file or `metadata`; else a ready token; else gcloud's default file.
    pub fn find(named: Option<&Path>) -> Result<Self> {
        quota::check_environment()?;
        let from_environment = variable("GOOGLE_APPLICATION_CREDENTIALS").map(PathBuf::from);
        if let Some(path) = named.or(from_environment.as_deref()) {
            // Only when asked for, so that a run never takes on the machine's identity by accident.
            if path == Path::new("metadata") {
                return Ok(Self::Metadata);
            }
            return Self::from_file(path);
        }
        if let Some(token) = variable("GOOGLE_OAUTH_ACCESS_TOKEN") {
            let is_token = token.trim().bytes().all(|byte| byte.is_ascii_graphic());
            anyhow::ensure!(
                is_token,
                "GOOGLE_OAUTH_ACCESS_TOKEN must hold the token and nothing else"
            );
            return Ok(Self::Token(token.trim().into()));
        }
        match gcloud_default_file() {
            Some(path) if path.is_file() => Self::from_file(&path),
            _ => bail!(
                Problem::new("no Google credentials were found")
                    .hint("pass `--credentials FILE`, or set GOOGLE_APPLICATION_CREDENTIALS")
                    .hint("to try calacl without an account, run `calacl demo`")
            ),
        }
    }

    pub fn is_sandbox(&self) -> bool {
        matches!(self, Self::Sandbox(_))
    }

    /// Whether [`Self::find`] has something to try, with none named.
    pub fn is_at_hand() -> bool {
        variable("GOOGLE_APPLICATION_CREDENTIALS").is_some()
            || variable("GOOGLE_OAUTH_ACCESS_TOKEN").is_some()
            || gcloud_default_file().is_some_and(|path| path.is_file())
    }

    fn from_file(path: &Path) -> Result<Self> {
        // The errors below print the path, so first make sure that it is one.
        if looks_like_a_secret(&path.to_string_lossy()) {
            bail!(
                Problem::new(
                    "the credentials setting holds a secret instead of the name of a file"
                )
                .hint("save it to a file, and give that file's path")
            );
        }
        let json = serde_json::from_str(&read_text(path, &CREDENTIALS)?).map_err(|error| {
            format!(
                "it is not JSON (line {}, column {})",
                error.line(),
                error.column()
            )
        });
        json.and_then(|json| Self::parse(&json)).map_err(|why| {
            Problem::new(format!(
                "cannot use the credentials file {}: {why}",
                path.display()
            ))
            .hint(format!(
                "calacl takes the JSON that Google writes, of type {KINDS}"
            ))
            .into()
        })
    }

    fn parse(json: &Value) -> Result<Self, String> {
        let optional = |key: &str| json[key].as_str().map(str::to_owned);
        let text = |key: &str| required_text(json, key);
        if json.get("installed").or(json.get("web")).is_some() {
            return Err("it describes an OAuth client, and signs nobody in".into());
        }
        match text("type")?.as_str() {
            "service_account" => Ok(Self::Key {
                account: Address::fold(&text("client_email")?),
                client_id: optional("client_id"),
                key: SigningKey::from_pem(&text("private_key")?, optional("private_key_id"))
                    .ok_or("its private key is damaged, or is not an RSA key")?,
                token_url: url_or(json, "token_uri", TOKEN_URL)?,
            }),
            "authorized_user" => Self::user(json, url_or(json, "token_uri", TOKEN_URL)?),
            "external_account_authorized_user" => {
                Self::user(json, url_or(json, "token_url", WORKFORCE_TOKEN_URL)?)
            }
            "external_account" => {
                if json[IMPERSONATION_URL].is_null() {
                    return Ok(Self::Federated(Box::new(Federation::parse(json, None)?)));
                }
                let federation = Federation::parse(json, Some(&impersonated_account(json)?))?;
                Self::Federated(Box::new(federation)).impersonating(json)
            }
            "impersonated_service_account" => {
                let source = Self::parse(&json["source_credentials"])
                    .map_err(|why| format!("in `source_credentials`, {why}"))?;
                source.impersonating(json)
            }
            other => Err(format!(
                "the type `{}` is not supported",
                shorten(other, 40)
            )),
        }
    }

    fn user(json: &Value, token_url: Url) -> Result<Self, String> {
        for key in ["client_id", "client_secret", "refresh_token"] {
            required_text(json, key)?;
        }
        let json = json.clone();
        Ok(Self::User { json, token_url })
    }

    /// This credential, acting as the service account that `json` names.
    fn impersonating(self, json: &Value) -> Result<Self, String> {
        Ok(Self::Impersonated {
            source: Box::new(self),
            account: impersonated_account(json)?,
            iam_url: required_url(json, IMPERSONATION_URL)?,
            delegates: json["delegates"].clone(),
        })
    }

    /// The service account's address, where the credential says it.
    pub fn account(&self) -> Option<&Address> {
        match self {
            Self::Key { account, .. } | Self::Impersonated { account, .. } => Some(account),
            _ => None,
        }
    }

    /// Whether it can act as other people, given domain-wide delegation.
    pub fn can_delegate(&self) -> bool {
        !matches!(
            self,
            Self::User { .. } | Self::Federated(_) | Self::Token(_)
        )
    }

    /// Whether it is a person's. A ready token does not say, and is taken to be.
    pub fn is_personal(&self) -> bool {
        matches!(self, Self::User { .. } | Self::Token(_))
    }

    /// The project that calls are charged to, if not the one that the credential belongs to.
    pub fn quota_project(&self) -> Option<String> {
        match self {
            Self::Sandbox(_) => None,
            Self::User { json, .. } => quota::project_from_environment()
                .or_else(|| json["quota_project_id"].as_str().map(str::to_owned)),
            _ => quota::project_from_environment(),
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Self::Key { account, .. } => format!("a key of the service account {account}"),
            Self::User { .. } => "a user's refresh token".into(),
            Self::Federated(_) => "workload identity federation".into(),
            Self::Impersonated {
                source, account, ..
            } => {
                format!(
                    "the service account {account}, through {}",
                    source.describe()
                )
            }
            Self::Token(_) => "the token in GOOGLE_OAUTH_ACCESS_TOKEN".into(),
            Self::Metadata => "the metadata server".into(),
            Self::Sandbox(_) => "the sandbox".into(),
        }
    }
}

/// Where `gcloud auth application-default login` saves its file.
fn gcloud_default_file() -> Option<PathBuf> {
    let folder = match variable("CLOUDSDK_CONFIG") {
        Some(folder) => folder,
        None if cfg!(windows) => variable("APPDATA")? + "/gcloud",
        None => variable("HOME")? + "/.config/gcloud",
    };
    Some(Path::new(&folder).join("application_default_credentials.json"))
}

/// Whether a key or a token was given where the name of a file belongs.
fn looks_like_a_secret(setting: &str) -> bool {
    setting.contains(['{', '\n']) || setting.starts_with("ya29.") || setting.len() > 1000
}

fn impersonated_account(json: &Value) -> Result<Address, String> {
    account_in(&required_url(json, IMPERSONATION_URL)?)
        .ok_or_else(|| format!("`{IMPERSONATION_URL}` names no service account"))
}

/// The address in `…/serviceAccounts/ADDRESS:generateAccessToken`.
fn account_in(iam_url: &Url) -> Option<Address> {
    let last_segment = iam_url.path().rsplit('/').next()?;
    let encoded = last_segment.split(':').next()?;
    let address = percent_encoding::percent_decode_str(encoded).decode_utf8_lossy();
    Address::parse(&address).ok()
}
