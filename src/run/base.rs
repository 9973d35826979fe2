//! Compares what a policy wants with what the one before a pull request did.

use std::collections::{BTreeMap, HashMap, HashSet};

use crate::model::{CalendarId, Code, Readiness, Target, Warning};
use crate::support::text::{count, some_of};

/// What the policy before a pull request wanted of each calendar.
pub type BaseTargets = HashMap<CalendarId, Target>;

pub fn has_changed(new: &Target, base: &BaseTargets) -> bool {
    let Some(old) = base.get(&new.calendar.id) else {
        return true;
    };
    old.calendar.readiness != new.calendar.readiness || !old.desired.acts_like(&new.desired)
}

/// Warns of calendars that the base managed and the head does not: their rules stay as they are.
pub fn abandoned(head: &[Target], base: &BaseTargets) -> Vec<Warning> {
    let managed: HashSet<_> = head.iter().map(|target| &target.calendar.id).collect();
    let mut by_entry: BTreeMap<&str, Vec<&CalendarId>> = BTreeMap::new();
    for (id, old) in base {
        if old.calendar.readiness == Readiness::Ready && !managed.contains(id) {
            let entry = old.entries.first().map_or("", |name| name);
            by_entry.entry(entry).or_default().push(id);
        }
    }
    let mut warnings = Vec::new();
    for (entry, mut ids) in by_entry {
        ids.sort();
        let message = format!(
            "`{entry}` no longer manages {} ({}), whose sharing stays as it is; to revoke it, first \
             apply its lines as `none`",
            count(ids.len(), "calendar"),
            some_of(&ids, 3),
        );
        warnings.push(Warning::new(Code::LeftUnmanaged, message));
    }
    warnings
}
