//! The exit codes.

use std::process::ExitCode;

use crate::support::problem::ErrorKind;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Done = 0,
    Failed = 1,
    ChangesPending = 2,
    Held = 3,
}

impl Exit {
    pub fn failed_if(has_failed: bool) -> Self {
        if has_failed { Self::Failed } else { Self::Done }
    }

    /// For a command that ran to its end, and fell short in this way or not at all.
    pub fn after(shortfall: Option<ErrorKind>) -> Self {
        shortfall.map_or(Self::Done, Self::from)
    }
}

impl From<ErrorKind> for Exit {
    fn from(kind: ErrorKind) -> Self {
        match kind {
            ErrorKind::Input | ErrorKind::Setup | ErrorKind::Remote | ErrorKind::Interrupted => {
                Self::Failed
            }
            ErrorKind::Held => Self::Held,
        }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(exit as u8)
    }
}
