//! Checks an edit by what it does to the plan.

use std::collections::{BTreeSet, HashSet};

use crate::core::model::{Identity, LiveCalendar, Target, Who};
use crate::core::plan::{Step, plan_calendar};

/// What else would change on a calendar, besides the rules in `touched`.
pub fn side_effect(
    old: &Target,
    new: &Target,
    live: &LiveCalendar,
    touched: Option<&HashSet<Identity>>,
) -> Option<String> {
    if let Some(why) = new.fault.as_ref().filter(|_| old.fault.is_none()) {
        return Some(format!("its calendar could no longer be planned: {why}"));
    }
    let others = |target: &Target| -> BTreeSet<(Who, Step)> {
        let plan = plan_calendar(target, live);
        let mut others = BTreeSet::new();
        for change in plan.changes() {
            let identity = target.desired.organisation.spelt(&change.who).identity();
            if !touched.is_some_and(|touched| touched.contains(&identity)) {
                others.insert((change.who.clone(), change.step.clone()));
            }
        }
        others
    };
    let mut new = new.clone();
    new.desired.census.clone_from(&old.desired.census);
    let (before, after) = (others(old), others(&new));
    let (who, _) = before.symmetric_difference(&after).next()?;
    Some(format!("it would also change what is planned for {who}"))
}
