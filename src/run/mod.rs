//! The pipeline, written once: cover → read → plan → brakes → apply.

mod coverage;
mod inventory;
mod people;
mod planning;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;
use url::Url;

pub use coverage::{Coverage, cover, directory_for, kinds_for, scopes_for};
pub use inventory::{Inventory, Surveyed, survey, survey_policy};
pub use planning::{PlanFilter, discount_what_is_done, jobs, plan, plan_covered, plan_rollback};

use crate::apply::{self, Header, Journal};
use crate::auth::{Credential, Scope};
use crate::google::{ApiError, Reader, RoleChange, Writer};
use crate::model::Limits;
use crate::plan::{self, Approved, Conditions, Plan, Step};
use crate::sandbox::Sandbox;
use crate::support::problem::Problem;

/// Numbers that replace a plan's own limits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Overrides {
    pub removals: Option<usize>,
    pub grants: Option<usize>,
    pub transfers: Option<usize>,
}

impl Overrides {
    pub fn set(self, plan: &mut Plan) {
        let Limits {
            removals,
            grants,
            transfers,
        } = plan.context.limits;
        plan.context.limits = Limits {
            removals: self.removals.unwrap_or(removals),
            grants: self.grants.unwrap_or(grants),
            transfers: self.transfers.unwrap_or(transfers),
        };
        plan.total_up();
    }
}

fn today_utc() -> Date {
    TimeZone::UTC.to_datetime(Timestamp::now()).date()
}

/// Puts a plan through the brakes. `spent` is what earlier passes did under the same limits.
pub fn approve(plan: Plan, expect: Option<&str>, spent: Limits) -> Approved {
    plan::approve(
        plan,
        &Conditions {
            today_utc: today_utc(),
            expect,
            spent,
        },
    )
}

/// Starts the built-in server. Gives the credential and the URL that reach it while it is kept.
pub async fn start_sandbox(file: &Path) -> Result<(Credential, Option<Url>, Option<Sandbox>)> {
    let sandbox = Sandbox::start(file).await?;
    Ok((
        Credential::Sandbox(sandbox.secret.as_str().into()),
        Some(sandbox.url.parse()?),
        Some(sandbox),
    ))
}

/// What was rehearsed in a sandbox says nothing about the real calendars.
pub fn refuse_sandbox_origin(reader: &Reader, is_from_sandbox: bool, what: &str) -> Result<()> {
    if is_from_sandbox && !reader.is_sandbox() {
        bail!(
            Problem::new(format!(
                "this {what} comes from a sandbox, and cannot be taken to Google"
            ))
            .hint("pass the same `--sandbox FILE`")
        );
    }
    Ok(())
}

/// A finished apply.
pub struct Applied {
    pub plan: Plan,
    pub journal: Option<PathBuf>,
}

/// Opens the journal and makes the writes.
pub async fn execute(
    writer: &Writer,
    approved: Approved,
    journal: Option<&Path>,
    role_change: RoleChange,
) -> Result<Applied> {
    let (reader, plan) = (writer.reader(), approved.plan());
    refuse_sandbox_origin(reader, plan.context.sandbox, "plan")?;
    if approved.pending() == 0 && journal.is_none() {
        return Ok(Applied {
            plan: approved.into_plan(),
            journal: None,
        });
    }
    let mut actors = BTreeSet::new();
    for (calendar, change) in plan.changes().filter(|(_, change)| change.result.is_none()) {
        actors.insert(&calendar.acts_as);
        match change.step {
            Step::Transfer { .. } => {
                reader.expect_scopes([Scope::ReadCalendars, Scope::WriteCalendars])
            }
            Step::Subscribe { .. } => reader.expect_scopes([Scope::ReadLists, Scope::WriteLists]),
            _ => {}
        }
    }
    let mut acting_as = Vec::new();
    for actor in actors {
        acting_as.push(ApiError::split_fatal(reader.address_of(actor).await)??);
    }
    let header = Header {
        acting_as,
        commit: ["GITHUB_SHA", "CI_COMMIT_SHA"]
            .iter()
            .find_map(|name| std::env::var(name).ok()),
        digest: plan.digest.clone(),
        domains: plan.context.domains.clone(),
        sandbox: reader.is_sandbox(),
    };
    let journal = Journal::open(journal, header)?;
    let path = journal.path().to_owned();
    Ok(Applied {
        plan: apply::apply(writer, approved, journal, role_change).await,
        journal: Some(path),
    })
}
