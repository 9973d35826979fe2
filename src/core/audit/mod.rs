//! Who can see what: every live rule, everyone on one calendar, or all that one person can reach.

mod blind_spots;
mod explain;
mod rule;
mod rules;
mod since;
mod unmet;
mod unread;
mod who;

pub use blind_spots::inactive_users;
pub use explain::{Access, Explanation, explain};
pub use rule::{AuditedRule, Judgement, Since};
pub use rules::{Audit, Exposure, Request};
pub use since::{EarlierAudit, Narrowed};
pub use unmet::Unmet;
pub use unread::{UnreadCalendar, has_errors, unread};
pub use who::{Audience, Person, audience};
