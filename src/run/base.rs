//! Compares what a policy wants with what the one before a pull request did.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::rc::Rc;

use anyhow::Result;

use super::people::unlisted_groups;
use super::targets::Targets;
use crate::access::People;
use crate::google::Reader;
use crate::live::DirectoryCache;
use crate::model::{CalendarId, Code, Readiness, Risk, Target, Upcoming, Warning, Who};
use crate::plan::Shift;
use crate::policy::{self, DatedPolicy};
use crate::support::text::{count, some_of};

/// What the policy before a pull request wanted of each calendar.
pub type BaseTargets = HashMap<CalendarId, Target>;

/// The changes of policy that a plan is judged against.
#[derive(Default)]
pub struct Past {
    /// Before and after each. `None` stands for the policy that is being planned.
    steps: Vec<[Option<Rc<BaseTargets>>; 2]>,
}

impl Past {
    pub fn add(&mut self, before: Option<Rc<BaseTargets>>, after: Option<Rc<BaseTargets>>) {
        self.steps.push([before, after]);
    }

    /// What was wanted before them all.
    pub fn first(&self) -> Option<&BaseTargets> {
        self.steps.first()?[0].as_deref()
    }

    fn ends<'a>(&'a self, head: &'a Target) -> impl Iterator<Item = [Option<&'a Target>; 2]> {
        let find = move |targets: &'a Option<Rc<BaseTargets>>| match targets {
            Some(targets) => targets.get(&head.calendar.id),
            None => Some(head),
        };
        self.steps.iter().map(move |step| step.each_ref().map(find))
    }

    pub fn shifts<'a>(&'a self, head: &'a Target) -> Vec<Shift<'a>> {
        let desired = |target: Option<&'a Target>| target.map(|target| &target.desired);
        self.ends(head)
            .map(|[before, after]| Shift {
                before: desired(before),
                after: desired(after),
            })
            .collect()
    }

    pub fn bears_on(&self, head: &Target) -> bool {
        self.ends(head).any(|ends| match ends {
            [Some(old), Some(new)] => {
                old.calendar.readiness != new.calendar.readiness
                    || !old.desired.acts_like(&new.desired)
            }
            [old, new] => old.is_some() || new.is_some(),
        })
    }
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

/// The grants that the head adds or alters for a later day. As with a change, a group that holds
/// outsiders is `external`, and one that cannot be listed is warned of.
pub async fn upcoming_grants(
    reader: &Reader,
    directory: &DirectoryCache,
    head: &mut Targets,
    base_policy: Option<&DatedPolicy>,
    base: &BaseTargets,
) -> Result<Vec<Upcoming>> {
    let pairs = head
        .calendars
        .iter()
        .map(|new| (new, base.get(&new.calendar.id)));
    let mut grants = policy::upcoming(&head.dated, base_policy, pairs);
    if !head.dated.policy.uses_directory {
        return Ok(grants);
    }
    let mut groups = BTreeSet::new();
    for grant in &grants {
        if let Who::Group(group) = &grant.who {
            groups.insert(group.clone());
        }
    }
    let known = directory.try_groups(reader, &groups).await?;
    let people = People::new(&known, &head.dated.policy.organisation.domains);
    for grant in &mut grants {
        let group = people.group_behind(&grant.who);
        if group.is_some_and(|group| people.expand(group).has_outsiders()) {
            Risk::External.add_to(&mut grant.risks);
        }
    }
    head.warnings.extend(unlisted_groups(&groups, &people));
    Ok(grants)
}
