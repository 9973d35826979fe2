//! The one reconciler: from a policy and its ledger to a [`Plan`], for the program, CI and `watch`.

use std::sync::Arc;

use anyhow::Result;

use super::authorship::add_authorship;
use super::ledger::Keeper;
use super::observe::observe;
use super::server::server_of;
use crate::core::observed::{Observed, Scope};
use crate::core::plan::{Decided, Plan, Purpose, decide};
use crate::core::policy::DatedPolicy;
use crate::google::Reader;
use crate::support::problem::Problem;

/// Reads what `scope` is about, and plans it. What the ledger learns is saved only by applying.
pub async fn plan(
    reader: &Reader,
    dated: Arc<DatedPolicy>,
    scope: Scope,
    keeper: &mut Keeper,
    purpose: Purpose,
) -> Result<Plan> {
    let observed = observe(reader, dated, keeper.inform(scope)).await?;
    conclude(reader, &observed, keeper, purpose).await
}

/// The plan for what has been observed.
pub async fn conclude(
    reader: &Reader,
    observed: &Observed,
    keeper: &mut Keeper,
    purpose: Purpose,
) -> Result<Plan> {
    if reader.can_write() {
        keeper.learn(observed);
    }
    Ok(decide_with_authors(reader, observed)
        .await?
        .into_plan(observed, server_of(reader), purpose))
}

/// As [`decide`], saying who made each difference if the policy asks for that.
pub async fn decide_with_authors(reader: &Reader, observed: &Observed) -> Result<Decided, Problem> {
    let mut decided = decide(observed);
    if observed.scope.depth.has_groups() {
        decided
            .notices
            .extend(add_authorship(reader, &observed.dated.policy, &mut decided.calendars).await?);
    }
    Ok(decided)
}
