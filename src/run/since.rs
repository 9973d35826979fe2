//! Plans a policy beside those that came before it, of which any may have been partly applied.

use std::collections::HashSet;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::base::{BaseTargets, Past, abandoned};
use super::filter::{Base, Compare, HandEdits, PlanFilter};
use super::focus::{add_doubts, directory_for, look_for_lines, settled};
use super::planning::plan_beside;
use super::targets::{Targets, resolve_in_focus};
use crate::google::Reader;
use crate::live::{DirectoryCache, MissingGroup};
use crate::model::{CalendarId, CalendarKind, Unlisted};
use crate::plan::{Plan, Purpose};
use crate::policy::{DatedPolicy, Focus};

/// One change of policy. Before the first there was none.
#[derive(Clone)]
pub struct Transition {
    pub before: Option<Arc<DatedPolicy>>,
    pub after: Arc<DatedPolicy>,
}

/// A plan whose changes each have their cause.
pub struct PlanSince {
    pub plan: Plan,
    /// With the Directory's aliases.
    pub dated: Arc<DatedPolicy>,
    /// The calendars that a transition bears on.
    pub changed: HashSet<CalendarId>,
    /// Those with `unlisted: report`.
    pub reporting: HashSet<CalendarId>,
}

/// A rule has changed if any of `transitions` differs on it. Hand edits on `unlisted: report`
/// calendars are left as they are.
pub async fn plan_since(
    reader: &Reader,
    tip: Arc<DatedPolicy>,
    transitions: &[Transition],
    compare: Compare,
) -> Result<PlanSince> {
    let focus = focus_of(transitions, compare);
    let focus = focus.as_ref();
    let directory = &directory_for(&tip.policy, focus);
    let resolve = async || resolve_all(reader, directory, &tip, transitions, focus).await;
    let plan = async || {
        let (head, past) = settled(reader, directory, &resolve).await?;
        plan_resolved(reader, directory, head, &past, compare, focus).await
    };
    settled(reader, directory, plan).await
}

fn focus_of(transitions: &[Transition], compare: Compare) -> Option<Focus> {
    if compare != Compare::ChangedOnly {
        return None;
    }
    let mut focus = Focus::on_nothing();
    for Transition { before, after } in transitions {
        focus = focus.with_change(before.as_ref()?, after)?;
    }
    Some(focus)
}

async fn resolve_all(
    reader: &Reader,
    directory: &DirectoryCache,
    tip: &Arc<DatedPolicy>,
    transitions: &[Transition],
    focus: Option<&Focus>,
) -> Result<(Targets, Past)> {
    let resolve = async |dated: &Arc<DatedPolicy>, missing_group| -> Result<Targets> {
        let kinds = CalendarKind::ALL;
        let targets = resolve_in_focus(
            reader,
            directory,
            dated.clone(),
            &kinds,
            focus,
            missing_group,
        )
        .await?;
        if let Some(focus) = focus {
            look_for_lines(directory, &targets, &focus.whose);
        }
        Ok(targets)
    };
    let head = resolve(tip, MissingGroup::IsAnError).await?;

    // `None` stands for the tip, which is resolved already.
    let mut resolved: Vec<(&Arc<DatedPolicy>, Option<Rc<BaseTargets>>)> = vec![(tip, None)];
    let mut past = Past::default();
    for transition in transitions {
        let mut ends = Vec::new();
        for policy in transition.before.iter().chain([&transition.after]) {
            let known = resolved.iter().find(|(known, _)| known.is_same_as(policy));
            let targets = match known {
                Some((_, targets)) => targets.clone(),
                None => {
                    let earlier = resolve(policy, MissingGroup::IsEmpty).await;
                    let calendars = earlier
                        .context("cannot work out what an earlier policy wanted")?
                        .calendars;
                    let by_id = calendars
                        .into_iter()
                        .map(|target| (target.calendar.id.clone(), target));
                    Some(Rc::new(by_id.collect()))
                }
            };
            resolved.push((policy, targets.clone()));
            ends.push(targets);
        }
        let after = ends.pop().flatten();
        past.add(ends.pop().unwrap_or_else(|| Some(Rc::default())), after);
    }
    Ok((head, past))
}

async fn plan_resolved(
    reader: &Reader,
    directory: &DirectoryCache,
    mut head: Targets,
    past: &Past,
    compare: Compare,
    focus: Option<&Focus>,
) -> Result<PlanSince> {
    let whose = focus.map(|focus| &focus.whose);
    if let Some(whose) = whose {
        add_doubts(reader, directory, &mut head, whose).await?;
    }
    if let Some(first) = past.first() {
        head.warnings.extend(abandoned(&head.calendars, first));
    }

    let mut changed = HashSet::new();
    let mut reporting = HashSet::new();
    for target in &head.calendars {
        if past.bears_on(target) {
            changed.insert(target.calendar.id.clone());
        }
        if target.desired.unlisted == Unlisted::Report {
            reporting.insert(target.calendar.id.clone());
        }
    }
    let filter = PlanFilter {
        base: Some(Base {
            policy: None,
            compare,
        }),
        hand_edits: HandEdits::Leave,
        ..PlanFilter::default()
    };
    let dated = head.dated.clone();
    let plan = plan_beside(
        reader,
        directory,
        head,
        past,
        &filter,
        Purpose::Applying,
        whose,
    )
    .await?;
    Ok(PlanSince {
        plan,
        dated,
        changed,
        reporting,
    })
}
