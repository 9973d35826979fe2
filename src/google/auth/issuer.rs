//! The exchanges that turn a credential into a token.

use std::sync::Arc;
use std::time::Duration;

use reqwest::RequestBuilder;
use secrecy::ExposeSecret;
use serde_json::{Value, json};
use tokio::sync::OnceCell;
use url::Url;

use super::cache::CachedToken;
use super::credential::{Credential, TOKEN_URL};
use super::endpoint::{Reply, garbled, post};
use super::error::AuthError;
use super::quota::{QUOTA_PROJECT_HEADER, missing_project};
use super::scope::CLOUD_PLATFORM;
use super::token::Token;
use super::{jwt, library};
use crate::core::model::Address;
use crate::support::http::{Http, Refusal};

pub(super) const IAM_URL: &str = "https://iamcredentials.googleapis.com";
const IAM_SERVICE: &str = "iamcredentials.googleapis.com";
/// How long Google's tokens last, for when an answer does not say.
const DEFAULT_LIFETIME: Duration = Duration::from_secs(3600);

/// Fetches tokens, with no memory of them but the base identity's.
pub struct Issuer {
    pub credential: Credential,
    http: Arc<Http>,
    /// Replaces the scheme and host of IAM and of the keyless exchange.
    api_url: Option<Url>,
    /// The token that IAM is called with.
    base: CachedToken,
    metadata_account: OnceCell<Address>,
}

/// A service account that IAM acts for, when `source` asks.
struct Signer<'a> {
    source: &'a Credential,
    account: &'a Address,
    iam_url: &'a str,
    delegates: &'a Value,
}

impl Issuer {
    pub fn new(credential: Credential, http: Arc<Http>, api_url: Option<Url>) -> Self {
        Self {
            credential,
            http,
            api_url,
            base: CachedToken::default(),
            metadata_account: OnceCell::new(),
        }
    }

    /// How the Admin console knows this credential.
    pub fn client(&self) -> String {
        if let Credential::Key {
            client_id: Some(id),
            ..
        } = &self.credential
        {
            return format!("the client id {id}");
        }
        match self.credential.account().or(self.metadata_account.get()) {
            Some(account) => format!("the client id (Unique ID) of the service account {account}"),
            None => "the service account's client id".into(),
        }
    }

    pub async fn fetch(
        &self,
        subject: Option<&Address>,
        scopes: &[&str],
    ) -> Result<Token, AuthError> {
        // A service account needs no delegation to act as itself.
        let subject = subject.filter(|subject| Some(*subject) != self.credential.account());
        let signer = match &self.credential {
            Credential::Impersonated {
                source,
                account,
                iam_url,
                delegates,
            } => Signer {
                source,
                account,
                iam_url: iam_url.as_str(),
                delegates,
            },
            // The metadata server cannot delegate, so its account has IAM sign for it.
            Credential::Metadata if subject.is_some() => Signer {
                source: &self.credential,
                account: self
                    .metadata_account
                    .get_or_try_init(library::metadata_account)
                    .await?,
                iam_url: IAM_URL,
                delegates: &Value::Null,
            },
            credential => return self.direct(credential, subject, scopes).await,
        };
        match subject {
            Some(subject) => self.delegate(&signer, subject, scopes).await,
            None => self.impersonate(&signer, scopes).await,
        }
    }

    /// A token that takes no call to IAM.
    async fn direct(
        &self,
        credential: &Credential,
        subject: Option<&Address>,
        scopes: &[&str],
    ) -> Result<Token, AuthError> {
        match credential {
            Credential::Key {
                account,
                key,
                token_url,
                ..
            } => {
                let claims = jwt::claims(account, subject, scopes, token_url);
                let assertion = key.sign(claims).await?;
                self.exchange(token_url, &assertion, subject).await
            }
            Credential::User { json, token_url } => library::refresh(json, token_url).await,
            Credential::Federated(federation) => federation.token(scopes).await,
            Credential::Metadata => library::metadata_token(scopes).await,
            Credential::Token(token) => {
                Ok(Token::new(token.expose_secret().into(), DEFAULT_LIFETIME))
            }
            Credential::Sandbox(secret) => {
                let subject = subject.map_or("", Address::as_str);
                let token = format!("{} {} {subject}", secret.expose_secret(), scopes.join(" "));
                Ok(Token::new(token, DEFAULT_LIFETIME))
            }
            Credential::Impersonated { .. } => Err(AuthError::setup(
                "the credentials impersonate one service account through another",
                "name the accounts in between under `delegates` instead",
            )),
        }
    }

