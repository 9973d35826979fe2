//! One token for each subject and set of scopes, fetched once however many calls want it.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, Mutex};

use tokio::sync::Mutex as AsyncMutex;
use url::Url;

use super::credential::Credential;
use super::error::{AuthError, IssueError};
use super::evidence::{Evidence, RememberedError};
use super::issuer::Issuer;
use super::token::Token;
use crate::model::{Actor, Address};
use crate::support::http::Http;
use crate::support::lock;

/// How many other people are tried, when no admin is known, to learn whose a refusal is.
const MAX_BYSTANDERS: usize = 3;

/// The last thing that was learnt about a token.
#[derive(Default)]
enum Slot {
    #[default]
    Empty,
    Good(Token),
    Refused(Box<RememberedError>),
}

#[derive(PartialEq, Eq, Hash)]
struct TokenKey {
    subject: Actor,
    /// Empty if the credential's scopes are fixed, so that one token serves for all.
    scopes: Box<[&'static str]>,
}

/// A scope may be granted to the credential itself and not for delegation, or the reverse.
#[derive(PartialEq, Eq, Hash)]
struct ScopeKey {
    scopes: Box<[&'static str]>,
    is_delegated: bool,
}

type Slots<K, T> = Mutex<HashMap<K, Arc<AsyncMutex<T>>>>;

/// The tokens of one run.
pub struct Tokens {
    issuer: Issuer,
    tokens: Slots<TokenKey, Slot>,
    scopes: Slots<ScopeKey, Evidence>,
    /// The scopes that someone's token had, unless they have been refused since.
    delegated: Mutex<BTreeSet<&'static str>>,
    admin: Mutex<Actor>,
}

impl Tokens {
    pub fn new(credential: Credential, http: Arc<Http>, api_url: Option<Url>) -> Self {
        let issuer = Issuer::new(credential, http, api_url);
        Self {
            issuer,
            tokens: Mutex::default(),
            scopes: Mutex::default(),
            delegated: Mutex::default(),
            admin: Mutex::default(),
        }
    }

