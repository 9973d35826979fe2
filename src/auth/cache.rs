//! One token for each subject and scope, fetched once however many calls want it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use secrecy::{ExposeSecret, SecretString};
use tokio::sync::Mutex as AsyncMutex;
use url::Url;

use super::issuer::Issuer;
use super::{AuthError, Credential};
use crate::model::{Actor, Address};
use crate::support::http::Http;
use crate::support::lock;

/// A final refusal is remembered this long: enough to spare a run from repeating it, and little
/// enough for `watch` to notice when it has been put right.
const REFUSAL_MEMORY: Duration = Duration::from_secs(20);

/// An access token.
#[derive(Clone)]
pub struct Token {
    secret: Arc<SecretString>,
    renew_at: Instant,
}

impl Token {
    pub(super) fn new(secret: String, lifetime: Duration) -> Self {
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

    pub(super) fn is_usable(&self, refused: Option<&Self>) -> bool {
        Instant::now() < self.renew_at
            && !refused.is_some_and(|r| Arc::ptr_eq(&r.secret, &self.secret))
    }
}

/// The last thing that was learnt about a token or a scope.
#[derive(Default)]
enum Slot<T> {
    #[default]
    Empty,
    Good(T),
    Refused(Box<(AuthError, Instant)>),
}

impl<T> Slot<T> {
    fn refusal(&self) -> Result<(), AuthError> {
        match self {
            Self::Refused(refusal) if Instant::now() < refusal.1 => Err(refusal.0.clone()),
            _ => Ok(()),
        }
    }

    fn refused(error: &AuthError) -> Self {
        // Those who queued behind a passing fault share it, instead of each waiting out a timeout.
        let passing = matches!(error, AuthError::Passing { .. });
        let memory = if passing {
            Duration::from_millis(100)
        } else {
            REFUSAL_MEMORY
        };
        Self::Refused(Box::new((error.clone(), Instant::now() + memory)))
    }
}

type Slots<K, T> = Mutex<HashMap<K, Arc<AsyncMutex<Slot<T>>>>>;

/// The tokens of one run.
pub struct Tokens {
    issuer: Issuer,
    tokens: Slots<(Actor, &'static str), Token>,
    /// The first request for a scope goes alone, so that a missing delegation costs one request.
    scopes: Slots<(bool, &'static str), ()>,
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
        let key = (subject.cloned(), if is_fixed { "" } else { scope });
        let slot = lock(&self.tokens).entry(key).or_default().clone();
        let mut slot = slot.lock().await;
        slot.refusal()?;
        if let Slot::Good(token) = &*slot
            && token.is_usable(refused)
        {
            return Ok(token.clone());
        }
        let fetched = self.fetch(subject, scope).await;
        *slot = fetched
            .as_ref()
            .map_or_else(Slot::refused, |token| Slot::Good(token.clone()));
        fetched
    }

    async fn fetch(
        &self,
        subject: Option<&Address>,
        scope: &'static str,
    ) -> Result<Token, AuthError> {
        let gate = lock(&self.scopes)
            .entry((subject.is_some(), scope))
            .or_default()
            .clone();
        let mut gate = gate.lock().await;
        gate.refusal()?;
        if matches!(*gate, Slot::Good(())) {
            drop(gate);
            return self.issuer.fetch(subject, scope).await;
        }
        let fetched = self.issuer.fetch(subject, scope).await;
        *gate = match &fetched {
            Ok(_) | Err(AuthError::BadSubject(_)) => Slot::Good(()),
            Err(error) => Slot::refused(error),
        };
        fetched
    }
}
