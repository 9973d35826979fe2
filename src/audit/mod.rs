//! Who can see what: every live rule, or everything that one person can reach. Read-only.

mod explain;
mod rules;
mod unread;

pub use explain::{Explanation, explain};
pub use rules::{Audit, AuditedRule, Exposure, learn_suspensions};
pub use unread::{Unread, has_errors, shortfall, unread};
