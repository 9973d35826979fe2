//! Signs the assertions that are exchanged for tokens.

use jsonwebtoken::{Algorithm, EncodingKey, Header};
use serde_json::{Value, json};
use url::Url;

use super::error::AuthError;
use crate::core::model::Address;

/// The claims that ask for a token for `subject`, or for `account` itself.
pub fn claims(account: &Address, subject: Option<&Address>, scopes: &[&str], url: &Url) -> Value {
    let now = jiff::Timestamp::now().as_second();
    let scope = scopes.join(" ");
    let mut claims =
        json!({"iss": account, "scope": scope, "aud": url.as_str(), "iat": now, "exp": now + 3600});
    if let Some(subject) = subject {
        claims["sub"] = json!(subject);
    }
    claims
}

/// A service account's private key.
pub struct SigningKey {
    key: EncodingKey,
    id: Option<String>,
}

impl SigningKey {
    pub fn from_pem(pem: &str, id: Option<String>) -> Option<Self> {
        // A key that went through a secret store may have its line ends spelt out.
        let key = EncodingKey::from_rsa_pem(pem.replace("\\n", "\n").as_bytes()).ok()?;
        Some(Self { key, id })
    }

    /// Signing takes a millisecond, so it is kept off the async threads.
    pub async fn sign(&self, claims: Value) -> Result<String, AuthError> {
        let mut header = Header::new(Algorithm::RS256);
        header.kid.clone_from(&self.id);
        let key = self.key.clone();
        let sign = move || jsonwebtoken::encode(&header, &claims, &key);
        match tokio::task::spawn_blocking(sign).await {
            Ok(Ok(assertion)) => Ok(assertion),
            _ => Err(AuthError::setup(
                "the private key is damaged, or has fewer than 2,048 bits",
                "make a new key",
            )),
        }
    }
}
