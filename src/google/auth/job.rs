//! Signs in with a CI job's own OIDC token, so that no secret is stored anywhere.

use anyhow::{Context, Result, bail};
use serde_json::{Value, json};
use url::Url;

use super::credential::Credential;
use super::federation::{Federation, Source};
use super::issuer::IAM_URL;
use crate::core::model::Address;
use crate::support::http::secure_url;
use crate::support::problem::Problem;
use crate::support::variable;

pub const PROVIDER: &str = "CALACL_IDENTITY_PROVIDER";
pub const SERVICE_ACCOUNT: &str = "CALACL_SERVICE_ACCOUNT";
const STS_URL: &str = "https://sts.googleapis.com";

/// What the environment says of the job's identity.
pub enum JobIdentity {
    /// Neither variable is set.
    NotAskedFor,
    /// The forge gives this job no token, as it does not a fork's.
    Withheld(Problem),
    Ready(Box<Credential>),
}

impl JobIdentity {
    /// `api_url` replaces the host of the exchange.
    pub fn find(api_url: Option<&Url>) -> Result<Self> {
        let missing = |name: &str, other: &str| {
            Problem::new(format!("{other} is set, but {name} is not"))
                .hint("`calacl ci setup` prints a script that sets both")
        };
        let (provider, account) = match (variable(PROVIDER), variable(SERVICE_ACCOUNT)) {
            (None, None) => return Ok(Self::NotAskedFor),
            (Some(_), None) => bail!(missing(SERVICE_ACCOUNT, PROVIDER)),
            (None, Some(_)) => bail!(missing(PROVIDER, SERVICE_ACCOUNT)),
            (Some(provider), Some(account)) => (provider, account),
        };
        let account =
            Address::parse(&account).with_context(|| format!("cannot use {SERVICE_ACCOUNT}"))?;
        let provider = provider
            .trim()
            .trim_start_matches("https:")
            .trim_start_matches("//iam.googleapis.com/");
        if !provider.starts_with("projects/") || !provider.contains("/providers/") {
            bail!(Problem::new(format!("{PROVIDER} is not a provider's name"))
                .hint("it is like projects/NUMBER/locations/global/workloadIdentityPools/POOL/providers/NAME"));
        }
        let Some((source, credential_source)) = job_token(provider)? else {
            let problem = Problem::new("this job has no OIDC token")
                .hint("on GitHub it needs `permissions: id-token: write`, and on GitLab `id_tokens: CALACL_ID_TOKEN`");
            return Ok(Self::Withheld(problem));
        };
        let mut exchange = api_url.cloned().map_or_else(|| Url::parse(STS_URL), Ok)?;
        exchange.set_path("/v1/token");
        let json = json!({
            "audience": format!("//iam.googleapis.com/{provider}"),
            "subject_token_type": "urn:ietf:params:oauth:token-type:jwt",
            "token_url": exchange.as_str(),
            "credential_source": credential_source,
        });
        let federation = Federation::new(json, source).map_err(Problem::new)?;
        Ok(Self::Ready(Box::new(Credential::Impersonated {
            source: Box::new(Credential::Federated(Box::new(federation))),
            account,
            iam_url: Url::parse(IAM_URL)?,
            delegates: Value::Null,
        })))
    }
}

/// The job's token, and the `credential_source` that a file would have for it.
fn job_token(provider: &str) -> Result<Option<(Source, Value)>> {
    const REQUEST_URL: &str = "ACTIONS_ID_TOKEN_REQUEST_URL";
    if let Some(token) = variable("CALACL_ID_TOKEN") {
        return Ok(Some((Source::Given(token.trim().into()), Value::Null)));
    }
    let Some((url, bearer)) = variable(REQUEST_URL).zip(variable("ACTIONS_ID_TOKEN_REQUEST_TOKEN"))
    else {
        return Ok(None);
    };
    let mut url = secure_url(&url).with_context(|| format!("cannot use {REQUEST_URL}"))?;
    url.query_pairs_mut().append_pair(
        "audience",
        &format!("https://iam.googleapis.com/{provider}"),
    );
    let credential_source = json!({
        "url": url.as_str(),
        "headers": {"authorization": format!("Bearer {bearer}")},
        "format": {"type": "json", "subject_token_field_name": "value"},
    });
    Ok(Some((Source::Library, credential_source)))
}
