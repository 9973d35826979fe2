//! The exchanges that turn a credential into a token.

use std::sync::Arc;
use std::time::Duration;

use reqwest::{Method, RequestBuilder};
use secrecy::ExposeSecret;
use serde_json::{Value, json};
use tokio::sync::{Mutex, OnceCell};
use url::Url;

use super::credential::TOKEN_URL;
use super::scope::CLOUD_PLATFORM;
use super::{AuthError, Credential, Token, federation, jwt};
use crate::model::Address;
use crate::support::http::{Answer, Http, Refusal};
use crate::support::problem::Problem;

const AN_HOUR: Duration = Duration::from_secs(3600);
const IAM_URL: &str = "https://iamcredentials.googleapis.com/v1/projects/-/serviceAccounts/-";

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

fn setup(message: String, hint: impl Into<String>) -> AuthError {
    AuthError::Setup(Problem::new(message).hint(hint))
}

fn garbled(url: &Url) -> AuthError {
    let message = format!(
        "{} answered, but not with a token",
        url.host_str().unwrap_or_default()
    );
    setup(
        message,
        "check the credentials file's URLs, `--api-url` and any proxy",
    )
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
        match (
            &self.credential,
            self.credential.account().or(self.metadata_account.get()),
        ) {
            (
                Credential::Key {
                    client_id: Some(id),
                    ..
                },
                _,
            ) => format!("the client id {id}"),
            (_, Some(account)) => {
                format!("the client id (Unique ID) of the service account {account}")
            }
            _ => "the service account's client id".into(),
        }
    }

    pub async fn fetch(&self, subject: Option<&Address>, scope: &str) -> Result<Token, AuthError> {
        let subject = subject.filter(|subject| Some(*subject) != self.credential.account());
        match (&self.credential, subject) {
            (
                Credential::Impersonated {
                    source,
                    account,
                    iam_url,
                    delegates,
                },
                _,
            ) => {
                let signer = Signer {
                    source,
                    account,
                    iam_url,
                    delegates,
                };
                match subject {
                    Some(subject) => self.delegate(&signer, subject, scope).await,
                    None => self.impersonate(&signer, scope).await,
                }
            }
            (source @ Credential::Metadata(url), Some(subject)) => {
                let account = self
                    .metadata_account
                    .get_or_try_init(|| self.account_at(url))
                    .await?;
                let iam_url = &Url::parse(IAM_URL).map_err(|_| garbled(url))?;
                self.delegate(
                    &Signer {
                        source,
                        account,
                        iam_url,
                        delegates: &Value::Null,
                    },
                    subject,
                    scope,
                )
                .await
            }
            (credential, _) => self.direct(credential, subject, scope).await,
        }
    }

    /// A token that takes no call to IAM.
    async fn direct(
        &self,
        credential: &Credential,
        subject: Option<&Address>,
        scope: &str,
    ) -> Result<Token, AuthError> {
        match credential {
            Credential::Key {
                account,
                key,
                token_url,
                ..
            } => {
                let assertion = key
                    .sign(&jwt::claims(account, subject, scope, token_url.as_str()))
                    .await;
                let unsigned = || setup("the private key cannot sign".into(), "make a new key");
                self.exchange(token_url, &assertion.ok_or_else(unsigned)?, subject)
                    .await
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
                let answer = self
                    .call(Method::POST, token_url, |request| request.form(&form))
                    .await?;
                let refused = |refusal| {
                    setup(
                        format!("Google refused the refresh token: {refusal}"),
                        "sign in again",
                    )
                };
                oauth_token(&answer.map_err(refused)?, token_url)
            }
            Credential::Federated(config) => {
                federation::token(config, scope, self.http.timeout()).await
            }
            Credential::Token(token) => Ok(Token::new(token.expose_secret().into(), AN_HOUR)),
            Credential::Metadata(url) => {
                let mut url = url.join("token").map_err(|_| garbled(url))?;
                url.query_pairs_mut().append_pair("scopes", scope);
                oauth_token(&self.metadata(&url).await?, &url)
            }
            Credential::Sandbox(secret) => {
                let subject = subject.map_or("", Address::as_str);
                Ok(Token::new(
                    format!("{} {scope} {subject}", secret.expose_secret()),
                    AN_HOUR,
                ))
            }
            Credential::Impersonated { .. } => Err(setup(
                "the credentials impersonate one service account through another".into(),
                "name the accounts in between under `delegates` instead",
            )),
        }
    }

    /// One request. Passing faults are errors; a final refusal is for the caller to explain.
    async fn call(
        &self,
        method: Method,
        url: &Url,
        fill: impl FnOnce(RequestBuilder) -> RequestBuilder,
    ) -> Result<Result<Answer, Refusal>, AuthError> {
        let passing = |why: String, retry_after| AuthError::Passing {
            message: format!("no token: {why}"),
            retry_after,
        };
        let answer = self
            .http
            .send(method, url, 0, fill)
            .await
            .map_err(|none| passing(none.message, None))?;
        match answer.refusal() {
            Some(refusal) if refusal.is_rate_limit() || refusal.is_server_fault() => {
                Err(passing(refusal.to_string(), answer.retry_after))
            }
            Some(refusal) => Ok(Err(refusal)),
            None => Ok(Ok(answer)),
        }
    }

    async fn exchange(
        &self,
        url: &Url,
        assertion: &str,
        subject: Option<&Address>,
    ) -> Result<Token, AuthError> {
        const CAUSES: &str = "the key may have been deleted, or this machine's clock may be wrong";
        let form = [
            ("grant_type", "urn:ietf:params:oauth:grant-type:jwt-bearer"),
            ("assertion", assertion),
        ];
        let refusal = match self
            .call(Method::POST, url, |request| request.form(&form))
            .await?
        {
            Ok(answer) => return oauth_token(&answer, url),
            Err(refusal) => refusal,
        };
        Err(match (refusal.reason.as_str(), subject) {
            ("unauthorized_client" | "access_denied", _) => {
                AuthError::NotDelegated(refusal.to_string())
            }
            ("invalid_grant" | "invalid_request", Some(subject)) => AuthError::BadSubject(format!(
                "cannot act as {subject}: {refusal}; if that user exists, {CAUSES}"
            )),
            _ => setup(format!("Google refused the credential: {refusal}"), CAUSES),
        })
    }

    async fn metadata(&self, url: &Url) -> Result<Answer, AuthError> {
        let answer = self.call(Method::GET, url, |request| {
            request.header("metadata-flavor", "Google")
        });
        answer.await?.map_err(|refusal| {
            setup(
                format!("the metadata server refused: {refusal}"),
                "attach a service account to this machine",
            )
        })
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
        if let Some(token) = base.as_ref().filter(|token| token.is_usable(refused)) {
            return Ok(token.clone());
        }
        Ok(base
            .insert(self.direct(source, None, CLOUD_PLATFORM).await?)
            .clone())
    }

    async fn iam(
        &self,
        signer: &Signer<'_>,
        verb: &str,
        mut body: Value,
    ) -> Result<Value, AuthError> {
        let mut url = self.api_url.as_ref().unwrap_or(signer.iam_url).clone();
        url.set_path(&format!(
            "/v1/projects/-/serviceAccounts/{}:{verb}",
            signer.account
        ));
        if signer.delegates.is_array() {
            body["delegates"] = signer.delegates.clone();
        }
        let mut refused = None;
        loop {
            let token = self.base_token(signer.source, refused.as_ref()).await?;
            let answer = self.call(Method::POST, &url, |r| {
                r.bearer_auth(token.expose()).json(&body)
            });
            match answer.await? {
                Ok(answer) => {
                    return serde_json::from_slice(&answer.body).map_err(|_| garbled(&url));
                }
                Err(refusal) if refusal.status == 401 && refused.is_none() => refused = Some(token),
                Err(refusal) => {
                    let hint = match refusal.is_disabled_api() {
                        true => {
                            "enable it with `gcloud services enable iamcredentials.googleapis.com`"
                                .into()
                        }
                        false => format!(
                            "give this identity roles/iam.serviceAccountTokenCreator on {}",
                            signer.account
                        ),
                    };
                    return Err(setup(format!("IAM refused {verb}: {refusal}"), hint));
                }
            }
        }
    }

    async fn impersonate(&self, signer: &Signer<'_>, scope: &str) -> Result<Token, AuthError> {
        let answer = self
            .iam(signer, "generateAccessToken", json!({"scope": [scope]}))
            .await?;
        let ends = answer["expireTime"]
            .as_str()
            .and_then(|time| time.parse::<jiff::Timestamp>().ok());
        let lifetime =
            ends.and_then(|ends| jiff::Timestamp::now().duration_until(ends).try_into().ok());
        let token = answer["accessToken"]
            .as_str()
            .ok_or_else(|| garbled(signer.iam_url))?;
        Ok(Token::new(token.into(), lifetime.unwrap_or(AN_HOUR)))
    }

    /// Keyless delegation: IAM signs the claims that a key file would have signed.
    async fn delegate(
        &self,
        signer: &Signer<'_>,
        subject: &Address,
        scope: &str,
    ) -> Result<Token, AuthError> {
        let url = self
            .api_url
            .as_ref()
            .map_or(Url::parse(TOKEN_URL), |url| url.join("/token"));
        let url = url.map_err(|_| garbled(signer.iam_url))?;
        let claims = jwt::claims(signer.account, Some(subject), scope, url.as_str());
        let answer = self
            .iam(signer, "signJwt", json!({"payload": claims.to_string()}))
            .await?;
        let assertion = answer["signedJwt"]
            .as_str()
            .ok_or_else(|| garbled(signer.iam_url))?;
        self.exchange(&url, assertion, Some(subject)).await
    }
}

fn oauth_token(answer: &Answer, url: &Url) -> Result<Token, AuthError> {
    let body: Value = serde_json::from_slice(&answer.body).unwrap_or_default();
    let lifetime = body["expires_in"]
        .as_u64()
        .map_or(AN_HOUR, Duration::from_secs);
    Ok(Token::new(
        body["access_token"]
            .as_str()
            .ok_or_else(|| garbled(url))?
            .into(),
        lifetime,
    ))
}
