//! Desired + live → [`Plan`] → [`Approved`] → [`Report`]. No I/O, no clock, no async.

mod approval;
mod approved;
mod brakes;
mod calendar;
mod cause;
mod change;
mod data_owner;
mod decide;
mod decision;
mod diff;
mod hand_edits;
mod headcount;
mod hold;
mod later_breaches;
mod learn;
mod order;
mod outcome;
mod outlook;
mod report;
mod retain;
mod review;
mod side_effects;
mod stale;
mod subscribe;
#[cfg(test)]
mod tests;
mod through_groups;
mod undo;
mod unmet;
mod view;
mod whole;

pub use approved::{Approved, ChangeIndexes, Conditions, Verdict, approve};
pub use brakes::{brakes_tripped_by, cost_of};
pub use calendar::{Adoptable, CalendarPlan, Heading, Reported, Status, Unmanaged, Work};
pub use change::{Action, Authorship, Cause, Change, RequestedBy, RuleEdit, Step, Transfer};
pub use data_owner::needs_data_owner;
pub use decide::{Decided, decide};
pub use decision::{RuleDecision, broken_guardrails};
pub use diff::plan_calendar;
pub use hand_edits::{HandEdit, hand_edits};
pub use headcount::Headcount;
pub use hold::Hold;
pub use learn::{Coverage, take_base_as_given};
pub use order::{Prerequisites, Turn, Wave, write_order};
pub use outcome::Outcome;
pub use report::{CalendarReport, Report};
pub use review::PolicyChange;
pub use stale::{Progress, progress_of};
pub use subscribe::{Subscribers, rules_that_give_access, subscribing_rules};
pub use through_groups::groups_that_matter;
pub use undo::{CalendarHistory, History, PastEnd, PastWrite};
pub use view::{CalendarView, ChangeView, Tense, View};
pub use whole::{Context, Plan, Provenance, Purpose, Server, Summary};
#[cfg(test)]
pub use {subscribe::add_subscriptions, through_groups::look_through_groups, unmet::Checker};
