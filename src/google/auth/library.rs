//! The tokens that Google's own crate fetches.
//!
//! Its credentials are built anew for each token. Kept, they would repeat an old error, and could
//! not be told that Google has refused their token.

use std::error::Error;
use std::time::Duration;

use google_cloud_auth::build_errors::Error as BuildError;
use google_cloud_auth::credentials::{
    CacheableResource, Credentials, external_account_authorized_user, mds, user_account,
};
use serde_json::Value;
use url::Url;

use super::error::AuthError;
use super::library_error::{Asked, explain};
use super::token::Token;
use crate::core::model::Address;

/// The crate does not tell when a token ends, and the shortest have about five minutes.
const LIFETIME: Duration = Duration::from_secs(240);
/// The crate sets no limit of its own.
const TIMEOUT: Duration = Duration::from_secs(30);

const METADATA: Asked = Asked {
    what: "the metadata server gave no token",
    hint: "attach a service account to this machine, and check GCE_METADATA_HOST",
    token_url: None,
};

/// Trades a person's refresh token.
pub async fn refresh(json: &Value, token_url: &Url) -> Result<Token, AuthError> {
    let built = if json["type"] == "authorized_user" {
        user_account::Builder::new(json.clone()).build()
    } else {
        external_account_authorized_user::Builder::new(json.clone()).build()
    };
    let asked = Asked {
        what: "the refresh token was not accepted",
        hint: "sign in again",
        token_url: Some(token_url),
    };
    token(built, &asked).await
}

pub async fn metadata_token(scopes: &[&str]) -> Result<Token, AuthError> {
    let builder = mds::Builder::default().with_scopes(scopes.iter().copied());
    token(builder.build(), &METADATA).await
}

/// The service account that this machine runs as.
pub async fn metadata_account() -> Result<Address, AuthError> {
    let signer = mds::Builder::default().build_signer().map_err(unusable)?;
    let address = in_time(signer.client_email(), &METADATA).await?;
    Address::parse(&address).map_err(|_| METADATA.failed("it names no account"))
}

pub async fn token(
    built: Result<Credentials, BuildError>,
    asked: &Asked<'_>,
) -> Result<Token, AuthError> {
    let credentials = built.map_err(unusable)?;
    let headers = in_time(credentials.headers(Default::default()), asked).await?;
    if let CacheableResource::New { data, .. } = headers
        && let Some(Ok(header)) = data.get("authorization").map(|value| value.to_str())
        && let Some((_, secret)) = header.split_once(' ')
    {
        return Ok(Token::new(secret.into(), LIFETIME));
    }
    Err(asked.failed("the answer is not a token"))
}

async fn in_time<T, E: Error + 'static>(
    request: impl Future<Output = Result<T, E>>,
    asked: &Asked<'_>,
) -> Result<T, AuthError> {
    match tokio::time::timeout(TIMEOUT, request).await {
        Ok(result) => result.map_err(|error| explain(&error, asked)),
        Err(_) => Err(AuthError::passing("signing in timed out", None)),
    }
}

/// The crate's own words can quote the file.
fn unusable(_: BuildError) -> AuthError {
    AuthError::setup(
        "Google's library cannot use the credentials file",
        "a value is missing or does not fit the others; have gcloud write the file again",
    )
}
