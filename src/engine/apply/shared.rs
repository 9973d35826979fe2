//! What the calendars of one run share.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Mutex, OnceLock};

use tokio::sync::Semaphore;

use super::journal::Journal;
use crate::core::model::{Actor, Address};
use crate::google::{ApiError, RoleChange, Writer};
use crate::support::lock;
use crate::support::problem::Problem;

pub struct SharedRun<'a> {
    pub writer: &'a Writer,
    pub journal: &'a Journal,
    pub role_change: RoleChange,
    /// Limits the subscriptions in flight, over all calendars.
    pub subscribing: Semaphore,
    /// In their canonical form.
    revoked: HashSet<Address>,
    /// Why nothing more may be sent.
    halt: OnceLock<Problem>,
    /// Accounts that have met Google's sharing limit.
    out_of_shares: Mutex<BTreeSet<Actor>>,
}

impl<'a> SharedRun<'a> {
    pub fn new(
        writer: &'a Writer,
        journal: &'a Journal,
        role_change: RoleChange,
        revoked: &[Address],
    ) -> Self {
        Self {
            writer,
            journal,
            role_change,
            subscribing: Semaphore::new(writer.writes_in_flight()),
            revoked: revoked.iter().map(Address::canonical).collect(),
            halt: OnceLock::new(),
            out_of_shares: Mutex::default(),
        }
    }

    pub fn is_revoked(&self, address: &Address) -> bool {
        self.revoked.contains(&address.canonical())
    }

    /// Stops the whole run, if no other call would fare better than the one that gave `error`.
    pub fn halt_if_fatal(&self, error: &ApiError) {
        if error.is_fatal() {
            self.halt.get_or_init(|| error.problem.clone());
        }
    }

    pub fn is_halted(&self) -> bool {
        if self.writer.reader().stop().is_requested() {
            self.halt_if_fatal(&ApiError::interrupted());
        }
        self.halt.get().is_some()
    }

    pub fn why_halted(&self) -> Option<Problem> {
        self.halt.get().cloned()
    }

    pub fn note_out_of_shares(&self, actor: &Actor) {
        lock(&self.out_of_shares).insert(actor.clone());
    }

    pub fn is_out_of_shares(&self, actor: &Actor) -> bool {
        lock(&self.out_of_shares).contains(actor)
    }

    pub fn all_out_of_shares(&self) -> BTreeSet<Actor> {
        lock(&self.out_of_shares).clone()
    }
}
