//! What became of a change.

use super::hold::Hold;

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