    /// Names someone who should get a token for every scope that is delegated.
    pub fn expect_admin(&self, admin: &Address) {
        *lock(&self.admin) = Some(admin.clone());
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

    /// A token other than `refused`, which Google has just turned down.
    pub async fn get(
        &self,
        subject: Option<&Address>,
        scopes: &[&'static str],
        refused: Option<&Token>,
    ) -> Result<Token, AuthError> {
        // A person's token has the scopes that they agreed to, whatever is asked.
        let is_fixed = self.credential().is_personal();
        let key = TokenKey {
            subject: subject.cloned(),
            scopes: if is_fixed { [].into() } else { scopes.into() },
        };
        let slot = lock(&self.tokens).entry(key).or_default().clone();
        let mut slot = slot.lock().await;
        if let Slot::Refused(refusal) = &*slot {
            refusal.check()?;
        }
        if let Slot::Good(token) = &*slot
            && token.is_usable(refused)
        {
            return Ok(token.clone());
        }
        let fetched = self.fetch(subject, scopes).await;
        *slot = match &fetched {
            Ok(token) => Slot::Good(token.clone()),
            Err(error) => Slot::Refused(Box::new(RememberedError::new(error))),
        };
        fetched
    }

    async fn fetch(
        &self,
        subject: Option<&Address>,
        scopes: &[&'static str],
    ) -> Result<Token, AuthError> {
        let is_delegated = subject.is_some_and(|subject| self.needs_delegation(subject));
        let key = ScopeKey {
            scopes: scopes.into(),
            is_delegated,
        };
        let scope = &scopes.join(" ");
        let shared = lock(&self.scopes).entry(key).or_default().clone();
        let mut evidence = shared.lock().await;
        evidence.check()?;
        let is_proven = is_delegated && self.were_delegated(scopes);
        let is_alone = !is_proven && !evidence.allows_many_requests();
        let fetched;
        if is_alone {
            fetched = self.issuer.fetch(subject, scope).await;
        } else {
            drop(evidence);
            fetched = self.issuer.fetch(subject, scope).await;
            evidence = shared.lock().await;
        }
        if is_delegated {
            self.note_delegated(scopes, &fetched);
        }
        match fetched {
            Ok(token) => {
                evidence.note_issued(subject);
                Ok(token)
            }
            Err(IssueError::Plain(error)) => {
                if is_alone {
                    evidence.note_failed(&error);
                }
                Err(error)
            }
            Err(IssueError::Ambiguous {
                if_personal,
                if_general,
            }) => {
                if self.works_for_others(subject, scope, &mut evidence).await? {
                    return Err(AuthError::BadSubject(if_personal));
                }
                // One person's word is not enough to shut everyone out, unless it is the admin's.
                if lock(&self.admin).as_ref() == subject {
                    evidence.note_failed(&if_general);
                }
                Err(*if_general)
            }
        }
    }

    fn were_delegated(&self, scopes: &[&'static str]) -> bool {
        let delegated = lock(&self.delegated);
        scopes.iter().all(|scope| delegated.contains(scope))
    }

    /// The admin's token has everyone's scopes and more, so after it nobody need go first.
    fn note_delegated(&self, scopes: &[&'static str], fetched: &Result<Token, IssueError>) {
        let mut delegated = lock(&self.delegated);
        match fetched {
            Ok(_) => delegated.extend(scopes),
            Err(IssueError::Ambiguous { .. }) => delegated.retain(|scope| !scopes.contains(scope)),
            Err(IssueError::Plain(_)) => {}
        }
    }

    /// A service account needs none to act as itself, so its token says nothing about people's.
    pub fn needs_delegation(&self, subject: &Address) -> bool {
        self.credential().account() != Some(subject)
    }

    /// Whether the scope that `refused` did not get is given to anyone else. `false` if there is
    /// nobody to ask, and an error if those who were asked did not get it either.
    async fn works_for_others(
        &self,
        refused: Option<&Address>,
        scope: &str,
        evidence: &mut Evidence,
    ) -> Result<bool, AuthError> {
        evidence.check()?;
        if evidence.works_for_others(refused) {
            return Ok(true);
        }
        let mut failure = None;
        for witness in self.witnesses(refused, evidence) {
            // Past the cache: the witness's own call may hold their slot and be waiting for us.
            match self.issuer.fetch(Some(&witness), scope).await {
                Ok(_) => {
                    evidence.note_issued(Some(&witness));
                    return Ok(true);
                }
                Err(IssueError::Plain(AuthError::BadSubject(_))) => {}
                Err(IssueError::Plain(error)) => {
                    failure = Some(error);
                    break;
                }
                Err(ambiguous) => failure = failure.or(Some(ambiguous.general())),
            }
        }
        let Some(error) = failure else {
            return Ok(false);
        };
        evidence.note_failed(&error);
        Err(error)
    }

    /// Whom to ask in place of `refused`: the admin, and whoever last got the scope. With no admin,
    /// also a few of the people whose tokens the run wants anyway.
    fn witnesses(&self, refused: Option<&Address>, evidence: &Evidence) -> Vec<Address> {
        let is_other = |person: &Address| Some(person) != refused && self.needs_delegation(person);
        let admin = lock(&self.admin).clone();
        let mut candidates = Vec::new();
        candidates.extend(admin.clone());
        candidates.extend(evidence.holder().clone());
        if !admin.is_some_and(|admin| self.needs_delegation(&admin)) {
            let tokens = lock(&self.tokens);
            let people = tokens.keys().filter_map(|key| key.subject.as_ref());
            let others: BTreeSet<_> = people.filter(|person| is_other(person)).collect();
            candidates.extend(others.into_iter().take(MAX_BYSTANDERS).cloned());
        }
        let mut witnesses = Vec::new();
        for person in candidates {
            if is_other(&person) && !witnesses.contains(&person) {
                witnesses.push(person);
            }
        }
        witnesses
    }
}
