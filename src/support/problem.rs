//! An error together with its way out.

use std::fmt;

/// What went wrong, and what to do about it.
#[derive(Clone, Debug)]
pub struct Problem {
    pub message: String,
    pub hints: Vec<String>,
}

impl Problem {
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            hints: Vec::new(),
        }
    }

    /// Any error, with its context and whatever hints it has.
    pub fn of(error: &anyhow::Error) -> Self {
        let problems = error
            .chain()
            .filter_map(|cause| cause.downcast_ref::<Self>());
        Self {
            message: format!("{error:#}"),
            hints: problems.flat_map(|p| p.hints.clone()).collect(),
        }
    }

    #[must_use]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }

    /// The message and its hints as one line.
    pub fn in_full(&self) -> String {
        self.hints
            .iter()
            .fold(self.message.clone(), |all, hint| format!("{all}; {hint}"))
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Problem {}
