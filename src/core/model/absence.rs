//! Accounts that are out of use, as guardrails see them.

use std::collections::HashMap;

use super::Address;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Absence {
    /// Or archived.
    Suspended,
    Deleted,
}

/// What the Directory says of the people who have a rule or a line. Those in use are not in it.
#[derive(Debug, Default)]
pub struct Absences {
    pub by_address: HashMap<Address, Absence>,
    /// Addresses that may have been deleted, and why that is not sure. They are left alone.
    pub doubts: HashMap<Address, String>,
}

/// What the Directory says of one user's manager.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Manager {
    Is(Address),
    /// There is none, or they are unknown or inactive. Says which.
    Lacking(String),
    /// The Directory could not say, so nothing must follow from it.
    Unsure(String),
}
