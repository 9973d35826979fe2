//! People as guardrails see them: who is out of use, and who belongs where.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::Address;
use super::who::Who;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Absence {
    /// Or archived.
    Suspended,
    Deleted,
}

/// What the Directory says of the people whom guardrails ask about.
#[derive(Debug, Default)]
pub struct Census {
    /// Those in use are not in it.
    pub by_address: HashMap<Address, Absence>,
    /// Addresses that may have been deleted, and why that is not sure. They are left alone.
    pub doubts: HashMap<Address, String>,
    /// Each cohort's people, by the canonical form of their main address.
    pub cohorts: HashMap<Cohort, HashSet<Address>>,
}

/// Some people whom a guardrail names together.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Cohort {
    /// With the units below it.
    Unit(String),
    Group(Address),
    /// Its name, and its members once the teams are known.
    Team(Arc<str>, Arc<[Who]>),
}

impl Cohort {
    /// The groups whose members it takes.
    pub fn groups(&self) -> Vec<&Address> {
        match self {
            Self::Unit(_) => Vec::new(),
            Self::Group(group) => vec![group],
            Self::Team(_, members) => members.iter().filter_map(Who::group).collect(),
        }
    }

    pub fn unit(&self) -> Option<&String> {
        match self {
            Self::Unit(path) => Some(path),
            Self::Group(_) | Self::Team(..) => None,
        }
    }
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
