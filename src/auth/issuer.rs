//! The exchanges that turn a credential into a token.

use std::sync::Arc;
use std::time::Duration;

use reqwest::Method;
use secrecy::ExposeSecret;
use serde_json::{Value, json};
use tokio::sync::{Mutex, OnceCell};
use url::Url;

use super::credential::{Credential, TOKEN_URL};
use super::endpoint::{self, DEFAULT_LIFETIME, Reply, garbled, oauth_token};
use super::error::{AuthError, IssueError};
use super::jwt;
use super::quota::QUOTA_PROJECT_HEADER;
use super::refusals::{assertion_refused, iam_refused};
use super::scope::CLOUD_PLATFORM;
use super::token::Token;
use crate::model::Address;
use crate::support::http::{Answer, Http};

pub(super) const IAM_URL: &str =
    "https://iamcredentials.googleapis.com/v1/projects/-/serviceAccounts/-";

/// Fetches tokens, with no memory of them but the base identity's.
pub struct Issuer {
    pub credential: Credential,
    http: Arc<Http>,
    /// Replaces the scheme and host of IAM and of the keyless exchange.
    api_url: Option<Url>,
    /// The token that IAM is called with.
    base: Mutex<Option<Token>>,
    metadata_account: OnceCell<Address>,
}

/// A service account that IAM signs for.
struct Signer<'a> {
    source: &'a Credential,
    account: &'a Address,
    iam_url: &'a Url,
    delegates: &'a Value,
}

/// What IAM is asked to do for a service account.
#[derive(Clone, Copy)]
enum IamMethod {
    GenerateAccessToken,
    SignJwt,
}

impl IamMethod {
    fn name(self) -> &'static str {
        match self {
            Self::GenerateAccessToken => "generateAccessToken",
            Self::SignJwt => "signJwt",
        }
    }
}

