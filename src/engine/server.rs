//! Google or a sandbox, and keeping the two apart.

use std::path::Path;

use anyhow::{Result, bail};
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use url::Url;

use crate::core::plan::Server;
use crate::google::Reader;
use crate::google::auth::Credential;
use crate::google::sandbox::Sandbox;
use crate::support::problem::Problem;

/// Where calls go, and as whom.
pub struct Endpoint {
    pub credential: Credential,
    pub api_url: Option<Url>,
    /// The built-in server, which runs for as long as this is kept.
    pub sandbox: Option<Sandbox>,
}

impl Endpoint {
    pub fn google(credentials: Option<&Path>, api_url: Option<Url>) -> Result<Self> {
        Ok(Self {
            credential: Credential::find(credentials)?,
            api_url,
            sandbox: None,
        })
    }

    pub async fn sandbox(file: &Path) -> Result<Self> {
        let sandbox = Sandbox::start(file).await?;
        Ok(Self {
            credential: Credential::Sandbox(sandbox.secret.as_str().into()),
            api_url: Some(sandbox.url.parse()?),
            sandbox: Some(sandbox),
        })
    }
}

pub fn server_of(reader: &Reader) -> Server {
    if reader.is_sandbox() {
        Server::Sandbox
    } else {
        Server::Google
    }
}

/// What was rehearsed in a sandbox says nothing about the real calendars.
pub fn refuse_sandbox_origin(reader: &Reader, origin: Server, what: &str) -> Result<()> {
    if origin == Server::Sandbox && server_of(reader) == Server::Google {
        let message = format!("this {what} comes from a sandbox, and cannot be taken to Google");
        bail!(Problem::new(message).hint("pass the same `--sandbox FILE`"));
    }
    Ok(())
}

/// The day for whatever has no policy to take a time zone from.
pub fn today_utc() -> Date {
    TimeZone::UTC.to_datetime(Timestamp::now()).date()
}
