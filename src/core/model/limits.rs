//! How much one run may do.

use std::ops::{Add, Sub};

use serde::{Deserialize, Serialize};

/// A kind of change that has a limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Brake {
    Removals,
    Grants,
    Transfers,
}

impl Brake {
    pub const ALL: [Self; 3] = [Self::Removals, Self::Grants, Self::Transfers];
}

/// A number for each brake: what a run may do, or what it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Limits {
    pub removals: usize,
    pub grants: usize,
    pub transfers: usize,
}

impl Limits {
    pub const DEFAULT: Self = Self {
        removals: 25,
        grants: 700,
        transfers: 0,
    };
    pub const ZERO: Self = Self {
        removals: 0,
        grants: 0,
        transfers: 0,
    };

    pub fn of(self, brake: Brake) -> usize {
        match brake {
            Brake::Removals => self.removals,
            Brake::Grants => self.grants,
            Brake::Transfers => self.transfers,
        }
    }

    pub fn count_one(&mut self, brake: Brake) {
        match brake {
            Brake::Removals => self.removals += 1,
            Brake::Grants => self.grants += 1,
            Brake::Transfers => self.transfers += 1,
        }
    }
}

impl Add for Limits {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            removals: self.removals + other.removals,
            grants: self.grants + other.grants,
            transfers: self.transfers + other.transfers,
        }
    }
}

impl Sub for Limits {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self {
            removals: self.removals.saturating_sub(other.removals),
            grants: self.grants.saturating_sub(other.grants),
            transfers: self.transfers.saturating_sub(other.transfers),
        }
    }
}
