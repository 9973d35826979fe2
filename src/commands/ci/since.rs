//! Plans the latest policy beside the last applied one.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::Result;

use crate::core::model::{CalendarId, Target, Unlisted};
use crate::core::observed::{Base, Compare, Scope};
use crate::core::plan::{Plan, Purpose};
use crate::core::policy::DatedPolicy;
use crate::engine::observe::observe;
use crate::engine::{self, server_of};
use crate::google::Reader;

#[derive(Clone)]
pub struct Transition {
    pub before: Option<Arc<DatedPolicy>>,
    pub after: Arc<DatedPolicy>,
}

pub struct PlanSince {
    pub plan: Plan,
    pub dated: Arc<DatedPolicy>,
    pub changed: HashSet<CalendarId>,
    pub reporting: HashSet<CalendarId>,
}

pub async fn plan_since(
    reader: &Reader,
    tip: Arc<DatedPolicy>,
    transitions: &[Transition],
    compare: Compare,
) -> Result<PlanSince> {
    let policy = transitions
        .first()
        .map_or(Some(tip.clone()), |first| first.before.clone());
    let scope = Scope {
        base: Some(Base { policy, compare }),
        leaves_hand_edits: true,
        ..Scope::default()
    };
    let observed = observe(reader, tip, scope).await?;
    let ids = |picks: &dyn Fn(&Target) -> bool| {
        observed
            .all_targets()
            .filter(|each| picks(each))
            .map(|each| each.calendar.id.clone())
            .collect()
    };
    let decided = engine::decide_with_authors(reader, &observed).await?;
    Ok(PlanSince {
        changed: ids(&|target| {
            observed
                .base
                .as_ref()
                .is_some_and(|base| base.bears_on(target))
        }),
        reporting: ids(&|target| target.desired.unlisted == Unlisted::Report),
        plan: decided.into_plan(&observed, server_of(reader), Purpose::Applying),
        dated: observed.dated,
    })
}
