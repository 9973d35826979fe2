//! One token a person for all the scopes that a run needs, and what to do when Google refuses it.
//!
//! A refusal names neither the scope nor whether it is about one person. So someone else is asked
//! for the same token, and if they are refused too, each scope is asked for by itself.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};

use tokio::sync::Mutex as AsyncMutex;
use tracing::debug;
use url::Url;

use super::cache::{CachedToken, MEMORY, RememberedError};
use super::credential::Credential;
use super::error::AuthError;
use super::issuer::Issuer;
use super::token::Token;
use crate::core::model::{Actor, Address};
use crate::support::http::Http;
use crate::support::lock;

/// How many people besides the admin can be asked whether a refusal is everyone's.
const MAX_FIRST_PEOPLE: usize = 4;

type ScopeUrl = &'static str;
type TokenKey = (Actor, Vec<ScopeUrl>);

/// What a try has shown of a scope under delegation.
enum Verdict {
    Delegated,
    RefusedToAll(RememberedError),
}

/// The tokens of one run.
pub struct Tokens {
    issuer: Issuer,
    cache: Mutex<HashMap<TokenKey, Arc<CachedToken>>>,
    tried_scopes: Mutex<HashMap<ScopeUrl, Verdict>>,
    /// Held while a scope is first tried, so that a wrong set-up costs few requests. Has the last
    /// such try's error, for the calls that waited.
    first_try: AsyncMutex<Option<RememberedError>>,
    admin: Mutex<Actor>,
    first_people: Mutex<BTreeSet<Address>>,
}

impl Tokens {
    pub fn new(credential: Credential, http: Arc<Http>, api_url: Option<Url>) -> Self {
        Self {
            issuer: Issuer::new(credential, http, api_url),
            cache: Mutex::default(),
            tried_scopes: Mutex::default(),
            first_try: AsyncMutex::default(),
            admin: Mutex::default(),
            first_people: Mutex::default(),
        }
    }

    /// Names someone who should get a token for every scope that is delegated.
    pub fn expect_admin(&self, admin: &Address) {
        if self.needs_delegation(admin) {
            *lock(&self.admin) = Some(admin.clone());
        }
    }

    pub fn is_admin(&self, person: &Address) -> bool {
        lock(&self.admin).as_ref() == Some(person)
    }

    pub fn credential(&self) -> &Credential {
        &self.issuer.credential
    }

    /// How the Admin console knows this credential.
    pub fn client(&self) -> String {
        self.issuer.client()
    }

    /// A token for `wanted`, other than `refused`, which Google has just turned down. Under
    /// delegation it also has those of `needed` that can be had.
    pub async fn get(
        &self,
        subject: Option<&Address>,
        wanted: ScopeUrl,
        needed: &BTreeSet<ScopeUrl>,
        refused: Option<&Token>,
    ) -> Result<Token, AuthError> {
        let Some(person) = subject.filter(|subject| self.needs_delegation(subject)) else {
            let is_good = |token: &Token| token.is_usable(refused);
            return self.cached(subject, &[wanted], is_good).await;
        };
        self.note_person(person);
        if !self.are_delegated(&self.scopes_with(wanted, needed)) {
            let mut last_error = self.first_try.lock().await;
            // Whoever went first may have settled it.
            if !self.are_delegated(&self.scopes_with(wanted, needed)) {
                last_error.as_ref().map_or(Ok(()), RememberedError::check)?;
                let result = self.for_person(person, wanted, needed, refused).await;
                if let Err(error @ (AuthError::Passing { .. } | AuthError::Setup(_))) = &result {
                    *last_error = Some(RememberedError::new(error));
                }
                return result;
            }
        }
        self.for_person(person, wanted, needed, refused).await
    }

    async fn for_person(
        &self,
        person: &Address,
        wanted: ScopeUrl,
        needed: &BTreeSet<ScopeUrl>,
        refused: Option<&Token>,
    ) -> Result<Token, AuthError> {
        if let Some(Verdict::RefusedToAll(error)) = lock(&self.tried_scopes).get(wanted) {
            error.check()?;
        }
        let scopes = self.scopes_with(wanted, needed);
        match self.try_scopes(person, &scopes, refused).await {
            Err(AuthError::Refused { .. }) if scopes.len() > 1 => {}
            result => return result,
        }
        // The wanted one first: without it the call fails, and the others need not be tried.
        let token = self.try_scopes(person, &[wanted], refused).await?;
        for scope in scopes {
            match self.try_scopes(person, &[scope], None).await {
                Ok(_) | Err(AuthError::Refused { .. }) => {}
                Err(error) => return Err(error),
            }
        }
        Ok(token)
    }

