//! The guardrails that grants for a later day will break, going by who is where today.

use super::change::{Cause, Change, RequestedBy, RuleEdit, Step};
use super::unmet::Checker;
use crate::core::model::{LiveRole, Notice, Upcoming};
use crate::core::observed::ObservedCalendar;

pub fn later_breaches(
    calendar: &ObservedCalendar,
    upcoming: &[Upcoming],
    checker: &Checker,
) -> Vec<Notice> {
    let (target, mut notices) = (&calendar.target, Vec::new());
    let desired = &target.desired;
    // One person's line is capped when its day comes.
    let reaches_many =
        |grant: &&Upcoming| grant.who.user().is_none() && target.entries.contains(&grant.entry);
    for grant in upcoming.iter().filter(reaches_many) {
        let Some((live, edit)) = calendar
            .live()
            .zip(RuleEdit::between(LiveRole::ABSENT, grant.to))
        else {
            continue;
        };
        let mut change = Change::new(
            grant.who.clone(),
            Step::Rule(edit),
            RequestedBy::Line,
            Some(&grant.source),
            &desired.organisation.identities,
        );
        change.cause = Some(Cause::Policy);
        let found = checker.check(desired, live, &[change], &[]);
        for notice in found.into_iter().filter(|notice| notice.is_new_breach) {
            notices.push(Notice {
                message: format!("from {}, {}", grant.date, notice.message),
                unmet: false,
                ..notice
            });
        }
    }
    notices
}
