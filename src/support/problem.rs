//! An error together with its kind and its way out.

use std::fmt;

/// Why a command fell short of what was asked. The exit code follows from this alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    /// A policy, a flag or a file is wrong, or a file cannot be read or written.
    Input,
    /// Credentials, delegation or an API are not set up.
    Setup,
    /// Google refused, or did not answer.
    Remote,
    /// A signal, or a "no" at the prompt.
    Interrupted,
    /// Nothing went wrong, but a safeguard held changes back.
    Held,
}

impl ErrorKind {
    /// The kind of the first [`Problem`] among an error's causes.
    pub fn of(error: &anyhow::Error) -> Self {
        problems_in(error)
            .next()
            .map_or(Self::Input, |problem| problem.kind)
    }
}

/// What went wrong, and what to do about it.
#[derive(Clone, Debug)]
pub struct Problem {
    pub kind: ErrorKind,
    pub message: String,
    pub hints: Vec<String>,
}

fn problems_in(error: &anyhow::Error) -> impl Iterator<Item = &Problem> {
    error.chain().filter_map(|cause| cause.downcast_ref())
}

impl Problem {
    /// A problem with the input, unless [`Self::kind`] says otherwise.
    pub fn new(message: impl Into<String>) -> Self {
        Self {
            kind: ErrorKind::Input,
            message: message.into(),
            hints: Vec::new(),
        }
    }

    /// Any error, with its context and whatever hints it has.
    pub fn of(error: &anyhow::Error) -> Self {
        Self {
            kind: ErrorKind::of(error),
            message: format!("{error:#}"),
            hints: problems_in(error)
                .flat_map(|problem| problem.hints.clone())
                .collect(),
        }
    }

    #[must_use]
    pub fn kind(mut self, kind: ErrorKind) -> Self {
        self.kind = kind;
        self
    }

    #[must_use]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hints.push(hint.into());
        self
    }

    /// The message and its hints as one line.
    pub fn in_full(&self) -> String {
        let mut line = self.message.clone();
        for hint in &self.hints {
            line += "; ";
            line += hint;
        }
        line
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Problem {}
