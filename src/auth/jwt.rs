//! Signs the assertions that are exchanged for tokens.

use std::sync::Arc;

use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{RSA_PKCS1_SHA256, RsaKeyPair};
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use serde_json::{Value, json};

use crate::model::Address;

/// The claims that ask for a token for `subject`, or for `account` itself.
pub fn claims(account: &Address, subject: Option<&Address>, scope: &str, audience: &str) -> Value {
    let now = jiff::Timestamp::now().as_second();
    let mut claims =
        json!({"iss": account, "scope": scope, "aud": audience, "iat": now, "exp": now + 3600});
    if let Some(subject) = subject {
        claims["sub"] = json!(subject);
    }
    claims
}

/// A service account's private key.
#[derive(Clone)]
pub struct SigningKey {
    pair: Arc<RsaKeyPair>,
    id: Option<String>,
}

impl SigningKey {
    pub fn from_pem(pem: &str, id: Option<String>) -> Option<Self> {
        // A key that went through a secret store may have its line ends spelt out.
        let pem = pem.replace("\\n", "\n");
        let body: String = pem.split("-----").nth(2)?.split_whitespace().collect();
        let der = STANDARD.decode(body).ok()?;
        let pair = RsaKeyPair::from_pkcs8(&der)
            .or_else(|_| RsaKeyPair::from_der(&der))
            .ok()?;
        Some(Self {
            pair: Arc::new(pair),
            id,
        })
    }

    /// An RS256 JWT. Signing takes a millisecond, so it is kept off the async threads.
    pub async fn sign(&self, claims: &Value) -> Option<String> {
        let mut header = json!({"alg": "RS256", "typ": "JWT"});
        if let Some(id) = &self.id {
            header["kid"] = json!(id);
        }
        let signed = [&header, claims]
            .map(|part| URL_SAFE_NO_PAD.encode(part.to_string()))
            .join(".");
        let pair = self.pair.clone();
        let sign = move || {
            let mut signature = vec![0; pair.public_modulus_len()];
            pair.sign(
                &RSA_PKCS1_SHA256,
                &SystemRandom::new(),
                signed.as_bytes(),
                &mut signature,
            )
            .ok()?;
            Some(format!("{signed}.{}", URL_SAFE_NO_PAD.encode(signature)))
        };
        tokio::task::spawn_blocking(sign).await.ok()?
    }
}
