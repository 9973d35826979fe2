//! Reads a plan back from its JSON.

use std::collections::HashSet;

use anyhow::{Result, bail, ensure};

use super::{FORMAT_VERSION, Plan, Status};
use crate::model::Code;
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
            calendar.warnings.retain(|warning| warning.code != Code::Stale);
        }
        plan.total_up();
        Ok(plan)
    }
}
