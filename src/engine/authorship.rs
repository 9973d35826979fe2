//! Asks the audit log who gave each differing rule its live state.

use std::collections::HashMap;
use std::sync::Arc;

use crate::core::model::{Code, LiveRole, Notice, Who};
use crate::core::plan::{Authorship, CalendarPlan, Work};
use crate::core::policy::Policy;
use crate::google::auth::OAuthScope;
use crate::google::{AclEvent, ApiError, Fault, Reader};
use crate::support::problem::Problem;
use crate::support::text::{count, thousands};

/// A minute of the log's quota. No run should wait longer for what it can do without.
const MAX_CALENDARS: usize = 250;

/// Fills in `changed` on changes and reported rules, if the policy has `audit_log: true`.
///
/// Whatever goes wrong is one warning, and what was learnt until then is kept. Only a signal is
/// an error.
pub async fn add_authorship<'a>(
    reader: &Reader,
    policy: &Policy,
    plans: impl IntoIterator<Item = &'a mut CalendarPlan>,
) -> Result<Option<Notice>, Problem> {
    if !policy.uses_audit_log {
        return Ok(None);
    }
    let mut differing = Vec::from_iter(
        plans
            .into_iter()
            .filter(|plan| plan.work().is_some_and(differs)),
    );
    if differing.is_empty() {
        return Ok(None);
    }
    // A missing rule is most often a new line, of which the log knows nothing, so those go last.
    differing.sort_by_key(|plan| {
        (
            !plan.work().is_some_and(has_a_differing_live_rule),
            plan.heading.name.clone(),
        )
    });
    let total = differing.len();
    differing.truncate(MAX_CALENDARS);

    let admin = policy.admin();
    let jobs = differing.into_iter().map(|plan| (None, plan)).collect();
    let ask = async |plan: &mut CalendarPlan| {
        let events = reader.acl_events(&admin, &plan.heading.id).await?;
        if let Some(work) = plan.work_mut() {
            explain(work, &events, policy);
        }
        Ok::<_, ApiError>(())
    };
    let message = match reader.each("Reading the audit log", jobs, ask).await {
        Ok(_) if total <= MAX_CALENDARS => return Ok(None),
        Ok(_) => format!(
            "the audit log was asked about {} of the {} that differ; choose others with `--only`",
            thousands(MAX_CALENDARS),
            count(total, "calendar")
        ),
        Err(error) if error.fault == Fault::Interrupted => return Err(error.problem),
        Err(error) => format!(
            "who made each change is not known, since the audit log could not be read: {}",
            why_no_audit_log(reader, &error)
        ),
    };
    Ok(Some(Notice::new(Code::AuditLogUnread, message)))
}

/// The cause and the way out, on one line.
pub fn why_no_audit_log(reader: &Reader, error: &ApiError) -> String {
    if error.fault == Fault::NotDelegated {
        let scope = OAuthScope::ReadAuditLog.url(reader.tuning().breadth);
        return format!("give the credential the scope {scope}, or leave out `audit_log`");
    }
    if error.fault == Fault::Refused && error.status() == Some(403) {
        return format!(
            "{}; `act_as` must be an admin with the Reports privilege",
            error.problem.message
        );
    }
    error.problem.in_full()
}

fn differs(work: &Work) -> bool {
    !work.reported.is_empty() || work.changes.iter().any(|change| change.edit().is_some())
}

fn has_a_differing_live_rule(work: &Work) -> bool {
    let mut edits = work.changes.iter().filter_map(|change| change.edit());
    !work.reported.is_empty() || edits.any(|edit| *edit.from() != LiveRole::ABSENT)
}

/// `events` are newest first.
fn explain(work: &mut Work, events: &[AclEvent], policy: &Policy) {
    let identity = |who: &Who| policy.identity_of(who);
    let mut newest = HashMap::new();
    for event in events {
        newest.entry(identity(&event.grantee)).or_insert(event);
    }
    let author = |who: &Who, live: &LiveRole| {
        let event = newest.get(&identity(who))?;
        // The log lags. If its last word is another role, whoever came later is not in it yet.
        if !live.is(event.role?) {
            return None;
        }
        Some(Arc::new(Authorship {
            by: event.by.clone()?,
            at: event.at,
        }))
    };
    for change in &mut work.changes {
        change.changed = change
            .edit()
            .and_then(|edit| author(&change.who, edit.from()));
    }
    for rule in &mut work.reported {
        rule.changed = author(&rule.who, &rule.role);
    }
}
