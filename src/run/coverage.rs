//! Finds the calendars that a policy covers.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Result, bail};

use super::people;
use crate::auth::Scope;
use crate::google::{ApiError, Reader};
use crate::live::{self, Directory};
use crate::model::{Address, CalendarId, CalendarKind, Code, Glob, Target, Warning};
use crate::policy::{Entry, Policy, Selection, Subject};
use crate::support::problem::Problem;
use crate::support::text::did_you_mean;

const EVERY_KIND: [CalendarKind; 3] = [
    CalendarKind::Person,
    CalendarKind::Room,
    CalendarKind::Shared,
];

/// A policy and the calendars that it comes to.
pub struct Coverage {
    /// With the Directory's aliases, if it asks for them.
    pub policy: Arc<Policy>,
    pub targets: Vec<Target>,
    pub warnings: Vec<Warning>,
}

/// An empty set of listings, to be fetched as the policy's admin.
pub fn directory_for(policy: &Policy) -> Directory {
    let selectors = policy
        .entries
        .iter()
        .filter(|entry| entry.selector().is_some());
    Directory::new(
        policy
            .act_as
            .clone()
            .or_else(|| selectors.filter_map(|e| e.act_as.clone()).next()),
    )
}

/// The kinds of calendar that `--only` can match, so that the others need not be listed.
pub fn kinds_for(policy: &Policy, only: &[Glob]) -> Vec<CalendarKind> {
    let mut kinds = BTreeSet::new();
    for glob in only {
        let Some(text) = glob.literal() else {
            return EVERY_KIND.into();
        };
        kinds.extend(CalendarId::parse(text).map(|id| id.kind()));
        for entry in policy
            .entries
            .iter()
            .filter(|entry| glob.matches(&entry.name))
        {
            let Subject::Id(id) = &entry.subject else {
                return EVERY_KIND.into();
            };
            kinds.insert(id.kind());
        }
    }
    if only.is_empty() {
        EVERY_KIND.into()
    } else {
        Vec::from_iter(kinds)
    }
}

/// Every scope that planning, or with `writes` applying, this policy may ask for.
pub fn scopes_for(policy: &Policy, writes: bool) -> BTreeSet<Scope> {
    let any = |has: &dyn Fn(&Entry) -> bool| policy.entries.iter().any(has);
    let selects = |kind| any(&|entry| entry.selector().is_some_and(|s| s.kind.includes(kind)));
    let subscribes = any(&|entry| entry.subscribe.is_some());
    let asks_for_details = |entry: &Entry| match &entry.subject {
        Subject::Id(id) => id.kind() == CalendarKind::Shared,
        Subject::Primary => true,
        Subject::Select(_) => false,
    };
    let has_member_of = any(&|entry| entry.selector().is_some_and(|s| s.member_of.is_some()));
    let needs = [
        (
            if writes {
                Scope::WriteAcls
            } else {
                Scope::ReadAcls
            },
            true,
        ),
        (Scope::ReadCalendars, any(&asks_for_details)),
        (
            Scope::WriteCalendars,
            writes && any(&|entry| entry.data_owner.is_some()),
        ),
        (
            Scope::ReadLists,
            subscribes || selects(CalendarKind::Shared),
        ),
        (Scope::WriteLists, writes && subscribes),
        (
            Scope::ReadUsers,
            policy.uses_directory || selects(CalendarKind::Person) || selects(CalendarKind::Shared),
        ),
        (
            Scope::ReadMembers,
            policy.uses_directory || subscribes || has_member_of,
        ),
        (Scope::ReadRooms, selects(CalendarKind::Room)),
    ];
    needs
        .into_iter()
        .filter_map(|(scope, is_needed)| is_needed.then_some(scope))
        .collect()
}

