//! One token a person for all the scopes that a run needs, and what to do if Google refuses that.

use std::collections::BTreeSet;
use std::sync::Mutex;

use tokio::sync::Mutex as AsyncMutex;
use tracing::debug;

use super::cache::Tokens;
use super::error::AuthError;
use super::token::Token;
use crate::model::Address;
use crate::support::lock;

/// Scopes by their URL.
pub type Scopes = BTreeSet<&'static str>;

/// Decides which scopes share a token. Google refuses a whole token for one missing scope, and
/// does not say which.
#[derive(Default)]
pub struct Bundles {
    /// Asked for by themselves from now on, since they spoil any token that they are part of.
    kept_apart: Mutex<Scopes>,
    /// Held while asking scope by scope, so that it is done once.
    sorting_out: AsyncMutex<()>,
}

impl Bundles {
    /// A token for `wanted`, and if it can be had for the rest of `needed` too.
    pub async fn get(
        &self,
        tokens: &Tokens,
        subject: &Address,
        wanted: &'static str,
        needed: &Scopes,
        refused: Option<&Token>,
    ) -> Result<Token, AuthError> {
        loop {
            let bundle = self.bundle(wanted, needed);
            match tokens.get(Some(subject), &bundle, refused).await {
                Err(error) if bundle.len() > 1 && error.may_be_about_a_scope() => {
                    self.sort_out(tokens, subject, wanted, &bundle).await?;
                }
                result => return result,
            }
        }
    }

    fn bundle(&self, wanted: &'static str, needed: &Scopes) -> Vec<&'static str> {
        let kept_apart = lock(&self.kept_apart);
        if !needed.contains(wanted) || kept_apart.contains(wanted) {
            return vec![wanted];
        }
        needed.difference(&kept_apart).copied().collect()
    }

    /// Finds what spoilt `bundle`. After `Ok` at least one of its scopes is kept apart.
    async fn sort_out(
        &self,
        tokens: &Tokens,
        subject: &Address,
        wanted: &'static str,
        bundle: &[&'static str],
    ) -> Result<(), AuthError> {
        let _turn = self.sorting_out.lock().await;
        let is_known = |scope| lock(&self.kept_apart).contains(scope);
        if bundle.iter().any(is_known) {
            return Ok(());
        }
        // The wanted one first: without it the call fails, and the others need not be tried.
        let others = bundle.iter().copied().filter(|scope| *scope != wanted);
        let mut missing = Vec::new();
        for scope in std::iter::once(wanted).chain(others) {
            match tokens.get(Some(subject), &[scope], None).await {
                Ok(_) => continue,
                Err(error) if error.may_be_about_a_scope() => missing.push(scope),
                Err(error) => return Err(error),
            }
            debug!("{scope} is refused, so it gets tokens of its own");
            if scope == wanted {
                break;
            }
        }
        // If each is given by itself, it is having them together that Google refuses.
        let spoilers = if missing.is_empty() { bundle } else { &missing };
        lock(&self.kept_apart).extend(spoilers);
        Ok(())
    }
}
