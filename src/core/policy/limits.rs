//! How large a policy may be.

use crate::support::problem::Problem;
use crate::support::text::thousands;

pub const MAX_BYTES: u64 = 64 << 20;
pub const MAX_DEPTH: usize = 32;
const MAX_VALUES: usize = 5_000_000;
/// Google's limit for one calendar.
pub const MAX_RULES: usize = 6_000;

/// How many more values the whole policy may hold. Aliases and teams can make a small file huge.
pub struct Budget {
    /// `None` once a limit has been passed.
    left: Option<usize>,
}

impl Budget {
    pub fn new() -> Self {
        Self {
            left: Some(MAX_VALUES),
        }
    }

    pub fn is_exhausted(&self) -> bool {
        self.left.is_none()
    }

    pub fn exhaust(&mut self) {
        self.left = None;
    }

    pub fn spend(&mut self, values: usize) -> Result<(), Problem> {
        self.left = self.left.and_then(|left| left.checked_sub(values));
        if self.is_exhausted() {
            Err(too_many_values())
        } else {
            Ok(())
        }
    }
}

fn too_many_values() -> Problem {
    let limit = thousands(MAX_VALUES);
    Problem::new(format!(
        "the policy passes the limit of {limit} values once aliases and teams are expanded"
    ))
    .hint("share with a group instead of its members, and use selectors")
}

/// How many days ahead plans warn of an end.
pub const NOTICE_DAYS: i32 = 14;