    /// Trades a signed JWT for a token.
    async fn exchange(
        &self,
        url: &Url,
        assertion: &str,
        subject: Option<&Address>,
    ) -> Result<Token, AuthError> {
        let form = [
            ("grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer"),
            ("assertion", assertion),
        ];
        let body = match post(&self.http, url, |request| request.form(&form)).await? {
            Reply::Accepted(body) => body,
            Reply::Refused(refusal) => return Err(AuthError::of_assertion(refusal, subject)),
        };
        let secret = body["access_token"].as_str().ok_or_else(|| garbled(url))?;
        let lifetime = body["expires_in"].as_u64().map(Duration::from_secs);
        Ok(Token::new(
            secret.into(),
            lifetime.unwrap_or(DEFAULT_LIFETIME),
        ))
    }

    /// Keyless delegation: IAM signs the claims that a key file would have signed.
    async fn delegate(
        &self,
        signer: &Signer<'_>,
        subject: &Address,
        scopes: &[&str],
    ) -> Result<Token, AuthError> {
        let url = self.url(TOKEN_URL, "/token")?;
        let claims = jwt::claims(signer.account, Some(subject), scopes, &url);
        let body = json!({"payload": claims.to_string()});
        let assertion = self.iam(signer, "signJwt", body, "signedJwt").await?;
        self.exchange(&url, &assertion, Some(subject)).await
    }

    /// Google's crate would fetch the base token again for each scope, and with a subject token
    /// that was read here it cannot follow `--api-url`.
    async fn impersonate(&self, signer: &Signer<'_>, scopes: &[&str]) -> Result<Token, AuthError> {
        let body = json!({"scope": scopes});
        let secret = self.iam(signer, "generateAccessToken", body, "accessToken");
        Ok(Token::new(secret.await?, DEFAULT_LIFETIME))
    }

    /// Calls `method` of IAM, and gives `field` of its answer.
    async fn iam(
        &self,
        signer: &Signer<'_>,
        method: &str,
        mut body: Value,
        field: &str,
    ) -> Result<String, AuthError> {
        let path = format!("/v1/projects/-/serviceAccounts/{}:{method}", signer.account);
        let url = self.url(signer.iam_url, &path)?;
        if signer.delegates.is_array() {
            body["delegates"] = signer.delegates.clone();
        }
        // A workload is charged to its own project, and may have no right to use any other.
        let project = signer.source.quota_project();
        let project = project.filter(|_| signer.source.is_personal());
        let mut refused = None;
        loop {
            let is_good = |token: &Token| token.is_usable(refused.as_ref());
            let fetch = || self.direct(signer.source, None, &[CLOUD_PLATFORM]);
            let token = self.base.get(is_good, fetch).await?;
            let fill = |mut request: RequestBuilder| {
                if let Some(project) = &project {
                    request = request.header(QUOTA_PROJECT_HEADER, project);
                }
                request.bearer_auth(token.expose()).json(&body)
            };
            match post(&self.http, &url, fill).await? {
                Reply::Accepted(answer) => {
                    let text = answer[field].as_str().ok_or_else(|| garbled(&url))?;
                    return Ok(text.into());
                }
                // The base token may have ended early. It is replaced only once.
                Reply::Refused(refusal) if refusal.status == 401 && refused.is_none() => {
                    refused = Some(token);
                }
                Reply::Refused(refusal) => {
                    return Err(iam_refused(&refusal, method, signer.account));
                }
            }
        }
    }

    /// `path` on the host of `usual`, or on that of `--api-url`.
    fn url(&self, usual: &str, path: &str) -> Result<Url, AuthError> {
        let base = self.api_url.as_ref().map_or(usual, Url::as_str);
        let mut url = Url::parse(base)
            .map_err(|error| AuthError::setup(error.to_string(), "check `--api-url`"))?;
        url.set_path(path);
        Ok(url)
    }
}

fn iam_refused(refusal: &Refusal, method: &str, account: &Address) -> AuthError {
    let message = format!("IAM refused {method}: {refusal}");
    if !refusal.is_disabled_api() {
        let hint = format!("give this identity roles/iam.serviceAccountTokenCreator on {account}");
        return AuthError::setup(message, hint);
    }
    // IAM can do without a quota project, so only Google's words tell that one is missing.
    if refusal.message.contains("quota project") {
        return AuthError::Setup(missing_project(refusal, IAM_SERVICE));
    }
    let hint = format!("enable it with `gcloud services enable {IAM_SERVICE}`");
    AuthError::setup(message, hint)
}
