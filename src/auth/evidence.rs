//! What earlier requests have shown about a scope.

use std::time::{Duration, Instant};

use super::error::AuthError;
use crate::model::{Actor, Address};

/// A final answer is remembered this long: enough to spare a run from repeating it, and little
/// enough for `watch` to notice when it has changed.
const MEMORY: Duration = Duration::from_secs(20);
/// Calls that queued behind a passing fault share it, instead of each waiting out a timeout.
const PASSING_FAULT_MEMORY: Duration = Duration::from_millis(100);
/// An unknown user says nothing of a scope. But a bad key makes everyone look unknown, and they
/// must not all be asked one by one.
const MAX_INCONCLUSIVE: u32 = 3;

/// An error that is repeated for a while, instead of asking again.
pub struct RememberedError {
    error: AuthError,
    until: Instant,
}

impl RememberedError {
    pub fn new(error: &AuthError) -> Self {
        let memory = match error {
            AuthError::Passing { .. } => PASSING_FAULT_MEMORY,
            _ => MEMORY,
        };
        Self {
            error: error.clone(),
            until: Instant::now() + memory,
        }
    }

    pub fn check(&self) -> Result<(), AuthError> {
        if Instant::now() < self.until {
            return Err(self.error.clone());
        }
        Ok(())
    }
}

/// Whether tokens can be had for one scope.
#[derive(Default)]
pub struct Evidence {
    /// When the last token was issued, unless everyone has been refused since.
    issued_at: Option<Instant>,
    /// Who last got one.
    holder: Actor,
    refusal: Option<RememberedError>,
    inconclusive: u32,
}

impl Evidence {
    /// Repeats a refusal of the whole scope that is still remembered.
    pub fn check(&self) -> Result<(), AuthError> {
        self.refusal.as_ref().map_or(Ok(()), RememberedError::check)
    }

    /// Until this holds requests go one at a time, so that a missing delegation costs very few.
    pub fn allows_many_requests(&self) -> bool {
        self.issued_at.is_some() || self.inconclusive >= MAX_INCONCLUSIVE
    }

    /// Whether someone other than `subject` has just got a token. An older one proves nothing,
    /// since a delegation can be withdrawn.
    pub fn works_for_others(&self, subject: Option<&Address>) -> bool {
        let is_recent = self.issued_at.is_some_and(|at| at.elapsed() < MEMORY);
        is_recent && self.holder.as_ref() != subject
    }

    pub fn holder(&self) -> &Actor {
        &self.holder
    }

    pub fn note_issued(&mut self, subject: Option<&Address>) {
        self.issued_at = Some(Instant::now());
        self.holder = subject.cloned();
        self.refusal = None;
    }

    pub fn note_failed(&mut self, error: &AuthError) {
        if matches!(error, AuthError::BadSubject(_)) {
            self.inconclusive = self.inconclusive.saturating_add(1);
            return;
        }
        self.refusal = Some(RememberedError::new(error));
        if !matches!(error, AuthError::Passing { .. }) {
            self.issued_at = None;
            self.inconclusive = 0;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_another_persons_recent_token_shows_that_a_scope_works() {
        let [ana, bo] = ["ana@example.com", "bo@example.com"].map(Address::fold);
        let mut evidence = Evidence::default();
        evidence.note_issued(Some(&ana));
        assert!(evidence.works_for_others(Some(&bo)));
        assert!(!evidence.works_for_others(Some(&ana)));
        evidence.issued_at = Instant::now().checked_sub(MEMORY);
        assert!(!evidence.works_for_others(Some(&bo)));
    }
}
