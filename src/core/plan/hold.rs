//! Why a safeguard keeps a change back.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::core::model::{Address, Who};

/// Why a change must not be made yet.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Wait {
    /// A subscription is of no use without the rule that gives access.
    Access(Who),
    /// Google refuses every change to the data owner's rule.
    Transfer,
    /// An owner stays until the new ones are in, so that a calendar is never left without one.
    NewOwner(Who),
}

impl fmt::Display for Wait {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Access(who) => write!(f, "{who} was not given access"),
            Self::Transfer => f.write_str("they are still the data owner"),
            Self::NewOwner(who) => write!(f, "{who} was not made owner"),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Hold {
    Brake,
    /// The plan is too old.
    Age,
    /// The plan's digest is not the one that was reviewed.
    DigestMismatch,
    /// Its calendar has changed since it was planned.
    Stale,
    /// It waits for a change that is held.
    #[serde(skip)]
    Waits(Wait),
    /// It is a risky grant that no comment on a merged pull request has shown.
    Unreviewed,
    /// It could lock the acting account out.
    Lockout,
    /// The first ledger cannot tell a line that was never applied from a share that was withdrawn.
    MayBeWithdrawn,
    /// This address is no longer that of the account which the line was written for.
    PassedOn(Address),
    /// The ledger is from a commit that this checkout does not contain.
    OldCheckout,
    /// It would give something to someone who is revoked. No approval lifts this.
    Revoked,
}

impl fmt::Display for Hold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Brake => "a brake tripped",
            Self::Age => "the plan is too old",
            Self::DigestMismatch => "this is not the plan that was reviewed",
            Self::Stale => "the calendar has changed since it was planned",
            Self::Waits(wait) => return wait.fmt(f),
            Self::Unreviewed => "no reviewer was shown it",
            Self::Lockout => "it could lock the acting account out",
            Self::MayBeWithdrawn => "an owner may have withdrawn it",
            Self::PassedOn(address) => {
                return write!(f, "{address} now belongs to another account or a group");
            }
            Self::OldCheckout => {
                "this checkout is older than the ledger, and may only lack the line"
            }
            Self::Revoked => "they are revoked",
        })
    }
}
