//! Makes a proposal's edits, and proves by reloading that they mean what was meant.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::effect::side_effect;
use super::proposal::Proposal;
use crate::core::model::{CalendarId, Target};
use crate::core::observed::Observed;
use crate::core::policy::{DatedPolicy, RefusedEdit, blame, rewrite};
use crate::support::problem::Problem;

/// What to do about an edit that cannot be made safely.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnRefusal {
    Fail,
    /// Say why, and make the others.
    LeaveIt,
}

/// The policy with the edits made. `None` if there is nothing to edit.
pub fn prove(
    dated: &DatedPolicy,
    proposal: &mut Proposal,
    observed: Option<&Observed>,
    on_refusal: OnRefusal,
) -> Result<Option<Arc<DatedPolicy>>, Problem> {
    let may_leave = on_refusal == OnRefusal::LeaveIt;
    while !proposal.edits().is_empty() {
        let edited = match rewrite(dated, &proposal.edits()) {
            Ok(edited) => Arc::new(edited),
            Err(mut refusals) => {
                // One awkward line must not hold up all the others.
                if may_leave && refusals.iter().all(|refusal| refusal.edit.is_none()) {
                    refusals.extend(blame(dated, &proposal.edits()));
                }
                let why: HashMap<_, _> = refusals
                    .iter()
                    .filter_map(|RefusedEdit { edit, problem }| Some(((*edit)?, problem)))
                    .collect();
                if may_leave && proposal.leave(|index, _| Some(why.get(&index)?.in_full())) {
                    continue;
                }
                let problem = refusals.into_iter().next().map(|refusal| refusal.problem);
                return Err(not_written(
                    problem.unwrap_or_else(|| Problem::new("the edit was refused")),
                ));
            }
        };
        let effects = observed
            .map(|observed| side_effects(observed, &edited, proposal))
            .unwrap_or_default();
        let Some((_, (target, why))) = effects.first_key_value() else {
            return Ok(Some(edited));
        };
        if !may_leave || !proposal.leave(|_, calendar| Some(effects.get(calendar?)?.1.clone())) {
            let entry = target
                .entries
                .first()
                .and_then(|name| dated.policy.entry(name));
            let place = entry.map_or(String::new(), |entry| format!("{}: ", entry.source));
            return Err(not_written(
                Problem::new(format!("{place}{}: {why}", target.calendar.id))
                    .hint("make this change by hand"),
            ));
        }
    }
    Ok(None)
}

/// What `edited` would do to each calendar besides what `proposal` means to.
fn side_effects<'o>(
    observed: &'o Observed,
    edited: &DatedPolicy,
    proposal: &Proposal,
) -> BTreeMap<&'o CalendarId, (&'o Target, String)> {
    let after = observed.targets_under(edited);
    let mut effects = BTreeMap::new();
    for (old, live) in observed.live() {
        let id = &old.calendar.id;
        if let Some(new) = after.get(id)
            && !(new.fault.is_some() == old.fault.is_some() && new.desired.acts_like(&old.desired))
            && let Some(why) = side_effect(old, new, live, proposal.touched(id))
        {
            effects.insert(id, (old, why));
        }
    }
    effects
}

fn not_written(mut problem: Problem) -> Problem {
    problem.message = format!("nothing was written: {}", problem.message);
    problem
}
