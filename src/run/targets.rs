//! Finds the calendars that a policy covers.

use std::sync::Arc;

use anyhow::Result;
use tracing::debug;

use super::filter::{keep_only, kinds_for};
use super::people;
use super::scopes::{Access, scopes_for};
use crate::google::Reader;
use crate::live::{self, DirectoryCache, MissingGroup, Search};
use crate::model::{CalendarKind, Code, Glob, Target, Warning, sort_warnings};
use crate::policy::{DatedPolicy, Matches, Policy, Subject};
use crate::support::problem::Problem;
use crate::support::text::count;

/// A policy and the calendars that it comes to.
pub struct Targets {
    /// With the Directory's aliases, if it asks for them.
    pub dated: Arc<DatedPolicy>,
    pub calendars: Vec<Target>,
    pub warnings: Vec<Warning>,
}

/// The calendars that `dated` covers and `only` picks, and what it wants of each.
pub async fn resolve_targets(
    reader: &Reader,
    directory: &DirectoryCache,
    dated: Arc<DatedPolicy>,
    only: &[Glob],
) -> Result<Targets> {
    let kinds = kinds_for(&dated.policy, only);
    let mut targets =
        resolve_kinds(reader, directory, dated, &kinds, MissingGroup::IsAnError).await?;
    keep_only(&mut targets.calendars, &targets.dated.policy, only)?;
    Ok(targets)
}

/// As [`resolve_targets`], with selectors expanded over `kinds` alone.
pub async fn resolve_kinds(
    reader: &Reader,
    directory: &DirectoryCache,
    mut dated: Arc<DatedPolicy>,
    kinds: &[CalendarKind],
    missing_group: MissingGroup,
) -> Result<Targets> {
    reader.expect_scopes(scopes_for(&dated.policy, Access::of(reader)));
    let searches = |policy: &Policy, kind| kinds.contains(&kind) && policy.selects(kind);
    if dated.policy.uses_directory || searches(&dated.policy, CalendarKind::Person) {
        dated = people::with_directory_aliases(reader, directory, dated).await?;
    }
    let policy = &dated.policy;
    let mut warnings = dated.warnings.clone();
    if policy.uses_directory {
        warnings.extend(people::doubtful_people(reader, directory, &dated).await?);
    }
    let organisation = &policy.organisation;
    let search = Search {
        reader,
        directory,
        organisation,
        kinds,
        missing_group,
    };
    let mut matches = expand_selectors(&search, policy, &mut warnings).await?;
    if searches(policy, CalendarKind::Shared) {
        add_missed_shared(&search, &dated, &mut matches).await?;
    }
    let mut primary = None;
    if policy
        .entries
        .iter()
        .any(|entry| matches!(entry.subject, Subject::Primary))
    {
        primary = Some(reader.own_address().await.map_err(Problem::from)?);
    }
    sort_warnings(&mut warnings);
    let calendars = dated.targets(&matches, primary.as_ref());
    Ok(Targets {
        dated,
        calendars,
        warnings,
    })
}

async fn expand_selectors(
    search: &Search<'_>,
    policy: &Policy,
    warnings: &mut Vec<Warning>,
) -> Result<Matches> {
    let mut matches = Matches::new();
    for (index, entry) in policy.entries.iter().enumerate() {
        let Some(selector) = entry.selector() else {
            continue;
        };
        let found = search.expand(selector).await?;
        debug!(
            "the selector of `{}` matches {}",
            entry.name,
            count(found.len(), "calendar")
        );
        if found.is_empty() && search.is_whole_for(selector) {
            let message = format!("the selector of `{}` matches no calendar", entry.name);
            warnings.push(Warning::new(Code::SelectorEmpty, message).at(&entry.source));
        }
        matches.insert(index, found);
    }
    Ok(matches)
}

async fn add_missed_shared(
    search: &Search<'_>,
    dated: &DatedPolicy,
    matches: &mut Matches,
) -> Result<()> {
    let named = dated
        .named_targets()
        .into_iter()
        .map(|target| target.calendar);
    let shared: Vec<_> = named
        .filter(|each| each.id.kind() == CalendarKind::Shared)
        .collect();
    let missed = live::missed_shared(search.reader, search.directory, &shared).await?;
    for (index, found) in matches {
        let Some(selector) = dated.policy.entries[*index].selector() else {
            continue;
        };
        found.extend(
            missed
                .iter()
                .filter(|each| selector.may_cover(&each.id))
                .cloned(),
        );
    }
    Ok(())
}