impl Issuer {
    pub fn new(credential: Credential, http: Arc<Http>, api_url: Option<Url>) -> Self {
        Self {
            credential,
            http,
            api_url,
            base: Mutex::new(None),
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

    pub async fn fetch(&self, subject: Option<&Address>, scope: &str) -> Result<Token, IssueError> {
        // A service account needs no delegation to act as itself.
        let subject = subject.filter(|subject| Some(*subject) != self.credential.account());
        if let Credential::Impersonated {
            source,
            account,
            iam_url,
            delegates,
        } = &self.credential
        {
            let signer = Signer {
                source,
                account,
                iam_url,
                delegates,
            };
            return match subject {
                Some(subject) => self.delegate(&signer, subject, scope).await,
                None => Ok(self.impersonate(&signer, scope).await?),
            };
        }
        // The metadata server cannot delegate, so its account has IAM sign for it.
        if let Credential::Metadata(url) = &self.credential
            && let Some(subject) = subject
        {
            let account = self
                .metadata_account
                .get_or_try_init(|| self.account_at(url))
                .await?;
            let signer = Signer {
                source: &self.credential,
                account,
                iam_url: &Url::parse(IAM_URL).map_err(|_| garbled(url))?,
                delegates: &Value::Null,
            };
            return self.delegate(&signer, subject, scope).await;
        }
        self.direct(&self.credential, subject, scope).await
    }

    /// A token that takes no call to IAM.
    async fn direct(
        &self,
        credential: &Credential,
        subject: Option<&Address>,
        scope: &str,
    ) -> Result<Token, IssueError> {
        match credential {
            Credential::Key {
                account,
                key,
                token_url,
                ..
            } => {
                let claims = jwt::claims(account, subject, scope, token_url.as_str());
                let Some(assertion) = key.sign(&claims).await else {
                    let error = AuthError::setup("the private key cannot sign", "make a new key");
                    return Err(error.into());
                };
                self.exchange(token_url, &assertion, subject).await
            }
            Credential::User {
                client_id,
                secret,
                refresh,
                token_url,
                ..
            } => {
                let form = [
                    ("grant_type", "refresh_token"),
                    ("client_id", client_id),
                    ("client_secret", secret.expose_secret()),
                    ("refresh_token", refresh.expose_secret()),
                ];
                match self.post_form(token_url, &form).await? {
                    Reply::Accepted(answer) => Ok(oauth_token(&answer, token_url)?),
                    Reply::Refused(refusal) => Err(AuthError::setup(
                        format!("Google refused the refresh token: {refusal}"),
                        "sign in again",
                    )
                    .into()),
                }
            }
            Credential::Federated(federation) => Ok(federation.token(&self.http, scope).await?),
            Credential::Token(token) => {
                Ok(Token::new(token.expose_secret().into(), DEFAULT_LIFETIME))
            }
            Credential::Metadata(url) => {
                let mut url = url.join("token").map_err(|_| garbled(url))?;
                url.query_pairs_mut().append_pair("scopes", scope);
                Ok(oauth_token(&self.metadata(&url).await?, &url)?)
            }
            Credential::Sandbox(secret) => {
                let subject = subject.map_or("", Address::as_str);
                Ok(Token::new(
                    format!("{} {scope} {subject}", secret.expose_secret()),
                    DEFAULT_LIFETIME,
                ))
            }
            Credential::Impersonated { .. } => Err(AuthError::setup(
                "the credentials impersonate one service account through another",
                "name the accounts in between under `delegates` instead",
            )
            .into()),
        }
    }

    async fn post_form(&self, url: &Url, form: &[(&str, &str)]) -> Result<Reply, AuthError> {
        endpoint::call(&self.http, Method::POST, url, |request| request.form(form)).await
    }

    /// Trades a signed JWT for a token.
    async fn exchange(
        &self,
        url: &Url,
        assertion: &str,
        subject: Option<&Address>,
    ) -> Result<Token, IssueError> {
        let form = [
            ("grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer"),
            ("assertion", assertion),
        ];
        match self.post_form(url, &form).await? {
            Reply::Accepted(answer) => Ok(oauth_token(&answer, url)?),
            Reply::Refused(refusal) => Err(assertion_refused(&refusal, subject)),
        }
    }

    async fn metadata(&self, url: &Url) -> Result<Answer, AuthError> {
        let reply = endpoint::call(&self.http, Method::GET, url, |request| {
            request.header("metadata-flavor", "Google")
        });
        match reply.await? {
            Reply::Accepted(answer) => Ok(answer),
            Reply::Refused(refusal) => Err(AuthError::setup(
                format!("the metadata server refused: {refusal}"),
                "attach a service account to this machine",
            )),
        }
    }

    async fn account_at(&self, url: &Url) -> Result<Address, AuthError> {
        let answer = self
            .metadata(&url.join("email").map_err(|_| garbled(url))?)
            .await?;
        Address::parse(&String::from_utf8_lossy(&answer.body)).map_err(|_| garbled(url))
    }

    async fn base_token(
        &self,
        source: &Credential,
        refused: Option<&Token>,
    ) -> Result<Token, AuthError> {
        let mut base = self.base.lock().await;
        if let Some(token) = &*base
            && token.is_usable(refused)
        {
            return Ok(token.clone());
        }
        let token = self
            .direct(source, None, CLOUD_PLATFORM)
            .await
            .map_err(IssueError::general)?;
        *base = Some(token.clone());
        Ok(token)
    }

    async fn iam(
        &self,
        signer: &Signer<'_>,
        method: IamMethod,
        mut body: Value,
    ) -> Result<Value, AuthError> {
        let mut url = self.api_url.as_ref().unwrap_or(signer.iam_url).clone();
        url.set_path(&format!(
            "/v1/projects/-/serviceAccounts/{}:{}",
            signer.account,
            method.name()
        ));
        if signer.delegates.is_array() {
            body["delegates"] = signer.delegates.clone();
        }
        // A workload is charged to its own project, and may have no right to use any other.
        let project = if signer.source.is_personal() {
            signer.source.quota_project()
        } else {
            None
        };
        let mut refused = None;
        loop {
            let token = self.base_token(signer.source, refused.as_ref()).await?;
            let reply = endpoint::call(&self.http, Method::POST, &url, |mut request| {
                if let Some(project) = &project {
                    request = request.header(QUOTA_PROJECT_HEADER, project);
                }
                request.bearer_auth(token.expose()).json(&body)
            });
            let refusal = match reply.await? {
                Reply::Accepted(answer) => {
                    let body = answer.small_json();
                    if body.is_null() {
                        return Err(garbled(&url));
                    }
                    return Ok(body);
                }
                Reply::Refused(refusal) => refusal,
            };
            // The base token may have ended early. It is replaced once, so that this cannot loop.
            if refusal.status != 401 || refused.is_some() {
                return Err(iam_refused(&refusal, method.name(), signer.account));
            }
            refused = Some(token);
        }
    }

    async fn impersonate(&self, signer: &Signer<'_>, scope: &str) -> Result<Token, AuthError> {
        let body = json!({"scope": [scope]});
        let answer = self
            .iam(signer, IamMethod::GenerateAccessToken, body)
            .await?;
        let secret = answer["accessToken"]
            .as_str()
            .ok_or_else(|| garbled(signer.iam_url))?;
        let lifetime = time_until(&answer["expireTime"]).unwrap_or(DEFAULT_LIFETIME);
        Ok(Token::new(secret.into(), lifetime))
    }

    /// Keyless delegation: IAM signs the claims that a key file would have signed.
    async fn delegate(
        &self,
        signer: &Signer<'_>,
        subject: &Address,
        scope: &str,
    ) -> Result<Token, IssueError> {
        let url = match &self.api_url {
            Some(api_url) => api_url.join("/token"),
            None => Url::parse(TOKEN_URL),
        };
        let url = url.map_err(|_| garbled(signer.iam_url))?;
        let claims = jwt::claims(signer.account, Some(subject), scope, url.as_str());
        let answer = self
            .iam(
                signer,
                IamMethod::SignJwt,
                json!({"payload": claims.to_string()}),
            )
            .await?;
        let assertion = answer["signedJwt"]
            .as_str()
            .ok_or_else(|| garbled(signer.iam_url))?;
        self.exchange(&url, assertion, Some(subject)).await
    }
}

/// `None` unless `time` is a timestamp in the future.
fn time_until(time: &Value) -> Option<Duration> {
    let time: jiff::Timestamp = time.as_str()?.parse().ok()?;
    jiff::Timestamp::now().duration_until(time).try_into().ok()
}
