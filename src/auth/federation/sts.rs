//! Trades a subject token for an access token (RFC 8693).

use anyhow::Context;
use reqwest::Method;
use secrecy::{ExposeSecret, SecretString};
use serde_json::{Value, json};
use url::Url;

use super::source::{JobToken, Source};
use super::workload::Workload;
use crate::auth::endpoint::{Reply, oauth_token};
use crate::auth::error::AuthError;
use crate::auth::settings::{optional_text, required_text, required_url};
use crate::auth::token::Token;
use crate::model::Address;
use crate::support::http::{Answer, Http};

const GRANT_TYPE: &str = "urn:ietf:params:oauth:grant-type:token-exchange";
const JWT: &str = "urn:ietf:params:oauth:token-type:jwt";
const REQUESTED_TOKEN_TYPE: &str = "urn:ietf:params:oauth:token-type:access_token";

/// An `external_account` credential, without its impersonation step.
pub struct Federation {
    workload: Workload,
    source: Source,
    token_url: Url,
    caller: Caller,
}

/// What tells STS which project to bill, where the audience does not.
enum Caller {
    Anonymous,
    Client {
        id: String,
        secret: SecretString,
    },
    /// A workforce pool belongs to an organisation and to no project.
    UserProject(String),
}

impl Federation {
    /// `provider` is the resource name of an identity pool's provider.
    pub(in crate::auth) fn of_job(
        provider: &str,
        token: JobToken,
        token_url: Url,
        account: Address,
    ) -> anyhow::Result<Self> {
        Ok(Self {
            workload: Workload {
                audience: format!("//iam.googleapis.com/{provider}"),
                subject_token_type: JWT.into(),
                impersonated_account: Some(account),
            },
            source: Source::of_job(token)
                .context("the job's request token holds characters that no token has")?,
            token_url,
            caller: Caller::Anonymous,
        })
    }

    /// The error says what is wrong with the file, and never quotes it.
    pub(in crate::auth) fn parse(
        json: &Value,
        impersonated_account: Option<Address>,
    ) -> Result<Self, String> {
        let token_url = required_url(json, "token_url")?;
        let workload = Workload {
            audience: required_text(json, "audience")?,
            subject_token_type: required_text(json, "subject_token_type")?,
            impersonated_account,
        };
        let source = &json["credential_source"];
        if !source.is_object() {
            return Err("it has no `credential_source`".into());
        }
        Ok(Self {
            source: Source::parse(source)
                .map_err(|why| format!("in `credential_source`, {why}"))?,
            caller: Caller::parse(json, &workload.audience)?,
            workload,
            token_url,
        })
    }

    /// Reads the source anew each time: a subject token may last only minutes, as GitHub's does.
    pub(in crate::auth) async fn token(
        &self,
        http: &Http,
        scope: &str,
    ) -> Result<Token, AuthError> {
        let subject_token = self.source.subject_token(http, &self.workload).await?;
        let mut answer = self.exchange(http, &subject_token, scope).await?;
        if answer.refusal().is_some() {
            // A refusal is shown, and may quote what it refuses.
            redact(&mut answer, &subject_token);
            if let Caller::Client { secret, .. } = &self.caller {
                redact(&mut answer, secret);
            }
        }
        match Reply::of(answer)? {
            Reply::Accepted(answer) => oauth_token(&answer, &self.token_url),
            Reply::Refused(refusal) => Err(AuthError::setup(
                format!("workload identity federation failed: {refusal}"),
                "check the provider's audience and attribute condition, and `credential_source`",
            )),
        }
    }

    async fn exchange(
        &self,
        http: &Http,
        subject_token: &SecretString,
        scope: &str,
    ) -> Result<Answer, AuthError> {
        let mut form = vec![
            ("grant_type", GRANT_TYPE),
            ("requested_token_type", REQUESTED_TOKEN_TYPE),
            ("audience", &self.workload.audience),
            ("scope", scope),
            ("subject_token_type", &self.workload.subject_token_type),
            ("subject_token", subject_token.expose_secret()),
        ];
        let options;
        if let Caller::UserProject(project) = &self.caller {
            options = json!({"userProject": project}).to_string();
            form.push(("options", &options));
        }
        let answer = http.send(Method::POST, &self.token_url, 0, |mut request| {
            if let Caller::Client { id, secret } = &self.caller {
                request = request.basic_auth(id, Some(secret.expose_secret()));
            }
            request.form(&form)
        });
        Ok(answer.await?)
    }
}

impl Caller {
    fn parse(json: &Value, audience: &str) -> Result<Self, String> {
        let project = optional_text(json, "workforce_pool_user_project")?;
        if project.is_some() && !audience.contains("/workforcePools/") {
            return Err(
                "it has `workforce_pool_user_project`, but `audience` is not a workforce pool"
                    .into(),
            );
        }
        // A client belongs to a project, so it takes the place of the user project.
        if let Some(id) = optional_text(json, "client_id")?
            && let Some(secret) = optional_text(json, "client_secret")?
        {
            return Ok(Self::Client {
                id,
                secret: secret.into(),
            });
        }
        Ok(project.map_or(Self::Anonymous, Self::UserProject))
    }
}

fn redact(answer: &mut Answer, secret: &SecretString) {
    let secret = secret.expose_secret();
    if !secret.is_empty() {
        let body = String::from_utf8_lossy(&answer.body).replace(secret, "[redacted]");
        answer.body = body.into_bytes();
    }
}
