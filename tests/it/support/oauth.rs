//! The fake's token endpoints, and credential files that point at them.

use std::sync::LazyLock;

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::rsa::{KeyPair, KeySize};
use aws_lc_rs::signature::{KeyPair as _, RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use serde_json::{Value, json};

use super::ADMIN;
use super::exchange::{Refusal, Request};
use super::server::State;

pub const ROBOT: &str = "robot@project.iam.gserviceaccount.com";
pub const CLIENT_ID: &str = "112233445566778899";
/// Stands in for the signature of a key that only IAM holds.
const IAM_SIGNATURE: &str = "signed-by-iam";

static KEY: LazyLock<KeyPair> = LazyLock::new(|| KeyPair::generate(KeySize::Rsa2048).unwrap());

/// Every secret has `hush` in it, so that one check finds any leak.
pub fn credential_file(kind: &str, url: &str) -> Value {
    let iam = format!("{url}/v1/projects/-/serviceAccounts/{ROBOT}:generateAccessToken");
    match kind {
        "service_account" => {
            let der = STANDARD.encode(KEY.as_der().unwrap().as_ref());
            let pem = format!("-----BEGIN PRIVATE KEY-----\n{der}\n-----END PRIVATE KEY-----\n");
            json!({"type": kind, "client_email": ROBOT, "client_id": CLIENT_ID, "private_key": pem, "token_uri": format!("{url}/token")})
        }
        "authorized_user" => {
            json!({"type": kind, "client_id": "c", "client_secret": "hush", "refresh_token": "hush-refresh", "token_uri": format!("{url}/token")})
        }
        "external_account_authorized_user" => {
            json!({"type": kind, "client_id": "c", "client_secret": "hush", "refresh_token": "hush-refresh", "token_url": format!("{url}/token")})
        }
        "impersonated_service_account" => {
            json!({"type": kind, "service_account_impersonation_url": iam, "source_credentials": credential_file("authorized_user", url)})
        }
        _ => json!({
            "type": "external_account", "audience": "//iam.googleapis.com/projects/1/locations/global/workloadIdentityPools/p/providers/ci",
            "subject_token_type": "urn:ietf:params:oauth:token-type:jwt", "token_url": format!("{url}/v1/token"),
            "service_account_impersonation_url": iam,
            "credential_source": {"url": format!("{url}/oidc?key=hush"), "format": {"type": "json", "subject_token_field_name": "value"}},
        }),
    }
}

/// The last part of each scope's URL.
fn names(scopes: &str) -> Vec<&str> {
    let urls = scopes.split(' ');
    urls.map(|url| url.rsplit('/').next().unwrap()).collect()
}

pub fn issue(state: &mut State, caller: &str, scope: &str) -> Value {
    let token = format!("hush-{}-{}", state.log.len(), state.tokens.len());
    state
        .tokens
        .insert(token.clone(), (caller.into(), names(scope).join(" ")));
    json!({"access_token": token, "accessToken": token, "expires_in": 3600, "token_type": "Bearer", "issued_token_type": "urn:ietf:params:oauth:token-type:access_token"})
}

fn exchange(state: &mut State, assertion: &str) -> Result<Value, Refusal> {
    let (signed, signature) = assertion.rsplit_once('.').unwrap();
    let key = UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, KEY.public_key().as_ref());
    let is_signed = signature == IAM_SIGNATURE
        || key
            .verify(
                signed.as_bytes(),
                &URL_SAFE_NO_PAD.decode(signature).unwrap(),
            )
            .is_ok();
    let claims: Value = serde_json::from_slice(
        &URL_SAFE_NO_PAD
            .decode(signed.split('.').nth(1).unwrap())
            .unwrap(),
    )
    .unwrap();
    let (scope, subject) = (claims["scope"].as_str().unwrap(), claims["sub"].as_str());
    let is_delegated = |allowed: &Vec<&str>| names(scope).iter().all(|name| allowed.contains(name));
    match subject {
        _ if !is_signed || claims["iss"] != ROBOT => Err((400, "invalid_grant")),
        Some(user) if !state.tenant.users.contains_key(user) => Err((400, "invalid_grant")),
        Some(_)
            if !state
                .tenant
                .quirks
                .delegated_scopes
                .as_ref()
                .is_none_or(is_delegated) =>
        {
            Err((401, "unauthorized_client"))
        }
        _ => Ok(issue(state, subject.unwrap_or(ROBOT), scope)),
    }
}

/// `None` if the request is not about tokens.
pub fn serve(state: &mut State, request: &Request) -> Option<Result<Value, Refusal>> {
    let path: Vec<_> = request.path.iter().map(String::as_str).collect();
    let text = |key: &str| request.body[key].as_str().unwrap_or_default();
    Some(match path[..] {
        ["token"] if text("refresh_token") == "hush-refresh" => Ok(issue(state, ADMIN, "calendar")),
        ["token"] => exchange(state, text("assertion")),
        ["oidc"] => Ok(json!({"value": "hush-oidc"})),
        ["v1", "token"] if text("subject_token") == "hush-oidc" => {
            Ok(issue(state, "workload", text("scope")))
        }
        ["v1", "projects", ..] if request.caller.is_empty() => Err((401, "authError")),
        ["v1", "projects", .., call] if call.ends_with(":signJwt") => Ok(
            json!({"signedJwt": format!("e30.{}.{IAM_SIGNATURE}", URL_SAFE_NO_PAD.encode(text("payload")))}),
        ),
        ["v1", "projects", ..] => Ok(issue(
            state,
            ROBOT,
            request.body["scope"][0].as_str().unwrap(),
        )),
        ["computeMetadata", ..] if !request.headers.contains_key("metadata-flavor") => {
            Err((403, "forbidden"))
        }
        ["computeMetadata", .., "email"] => Ok(ROBOT.into()),
        ["computeMetadata", .., "token"] => Ok(issue(state, ROBOT, &request.query["scopes"])),
        _ => return None,
    })
}
