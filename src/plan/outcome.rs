//! What became of a change.

use std::fmt;

use super::order::Wait;

/// Why a safeguard keeps a change back.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Hold {
    Brake,
    /// The plan is too old.
    Age,
    /// The plan's digest is not the one that was reviewed.
    NotReviewed,
    /// It is a risky grant that no comment on a pull request has shown.
    NotShown,
    /// Its calendar has changed since it was planned.
    Stale,
    /// It waits for a change that is held.
    Waits(Wait),
}

impl fmt::Display for Hold {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Brake => f.write_str("a brake tripped"),
            Self::Age => f.write_str("the plan is too old"),
            Self::NotReviewed => f.write_str("this is not the plan that was reviewed"),
            Self::NotShown => f.write_str("no reviewer was shown it"),
            Self::Stale => f.write_str("the calendar has changed since it was planned"),
            Self::Waits(wait) => wait.fmt(f),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Outcome {
    Done,
    Failed(String),
    Held(Hold),
    /// With why, unless it is that the run stopped.
    NotAttempted(Option<String>),
}

impl Outcome {
    pub fn is_done(&self) -> bool {
        matches!(self, Self::Done)
    }

    pub fn is_failed(&self) -> bool {
        matches!(self, Self::Failed(_))
    }

    pub fn is_held(&self) -> bool {
        matches!(self, Self::Held(_))
    }

    pub fn is_not_attempted(&self) -> bool {
        matches!(self, Self::NotAttempted(_))
    }

    /// Why it failed, or why it was not attempted.
    pub fn note(&self) -> Option<&str> {
        match self {
            Self::Failed(why) => Some(why),
            Self::NotAttempted(why) => why.as_deref(),
            Self::Done | Self::Held(_) => None,
        }
    }
}
