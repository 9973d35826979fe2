//! An access token, and when to replace it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use secrecy::{ExposeSecret, SecretString};

/// An access token.
#[derive(Clone)]
pub struct Token {
    secret: Arc<SecretString>,
    renew_at: Instant,
}

impl Token {
    pub(super) fn new(secret: String, lifetime: Duration) -> Self {
        // The lifetime is a server's word, and a huge one would overflow the clock.
        let lifetime = lifetime.min(Duration::from_secs(12 * 3600));
        // A call may wait a few minutes for quota between getting its token and using it.
        let margin = (lifetime / 4).min(Duration::from_secs(300));
        Self {
            secret: Arc::new(secret.into()),
            renew_at: Instant::now() + lifetime - margin,
        }
    }

    pub fn expose(&self) -> &str {
        self.secret.expose_secret()
    }

    /// Whether it is still fresh, and is not the very token that Google has just `refused`.
    pub(super) fn is_usable(&self, refused: Option<&Self>) -> bool {
        Instant::now() < self.renew_at
            && !refused.is_some_and(|r| Arc::ptr_eq(&r.secret, &self.secret))
    }
}
