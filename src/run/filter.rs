//! Which part of the whole plan is wanted.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use anyhow::{Result, bail};

use crate::model::{Address, CalendarId, CalendarKind, Code, Glob, Target, Warning, Who};
use crate::plan::{CalendarPlan, Cause, Change, Plan};
use crate::policy::{DatedPolicy, Policy};
use crate::support::problem::Problem;
use crate::support::text::did_you_mean;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Direction {
    #[default]
    Both,
    /// Only deletes and lowerings.
    NarrowingOnly,
}

impl Direction {
    pub fn takes(self, change: &Change) -> bool {
        self == Self::Both || change.is_narrowing()
    }
}

/// What is done with the policy from before a pull request.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Compare {
    /// Each change is labelled with its cause.
    Label,
    /// Also, only what differs from it is planned.
    ChangedOnly,
}

/// What becomes of hand edits to lines, on calendars with `unlisted: report`.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum HandEdits {
    #[default]
    Undo,
    /// Nobody is there to say which side is right, so they are only reported.
    Leave,
}

pub struct Base {
    /// `None` if there was none yet.
    pub policy: Option<Arc<DatedPolicy>>,
    pub compare: Compare,
}

#[derive(Default)]
pub struct PlanFilter {
    /// Patterns of ids and entry names; empty for all.
    pub only: Vec<Glob>,
    pub direction: Direction,
    pub base: Option<Base>,
    /// Only the changes for this who, under any spelling.
    pub who: Option<Who>,
    pub hand_edits: HandEdits,
}

impl PlanFilter {
    pub(super) fn is_changed_only(&self) -> bool {
        self.base
            .as_ref()
            .is_some_and(|base| base.compare == Compare::ChangedOnly)
    }

    /// Whether the plan is about more than one change to the policy.
    pub(super) fn keeps_drift(&self) -> bool {
        !self.is_changed_only() && self.who.is_none()
    }

    pub(super) fn keeps(&self, change: &Change) -> bool {
        let has_cause = !self.is_changed_only() || change.cause == Some(Cause::Policy);
        self.direction.takes(change) && has_cause
    }

    /// Narrows a plan that was made without this filter.
    pub fn cut(&self, plan: Plan) -> Result<Plan> {
        let is_picked =
            |glob: &Glob, each: &CalendarPlan| picks(glob, &each.heading.id, &each.heading.entries);
        for glob in &self.only {
            if !plan
                .calendars()
                .iter()
                .any(|calendar| is_picked(glob, calendar))
            {
                let names = plan
                    .calendars()
                    .iter()
                    .map(|calendar| &*calendar.heading.name);
                bail!(matches_nothing(glob, names));
            }
        }
        Ok(plan.narrowed(|mut calendar| {
            if !self.only.is_empty() && !self.only.iter().any(|glob| is_picked(glob, &calendar)) {
                return None;
            }
            calendar.retain(|change| self.keeps(change));
            Some(calendar)
        }))
    }
}

/// `None` unless each of `only` is an id, or the name of an entry that has one.
pub fn calendars_named(policy: &Policy, only: &[Glob]) -> Option<HashSet<CalendarId>> {
    if only.is_empty() {
        return None;
    }
    let mut ids = HashSet::new();
    for glob in only {
        ids.extend(CalendarId::parse(glob.literal()?));
        for entry in policy
            .entries
            .iter()
            .filter(|entry| glob.matches(&entry.name))
        {
            ids.insert(entry.id()?.clone());
        }
    }
    Some(with_stored_ids(policy, &ids))
}

/// An id may have turned out to be an alias.
pub fn with_stored_ids(policy: &Policy, ids: &HashSet<CalendarId>) -> HashSet<CalendarId> {
    let stored = ids
        .iter()
        .map(|id| policy.stored_address(&id.address()).calendar());
    ids.iter().cloned().chain(stored).collect()
}

/// The kinds of calendar that `only` can match, so that the others need not be listed.
pub fn kinds_for(policy: &Policy, only: &[Glob]) -> Vec<CalendarKind> {
    if only.is_empty() {
        return CalendarKind::ALL.into();
    }
    let mut kinds = BTreeSet::new();
    for glob in only {
        let Some(text) = glob.literal() else {
            return CalendarKind::ALL.into();
        };
        kinds.extend(CalendarId::parse(text).map(|id| id.kind()));
        for entry in policy
            .entries
            .iter()
            .filter(|entry| glob.matches(&entry.name))
        {
            let Some(id) = entry.id() else {
                return CalendarKind::ALL.into();
            };
            kinds.insert(id.kind());
        }
    }
    Vec::from_iter(kinds)
}

/// Keeps the targets that `only` picks; all of them if it is empty.
pub fn keep_only(targets: &mut Vec<Target>, policy: &Policy, only: &[Glob]) -> Result<()> {
    if only.is_empty() {
        return Ok(());
    }
    let mut is_picked = vec![false; targets.len()];
    for glob in only {
        let stored = match glob.literal() {
            Some(text) => Glob::new(policy.stored_address(&Address::fold(text)).as_str()),
            None => glob.clone(),
        };
        let mut has_matched = false;
        for (
            Target {
                calendar, entries, ..
            },
            is_picked,
        ) in targets.iter().zip(&mut is_picked)
        {
            if picks(glob, &calendar.id, entries) || picks(&stored, &calendar.id, entries) {
                *is_picked = true;
                has_matched = true;
            }
        }
        // A mistyped name must not pass for a calendar with nothing to change.
        if !has_matched {
            bail!(matches_nothing(
                glob,
                policy.entries.iter().map(|entry| &*entry.name)
            ));
        }
    }
    // A list that could not be read may hide more of the shared calendars that a wildcard matches.
    let takes_shared_ids = |glob: &Glob| {
        let mut ids = targets.iter().map(|target| &target.calendar.id);
        glob.literal().is_none()
            && ids.any(|id| id.kind() == CalendarKind::Shared && glob.matches(id.as_str()))
    };
    let needs_lists = only.iter().any(takes_shared_ids);
    let mut is_picked = is_picked.into_iter();
    targets.retain(|target| {
        is_picked.next() == Some(true) || (needs_lists && target.calendar.is_an_unread_list())
    });
    Ok(())
}

fn picks(glob: &Glob, id: &CalendarId, entries: &[Arc<str>]) -> bool {
    glob.matches(id.as_str()) || entries.iter().any(|name| glob.matches(name))
}

fn matches_nothing<'a>(glob: &Glob, names: impl Iterator<Item = &'a str>) -> Problem {
    let usual = "it takes entry names and calendar ids, with `*` as a wildcard";
    let hint = did_you_mean(glob.as_str(), names).unwrap_or_else(|| usual.into());
    Problem::new(format!("`--only {glob}` matches no calendar")).hint(hint)
}

/// Whether it is a remark on someone else's lines, which would bury one person's change.
pub(super) fn is_about_others(warning: &Warning, who: &Who) -> bool {
    let is_of_a_person = matches!(
        warning.code,
        Code::LineEnded
            | Code::LineEnding
            | Code::RevokedNamed
            | Code::RevokedAlias
            | Code::SamePerson
            | Code::UnknownPerson
            | Code::SuspendedPerson
    );
    let name = who.address().map_or(who.to_string(), ToString::to_string);
    is_of_a_person && !warning.message.contains(&name)
}
