//! Workload identity federation, through Google's own library.

use std::error::Error;
use std::time::Duration;

use google_cloud_auth::credentials::external_account::Builder;
use serde_json::Value;

use super::error::AuthError;
use super::token::Token;
use crate::support::problem::Problem;
use crate::support::text::{seconds, shorten};

/// The library does not say when its token ends; Google's last an hour, or as long as the source.
const ASSUMED_LIFETIME: Duration = Duration::from_secs(240);

/// Built afresh for each token, so that a short-lived source such as GitHub's is read again.
pub async fn token(config: &Value, scope: &str, timeout: Duration) -> Result<Token, AuthError> {
    let broken = |why: String| {
        AuthError::Setup(
            Problem::new(format!("workload identity federation failed: {why}")).hint(
                "check the provider's audience and attribute condition, and `credential_source`",
            ),
        )
    };
    // Not the builder's own words: they can quote the file.
    let credentials = (Builder::new(config.clone())
        .with_scopes([scope])
        .build_access_token_credentials())
    .map_err(|_| {
        broken("the credentials file lacks a field, or has one of the wrong type".into())
    })?;
    let passing = |message| AuthError::Passing {
        message,
        retry_after: None,
    };
    match tokio::time::timeout(timeout, credentials.access_token()).await {
        Ok(Ok(token)) => Ok(Token::new(token.token, ASSUMED_LIFETIME)),
        Ok(Err(error))
            if error.is_transient()
                || is_broken_connection(&error)
                || explain(&error).contains("ateLimitExceeded") =>
        {
            Err(passing(explain(&error)))
        }
        Ok(Err(error)) => Err(broken(explain(&error))),
        Err(_) => Err(passing(format!(
            "no federated token in {}",
            seconds(timeout)
        ))),
    }
}

fn causes<'a>(error: &'a (dyn Error + 'static)) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |error| (*error).source())
}

fn is_broken_connection(error: &(dyn Error + 'static)) -> bool {
    let http_errors = || causes(error).filter_map(|cause| cause.downcast_ref::<reqwest::Error>());
    http_errors().any(|e| {
        e.status()
            .map_or(!e.is_builder(), |s| s.is_server_error() || s == 429)
    })
}

/// The innermost cause, which is the only one that says what happened. URLs' queries and answers
/// that are not Google's errors are left out: they may hold the source's token.
fn explain(error: &(dyn Error + 'static)) -> String {
    let http = causes(error).find_map(|cause| cause.downcast_ref::<reqwest::Error>());
    let texts: Vec<_> = causes(error).map(ToString::to_string).collect();
    let googles = texts.iter().find_map(|text| {
        let json = serde_json::Deserializer::from_str(&text[text.find('{')?..]);
        let body: Value = json.into_iter().next()?.ok()?;
        let error = &body["error"];
        let parts = [
            &body["error_description"],
            &error["message"],
            &error["errors"][0]["reason"],
            error,
        ];
        Some(
            parts
                .iter()
                .filter_map(|part| part.as_str())
                .collect::<Vec<_>>()
                .join(": "),
        )
    });
    let said = match (googles.filter(|words| !words.is_empty()), http) {
        (Some(words), _) => words,
        (None, Some(http)) => format!(
            "{} {}",
            http.url()
                .and_then(|url| url.host_str())
                .unwrap_or("the server"),
            http.status()
                .map_or("gave no usable answer".into(), |status| format!(
                    "answered {status}"
                ))
        ),
        _ if causes(error).any(|cause| cause.is::<serde_json::Error>()) => {
            "an answer was not the expected JSON".into()
        }
        _ => texts
            .last()
            .and_then(|text| text.split(['<', '{']).next())
            .unwrap_or_default()
            .into(),
    };
    shorten(&said, 400).into()
}
