//! One token for each subject and scope, fetched once however many calls want it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::sync::Mutex as AsyncMutex;
use url::Url;

use super::credential::Credential;
use super::error::AuthError;
use super::issuer::Issuer;
use super::token::Token;
use crate::model::{Actor, Address};
use crate::support::http::Http;
use crate::support::lock;

/// A final refusal is remembered this long: enough to spare a run from repeating it, and little
/// enough for `watch` to notice when it has been put right.
const REFUSAL_MEMORY: Duration = Duration::from_secs(20);
/// Calls that queued behind a passing fault share it, instead of each waiting out a timeout.
const PASSING_FAULT_MEMORY: Duration = Duration::from_millis(100);

/// The last thing that was learnt about a token or a scope.
#[derive(Default)]
enum Slot<T> {
    #[default]
    Empty,
    Good(T),
    Refused(Box<RememberedError>),
}

struct RememberedError {
    error: AuthError,
    until: Instant,
}

impl<T> Slot<T> {
    /// Repeats an error that is still remembered.
    fn check(&self) -> Result<(), AuthError> {
        match self {
            Self::Refused(refusal) if Instant::now() < refusal.until => Err(refusal.error.clone()),
            _ => Ok(()),
        }
    }

    fn refused(error: &AuthError) -> Self {
        let memory = match error {
            AuthError::Passing { .. } => PASSING_FAULT_MEMORY,
            _ => REFUSAL_MEMORY,
        };
        Self::Refused(Box::new(RememberedError {
            error: error.clone(),
            until: Instant::now() + memory,
        }))
    }
}

#[derive(PartialEq, Eq, Hash)]
struct TokenKey {
    subject: Actor,
    /// `None` if the credential's scopes are fixed, so that one token serves for all.
    scope: Option<&'static str>,
}

/// A scope may be granted to the credential itself and not for delegation, or the reverse.
#[derive(PartialEq, Eq, Hash)]
struct ScopeKey {
    scope: &'static str,
    is_delegated: bool,
}

type Slots<K, T> = Mutex<HashMap<K, Arc<AsyncMutex<Slot<T>>>>>;

/// The tokens of one run.
pub struct Tokens {
    issuer: Issuer,
    tokens: Slots<TokenKey, Token>,
    /// The first request for a scope goes alone, so that a missing delegation costs one request.
    scopes: Slots<ScopeKey, ()>,
}

impl Tokens {
    pub fn new(credential: Credential, http: Arc<Http>, api_url: Option<Url>) -> Self {
        let issuer = Issuer::new(credential, http, api_url);
        Self {
            issuer,
            tokens: Mutex::default(),
            scopes: Mutex::default(),
        }
    }

    pub fn credential(&self) -> &Credential {
        &self.issuer.credential
    }

    /// How the Admin console knows this credential.
    pub fn client(&self) -> String {
        self.issuer.client()
    }

    /// A token other than `refused`, which Google has just turned down.
    pub async fn get(
        &self,
        subject: Option<&Address>,
        scope: &'static str,
        refused: Option<&Token>,
    ) -> Result<Token, AuthError> {
        // A person's token has the scopes that they agreed to, whatever is asked.
        let is_fixed = matches!(
            self.credential(),
            Credential::User { .. } | Credential::Token(_)
        );
        let key = TokenKey {
            subject: subject.cloned(),
            scope: if is_fixed { None } else { Some(scope) },
        };
        let slot = lock(&self.tokens).entry(key).or_default().clone();
        let mut slot = slot.lock().await;
        slot.check()?;
        if let Slot::Good(token) = &*slot
            && token.is_usable(refused)
        {
            return Ok(token.clone());
        }
        let fetched = self.fetch(subject, scope).await;
        *slot = match &fetched {
            Ok(token) => Slot::Good(token.clone()),
            Err(error) => Slot::refused(error),
        };
        fetched
    }

    async fn fetch(
        &self,
        subject: Option<&Address>,
        scope: &'static str,
    ) -> Result<Token, AuthError> {
        let key = ScopeKey {
            scope,
            is_delegated: subject.is_some(),
        };
        let gate = lock(&self.scopes).entry(key).or_default().clone();
        let mut gate = gate.lock().await;
        gate.check()?;
        if matches!(*gate, Slot::Good(())) {
            drop(gate);
            return self.issuer.fetch(subject, scope).await;
        }
        let fetched = self.issuer.fetch(subject, scope).await;
        *gate = match &fetched {
            // One unknown user must not shut everyone else out of the scope.
            Ok(_) | Err(AuthError::BadSubject(_)) => Slot::Good(()),
            Err(error) => Slot::refused(error),
        };
        fetched
    }
}
