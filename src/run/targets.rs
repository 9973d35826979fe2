//! Finds the calendars that a policy covers.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use anyhow::Result;
use tokio::sync::OnceCell;
use tracing::debug;

use super::delegation::{delegation_of, left_out};
use super::filter::{keep_only, kinds_for};
use super::people::{self, AliasUse};
use super::scopes::{Access, scopes_for};
use crate::google::Reader;
use crate::live::{DirectoryCache, MissingGroup, Search};
use crate::model::{CalendarId, CalendarKind, Code, Glob, Target, Warning, sort_warnings};
use crate::policy::{Caller, DatedPolicy, Matches, Policy, Subject};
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
    dated: Arc<DatedPolicy>,
    kinds: &[CalendarKind],
    missing_group: MissingGroup,
) -> Result<Targets> {
    resolve(reader, directory, dated, kinds, None, missing_group).await
}

/// Those of `ids` that `dated` covers, found with as few calls as will do. Warnings about the
/// policy as a whole are left out where they would cost a call.
pub async fn resolve_among(
    reader: &Reader,
    directory: &DirectoryCache,
    dated: Arc<DatedPolicy>,
    ids: &HashSet<CalendarId>,
) -> Result<Targets> {
    let kinds = Vec::from_iter(BTreeSet::from_iter(ids.iter().map(CalendarId::kind)));
    resolve(
        reader,
        directory,
        dated,
        &kinds,
        Some(ids),
        MissingGroup::IsAnError,
    )
    .await
}

async fn resolve(
    reader: &Reader,
    directory: &DirectoryCache,
    mut dated: Arc<DatedPolicy>,
    kinds: &[CalendarKind],
    among: Option<&HashSet<CalendarId>>,
    missing_group: MissingGroup,
) -> Result<Targets> {
    reader.expect_scopes(scopes_for(&dated.policy, Access::of(reader)));
    reader.expect_admin(directory.admin());
    let lists_users =
        kinds.contains(&CalendarKind::Person) && dated.policy.selects(CalendarKind::Person);
    if dated.policy.uses_directory || lists_users {
        dated = people::with_directory_aliases(reader, directory, dated, AliasUse::AsThePolicySays)
            .await?;
    }
    let policy = &dated.policy;
    let mut warnings = dated.warnings.clone();
    if policy.uses_directory && among.is_none() {
        warnings.extend(people::doubtful_people(reader, directory, &dated).await?);
    }
    let mut caller = Caller {
        address: None,
        delegation: delegation_of(reader),
    };
    let searched: Vec<_> = kinds
        .iter()
        .copied()
        .filter(|kind| policy.selects(*kind))
        .collect();
    warnings.extend(left_out(reader, &searched));
    let mut named_shared = Vec::new();
    if searched.contains(&CalendarKind::Shared) {
        let named = dated
            .targets(&Matches::new(), &caller, among)
            .into_iter()
            .map(|target| target.calendar);
        named_shared.extend(named.filter(|each| each.id.kind() == CalendarKind::Shared));
    }
    let search = Search {
        reader,
        directory,
        organisation: &policy.organisation,
        kinds,
        among,
        missing_group,
        named_shared,
        shared: OnceCell::new(),
    };
    let matches = expand_selectors(&search, policy, &mut warnings).await?;
    if policy
        .entries
        .iter()
        .any(|entry| matches!(entry.subject, Subject::Primary))
    {
        caller.address = Some(reader.own_address().await.map_err(Problem::from)?);
    }
    sort_warnings(&mut warnings);
    let calendars = dated.targets(&matches, &caller, among);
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
