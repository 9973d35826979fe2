//! An access token, and when to replace it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use secrecy::{ExposeSecret, SecretString};

/// An access token.
#[derive(Clone)]
pub struct Token {
    secret: Arc<SecretString>,
    issued_at: Instant,
    renew_after: Duration,
}

impl Token {
    pub(super) fn new(secret: String, lifetime: Duration) -> Self {
        // A call may wait a few minutes for quota between getting its token and using it.
        let margin = (lifetime / 4).min(Duration::from_secs(300));
        Self {
            secret: Arc::new(secret.into()),
            issued_at: Instant::now(),
            renew_after: lifetime - margin,
        }
    }

    pub fn expose(&self) -> &str {
        self.secret.expose_secret()
    }

    pub(super) fn age(&self) -> Duration {
        self.issued_at.elapsed()
    }

    /// Whether it is still fresh, and is not the very token that Google has just `refused`.
    pub(super) fn is_usable(&self, refused: Option<&Self>) -> bool {
        self.age() < self.renew_after
            && !refused.is_some_and(|r| Arc::ptr_eq(&r.secret, &self.secret))
    }
}
