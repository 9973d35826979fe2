//! What waits for a person's decision, and the digest by which they give it.

use std::collections::BTreeSet;

use super::calendar::CalendarPlan;
use super::hold::Hold;
use crate::core::model::{Code, Notice};
use crate::support::sha256;
use crate::support::text::count;

/// All that one `--approve` lets through.
#[derive(Debug, Clone)]
pub struct ApprovalRequest {
    /// It names these things and no others.
    pub digest: String,
    count: usize,
}

impl ApprovalRequest {
    /// `None` if nothing waits.
    pub(super) fn of(calendars: &[CalendarPlan], later_grants: &[String]) -> Option<Self> {
        let mut lines = BTreeSet::from_iter(later_grants.iter().cloned());
        for calendar in calendars {
            for change in calendar.changes().iter().filter(|change| {
                change
                    .hold
                    .as_ref()
                    .is_some_and(|hold| *hold != Hold::Revoked)
            }) {
                lines.insert(
                    serde_json::json!([calendar.heading.id, change.who, change.step.after()])
                        .to_string(),
                );
            }
        }
        let count = lines.len();
        (count > 0).then(|| Self {
            count,
            digest: sha256(String::from_iter(lines).as_bytes()),
        })
    }

    pub(super) fn notice(&self, has_wrong_digest: bool) -> Notice {
        let (count, digest) = (count(self.count, "change"), &self.digest);
        let wrong = if has_wrong_digest {
            "that approval is not for these changes. "
        } else {
            ""
        };
        let message = format!(
            "{wrong}{count} held for your decision. To go ahead, pass `--approve {digest}`; otherwise change the policy"
        );
        Notice::new(Code::NeedsApproval, message)
    }
}
