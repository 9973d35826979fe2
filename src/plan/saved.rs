//! Reads a plan back from its JSON, and compares it with what is live by now.

use std::collections::HashSet;

use anyhow::{Result, bail, ensure};

use super::{CalendarPlan, FORMAT_VERSION, Outcome, Plan, Status, Step};
use crate::model::{Address, Code, LiveRole, Rules};
use crate::support::files::parse_versioned;
use crate::support::problem::Problem;

impl Plan {
    /// Parses a saved plan, and refuses one that must not be applied.
    pub fn from_json(text: &str) -> Result<Self> {
        let mut plan: Self = parse_versioned(text, FORMAT_VERSION)?;
        if plan.checksum() != plan.digest {
            bail!(
                Problem::new("its digest does not match its changes, so it has been edited")
                    .hint("change the policy instead, and make a new plan")
            );
        }
        if plan.context.hypothetical {
            bail!(
                Problem::new(format!(
                    "it was made with `--at {}`, which is only for looking",
                    plan.date
                ))
                .hint("make a plan without `--at`")
            );
        }
        let mut ids = HashSet::new();
        for calendar in &plan.calendars {
            ensure!(ids.insert(&calendar.id), "it holds {} twice", calendar.id);
            let was_read = calendar.status == Status::Ok;
            ensure!(
                was_read || calendar.changes.is_empty(),
                "it has changes for {}, which was not read",
                calendar.id
            );
        }
        // The output of an earlier apply is a plan too; what happened then says nothing about now.
        plan.warnings
            .retain(|w| !matches!(w.code, Code::Stopped | Code::PlanOld | Code::DigestMismatch));
        for calendar in &mut plan.calendars {
            calendar
                .warnings
                .retain(|warning| warning.code != Code::Stale);
        }
        plan.total_up();
        Ok(plan)
    }
}

impl CalendarPlan {
    /// Marks what is already in effect as done. Says how the plan is stale, if it is.
    pub fn catch_up(&mut self, rules: &Rules, data_owner: Option<&Address>) -> Option<String> {
        let mut moved = None;
        for change in self
            .changes
            .iter_mut()
            .filter(|change| change.result.is_none())
        {
            let (is_done, is_as_planned, now) = match (&change.step, change.step.roles()) {
                (Step::Transfer { from, to }, _) => {
                    let now = format!(
                        "the data owner is now {}",
                        data_owner.map_or("unknown", Address::as_str)
                    );
                    (data_owner == Some(to), data_owner == Some(from), now)
                }
                (_, Some((from, to))) => {
                    let role = change
                        .rule_in(rules)
                        .map_or(&LiveRole::ABSENT, |rule| &rule.role);
                    (
                        role.is(to),
                        *role == from,
                        format!("{} is now {role}, not {from}", change.who),
                    )
                }
                (_, None) => continue,
            };
            if is_done {
                change.settle(Outcome::Done, None);
            } else if !is_as_planned {
                moved.get_or_insert(now);
            }
        }
        moved
    }
}