    /// Asks for exactly `scopes`, and notes what that shows. `Refused` means refused to everyone.
    async fn try_scopes(
        &self,
        person: &Address,
        scopes: &[ScopeUrl],
        refused: Option<&Token>,
    ) -> Result<Token, AuthError> {
        let is_good = |token: &Token| token.is_usable(refused);
        let mut result = self.cached(Some(person), scopes, is_good).await;
        if let Err(AuthError::Refused { refusal, .. }) = &result {
            match self.ask_others(person, scopes).await {
                Some(Ok(_)) => result = Err(AuthError::only_for(person, refusal)),
                Some(Err(error)) => result = Err(error),
                None => {}
            }
        }
        let mut tried = lock(&self.tried_scopes);
        match (&result, scopes) {
            // A bad key makes everyone look unknown, and they must not be asked one at a time.
            (Ok(_) | Err(AuthError::BadSubject(_)), _) => {
                tried.extend(scopes.iter().map(|scope| (*scope, Verdict::Delegated)));
            }
            (Err(error @ AuthError::Refused { .. }), [scope]) => {
                debug!("{scope} is refused, so other tokens leave it out");
                tried.insert(scope, Verdict::RefusedToAll(RememberedError::new(error)));
            }
            _ => {}
        }
        result
    }

    /// Someone else's token for `scopes`, or why they get none. `None` if there is nobody to ask.
    async fn ask_others(
        &self,
        person: &Address,
        scopes: &[ScopeUrl],
    ) -> Option<Result<Token, AuthError>> {
        let mut others = Vec::from_iter(lock(&self.admin).clone());
        // The admin's word is enough, unless these scopes have worked before.
        if others.is_empty() || self.are_delegated(scopes) {
            others.extend(lock(&self.first_people).iter().cloned());
        }
        // An old token proves nothing, since a delegation can be withdrawn.
        let is_recent = |token: &Token| token.age() < MEMORY;
        let mut first_refusal = None;
        for other in others.iter().filter(|other| *other != person) {
            match self.cached(Some(other), scopes, is_recent).await {
                Err(AuthError::BadSubject(_)) => {}
                Err(error @ AuthError::Refused { .. }) => {
                    first_refusal.get_or_insert(error);
                }
                result => return Some(result),
            }
        }
        first_refusal.map(Err)
    }

    async fn cached(
        &self,
        subject: Option<&Address>,
        scopes: &[ScopeUrl],
        is_good: impl FnOnce(&Token) -> bool,
    ) -> Result<Token, AuthError> {
        // A person's own token has the scopes that they agreed to, whatever is asked.
        let is_fixed = self.credential().is_personal();
        let key = (
            subject.cloned(),
            if is_fixed { &[] } else { scopes }.to_vec(),
        );
        let cached = lock(&self.cache).entry(key).or_default().clone();
        let fetch = || self.issuer.fetch(subject, scopes);
        cached.get(is_good, fetch).await
    }

    /// The scopes that share a token with `wanted`. One that is refused would spoil it.
    fn scopes_with(&self, wanted: ScopeUrl, needed: &BTreeSet<ScopeUrl>) -> Vec<ScopeUrl> {
        let tried = lock(&self.tried_scopes);
        let mut scopes = Vec::from_iter(needed.iter().copied());
        scopes.retain(|scope| !matches!(tried.get(scope), Some(Verdict::RefusedToAll(_))));
        if scopes.contains(&wanted) {
            scopes
        } else {
            vec![wanted]
        }
    }

    fn are_delegated(&self, scopes: &[ScopeUrl]) -> bool {
        let tried = lock(&self.tried_scopes);
        scopes
            .iter()
            .all(|scope| matches!(tried.get(scope), Some(Verdict::Delegated)))
    }

    /// A service account needs none to act as itself, and the sandbox needs none at all.
    fn needs_delegation(&self, subject: &Address) -> bool {
        self.credential().account() != Some(subject) && !self.credential().is_sandbox()
    }

    fn note_person(&self, person: &Address) {
        let mut people = lock(&self.first_people);
        if people.len() < MAX_FIRST_PEOPLE {
            people.insert(person.clone());
        }
    }
}
