//! One finding.

use crate::support::problem::Problem;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Pass,
    Unsure,
    Fail,
}

pub struct Check {
    pub verdict: Verdict,
    pub finding: Problem,
}

impl Check {
    pub fn pass(what: impl Into<String>) -> Self {
        Self {
            verdict: Verdict::Pass,
            finding: Problem::new(what),
        }
    }

    pub fn unsure(finding: Problem) -> Self {
        Self {
            verdict: Verdict::Unsure,
            finding,
        }
    }

    pub fn fail(finding: Problem) -> Self {
        Self {
            verdict: Verdict::Fail,
            finding,
        }
    }

    pub fn of_error(error: &anyhow::Error) -> Self {
        Self::fail(Problem::of(error))
    }
}
