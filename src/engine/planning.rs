//! From a policy to a [`Plan`].

use std::sync::Arc;

use anyhow::Result;

use super::authorship::add_authorship;
use super::observe::observe;
use super::server::server_of;
use crate::core::observed::{Observed, Scope};
use crate::core::plan::{Decided, Plan, Purpose, decide};
use crate::core::policy::DatedPolicy;
use crate::google::Reader;
use crate::support::problem::Problem;

/// Reads what `scope` is about, and plans it.
pub async fn plan(
    reader: &Reader,
    dated: Arc<DatedPolicy>,
    scope: Scope,
    purpose: Purpose,
) -> Result<Plan> {
    let observed = observe(reader, dated, scope).await?;
    Ok(decide_with_authors(reader, &observed).await?.into_plan(
        &observed,
        server_of(reader),
        purpose,
    ))
}

/// As [`decide`], saying who made each difference if the policy asks for that.
pub async fn decide_with_authors(reader: &Reader, observed: &Observed) -> Result<Decided, Problem> {
    let mut decided = decide(observed);
    decided
        .notices
        .extend(add_authorship(reader, &observed.dated.policy, &mut decided.calendars).await?);
    Ok(decided)
}
