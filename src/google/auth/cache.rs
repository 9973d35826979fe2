//! Keeps a token, or the reason why there is none, so that many calls cost one request.

use std::time::{Duration, Instant};

use tokio::sync::Mutex;

use super::error::AuthError;
use super::token::Token;

/// Long enough to spare a run from asking twice, and short enough for `watch` to see a change.
pub const MEMORY: Duration = Duration::from_secs(20);
/// Calls that queued behind a passing fault share it, instead of each waiting out a timeout.
const PASSING_FAULT_MEMORY: Duration = Duration::from_millis(100);

/// An error that is repeated for a while, instead of asking again.
pub struct RememberedError {
    error: Box<AuthError>,
    until: Instant,
}

impl RememberedError {
    pub fn new(error: &AuthError) -> Self {
        let memory = match error {
            AuthError::Passing { .. } => PASSING_FAULT_MEMORY,
            _ => MEMORY,
        };
        Self {
            error: Box::new(error.clone()),
            until: Instant::now() + memory,
        }
    }

    pub fn check(&self) -> Result<(), AuthError> {
        if Instant::now() < self.until {
            return Err(*self.error.clone());
        }
        Ok(())
    }
}

/// The last answer to one request for a token.
#[derive(Default)]
pub struct CachedToken(Mutex<Option<Result<Token, RememberedError>>>);

impl CachedToken {
    /// The kept token if it `is_good`, or else a new one from `fetch`.
    pub async fn get<F: Future<Output = Result<Token, AuthError>>>(
        &self,
        is_good: impl FnOnce(&Token) -> bool,
        fetch: impl FnOnce() -> F,
    ) -> Result<Token, AuthError> {
        let mut last = self.0.lock().await;
        match &*last {
            Some(Ok(token)) if is_good(token) => return Ok(token.clone()),
            Some(Err(error)) => error.check()?,
            _ => {}
        }
        // Boxed, since every call's future would otherwise carry room for a whole sign-in.
        let fetched = Box::pin(fetch()).await;
        *last = Some(fetched.as_ref().cloned().map_err(RememberedError::new));
        fetched
    }
}
