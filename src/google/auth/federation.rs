//! Identity federation: a *subject token* from outside Google is traded for an access token.

use std::path::PathBuf;
use std::sync::Arc;

use google_cloud_auth::credentials::external_account::{Builder, ProgrammaticBuilder};
use google_cloud_auth::credentials::subject_token::{self, SubjectToken, SubjectTokenProvider};
use google_cloud_auth::errors::CredentialsError;
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;
use url::Url;

use super::error::AuthError;
use super::executable::Executable;
use super::library;
use super::library_error::Asked;
use super::settings::{IMPERSONATION_URL, required_text, required_url};
use super::token::Token;
use crate::core::model::Address;
use crate::support::files::{SUBJECT_TOKEN, read_text};

/// An `external_account` credential, without its impersonation step.
pub struct Federation {
    json: Value,
    token_url: Url,
    source: Source,
}

/// Where the subject token comes from.
pub enum Source {
    /// A URL, a JSON file or AWS, which Google's crate reads.
    Library,
    /// The crate would send the newline that a shell ends the file with.
    TextFile(PathBuf),
    /// The crate would split quoted words, and tell the program nothing of the credential.
    Executable(Box<Executable>),
    /// GitLab gives a job its token in a variable.
    Given(SecretString),
}

impl Federation {
    /// `account` is the service account that it goes on to act as.
    pub fn parse(json: &Value, account: Option<&Address>) -> Result<Self, String> {
        let source = Source::parse(json, account)?;
        Self::new(json.clone(), source)
    }

    pub fn new(mut json: Value, source: Source) -> Result<Self, String> {
        required_text(&json, "audience")?;
        required_text(&json, "subject_token_type")?;
        let token_url = required_url(&json, "token_url")?;
        // `signJwt` is called with the federated token, so the crate must stop there.
        json[IMPERSONATION_URL] = Value::Null;
        // The crate would take the URL, where Google's other libraries take the file.
        if let Some(Value::Object(source)) = json.get_mut("credential_source")
            && source.get("file").is_some_and(Value::is_string)
        {
            source.remove("url");
        }
        Ok(Self {
            json,
            token_url,
            source,
        })
    }

    /// Reads the source anew each time: a subject token may last only minutes, as GitHub's does.
    pub async fn token(&self, scopes: &[&str]) -> Result<Token, AuthError> {
        let scopes = scopes.iter().copied();
        let built = match self.source.read().await? {
            Some(token) => self.builder_for(token).with_scopes(scopes).build(),
            None => Builder::new(self.json.clone()).with_scopes(scopes).build(),
        };
        let asked = Asked {
            what: "workload identity federation failed",
            hint: "check the provider's audience and attribute condition, and `credential_source`",
            token_url: Some(&self.token_url),
        };
        library::token(built, &asked).await
    }

    fn builder_for(&self, token: SecretString) -> ProgrammaticBuilder {
        let text = |key: &str| self.json[key].as_str();
        let mut builder = ProgrammaticBuilder::new(Arc::new(ReadToken(token)))
            .with_audience(text("audience").unwrap_or_default())
            .with_subject_token_type(text("subject_token_type").unwrap_or_default())
            .with_token_url(self.token_url.as_str());
        if let Some((id, secret)) = text("client_id").zip(text("client_secret")) {
            builder = builder.with_client_id(id).with_client_secret(secret);
        }
        if let Some(project) = text("workforce_pool_user_project") {
            builder = builder.with_workforce_pool_user_project(project);
        }
        builder
    }
}

impl Source {
    fn parse(json: &Value, account: Option<&Address>) -> Result<Self, String> {
        let source = &json["credential_source"];
        let has = |key: &str| !source[key].is_null();
        // The crate would sign a later version as if it were this one.
        if has("environment_id") && source["environment_id"] != "aws1" {
            return Err("`environment_id` is not `aws1`, the only one that calacl knows".into());
        }
        if has("executable") {
            return Executable::parse(json, account)
                .map(|program| Self::Executable(program.into()));
        }
        if has("file") && source["format"]["type"] != "json" {
            return Ok(Self::TextFile(required_text(source, "file")?.into()));
        }
        if has("file") || has("url") || has("environment_id") {
            return Ok(Self::Library);
        }
        if has("certificate") {
            return Err("an X.509 `certificate` is not supported as a source".into());
        }
        Err("it has no `credential_source` that calacl can use".into())
    }

    /// `None` if the crate reads it.
    async fn read(&self) -> Result<Option<SecretString>, AuthError> {
        match self {
            Self::Library => Ok(None),
            Self::TextFile(path) => match read_text(path, &SUBJECT_TOKEN) {
                Ok(text) => Ok(Some(text.trim().into())),
                Err(error) => Err(AuthError::setup(
                    format!("{error:#}"),
                    "write the token to `credential_source.file` before calacl runs",
                )),
            },
            Self::Executable(executable) => executable.subject_token().await.map(Some),
            Self::Given(token) => Ok(Some(token.clone())),
        }
    }
}

/// Hands the crate a subject token that has been read already.
#[derive(Debug)]
struct ReadToken(SecretString);

impl SubjectTokenProvider for ReadToken {
    type Error = CredentialsError;

    async fn subject_token(&self) -> Result<SubjectToken, Self::Error> {
        Ok(subject_token::Builder::new(self.0.expose_secret()).build())
    }
}