/// Expands the policy's selectors over `kinds`, and works out what it wants of each calendar.
pub async fn cover(
    reader: &Reader,
    directory: &mut Directory,
    mut policy: Arc<Policy>,
    kinds: &[CalendarKind],
) -> Result<Coverage> {
    reader.expect_scopes(scopes_for(&policy, reader.can_write()));
    let selects = |policy: &Policy, kind| {
        kinds.contains(&kind)
            && policy
                .entries
                .iter()
                .filter_map(Entry::selector)
                .any(|s| s.kind.includes(kind))
    };
    if policy.uses_directory || selects(&policy, CalendarKind::Person) {
        policy = people::with_directory_aliases(reader, directory, policy).await?;
    }
    let mut warnings = Vec::new();
    if policy.uses_directory {
        warnings = people::doubtful_people(reader, directory, &policy).await?;
    }
    let (mut selection, mut primary) = (Selection::new(), None);
    for (index, entry) in policy.entries.iter().enumerate() {
        match &entry.subject {
            Subject::Id(_) => {}
            Subject::Primary => primary = Some(ApiError::split_fatal(reader.own_address().await)??),
            Subject::Select(selector) => {
                let found =
                    live::expand(reader, directory, selector, kinds, &policy.organisation).await?;
                let was_searched =
                    |kind: &CalendarKind| kinds.contains(kind) || !selector.kind.includes(*kind);
                if found.is_empty() && EVERY_KIND.iter().all(was_searched) {
                    let message = format!("the selector of `{}` matches no calendar", entry.name);
                    warnings.push(Warning::new(Code::SelectorEmpty, message).at(&entry.source));
                }
                selection.insert(index, found);
            }
        }
    }
    if selects(&policy, CalendarKind::Shared) {
        let named = policy.cover(&Selection::new(), None).into_iter();
        let named = named.filter(|target| target.id.kind() == CalendarKind::Shared);
        let missed =
            live::missed_shared(reader, directory, named.map(|t| (t.actor, t.id)).collect())
                .await?;
        for (index, found) in &mut selection {
            let may_cover = |id| {
                policy.entries[*index]
                    .selector()
                    .is_some_and(|s| s.may_cover(id))
            };
            found.extend(
                missed
                    .iter()
                    .filter(|missed| may_cover(&missed.id))
                    .cloned(),
            );
        }
    }
    warnings.extend(policy.warnings.iter().cloned());
    warnings.sort_by(|a, b| (&a.source, a).cmp(&(&b.source, b)));
    Ok(Coverage {
        targets: policy.cover(&selection, primary.as_ref()),
        policy,
        warnings,
    })
}

/// Whether `--only` picks a calendar with this id and these entries.
pub(super) fn picks(glob: &Glob, id: &CalendarId, entries: &[Arc<str>]) -> bool {
    glob.matches(id.as_str()) || entries.iter().any(|name| glob.matches(name))
}

pub(super) fn matches_nothing<'a>(glob: &Glob, names: impl Iterator<Item = &'a str>) -> Problem {
    let hint = did_you_mean(glob.as_str(), names);
    Problem::new(format!("`--only {glob}` matches no calendar")).hint(
        hint.unwrap_or_else(|| {
            "it takes entry names and calendar ids, with `*` as a wildcard".into()
        }),
    )
}

impl Coverage {
    /// Keeps the calendars that `only` picks; all of them if it is empty.
    pub fn keep_only(&mut self, only: &[Glob]) -> Result<()> {
        let stored = |glob: &Glob| match glob.literal() {
            Some(text) => Glob::new(self.policy.stored_address(&Address::fold(text)).as_str()),
            None => glob.clone(),
        };
        let is_picked = |glob: &Glob, target: &Target| {
            [glob, &stored(glob)]
                .iter()
                .any(|glob| picks(glob, &target.id, &target.entries))
        };
        if let Some(idle) = only
            .iter()
            .find(|glob| !self.targets.iter().any(|t| is_picked(glob, t)))
        {
            bail!(matches_nothing(
                idle,
                self.policy.entries.iter().map(|entry| &*entry.name)
            ));
        }
        self.targets
            .retain(|target| only.is_empty() || only.iter().any(|glob| is_picked(glob, target)));
        Ok(())
    }
}
