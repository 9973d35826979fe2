//! Finds the calendars that a policy covers.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use anyhow::Result;
use tokio::sync::OnceCell;
use tracing::debug;

use super::delegation::{delegation_of, left_out};
use super::filter::{calendars_named, keep_only, kinds_for, with_stored_ids};
use super::people::{self, AliasUse};
use super::scopes::{Access, scopes_for};
use crate::google::Reader;
use crate::live::{DirectoryCache, MissingGroup, Search};
use crate::model::{
    CalendarId, CalendarKind, Code, Glob, Selector, Target, Warning, sort_warnings,
};
use crate::policy::{Caller, DatedPolicy, Entry, Focus, Matches, Policy, Subject};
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
    let named = calendars_named(&dated.policy, only);
    let missing_group = MissingGroup::IsAnError;
    let mut targets = resolve(
        reader,
        directory,
        dated,
        &kinds,
        named.as_ref(),
        missing_group,
    )
    .await?;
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
    let kinds = kinds_of(ids);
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

/// As [`resolve_among`] if there is a focus, and otherwise as [`resolve_kinds`].
pub async fn resolve_in_focus(
    reader: &Reader,
    directory: &DirectoryCache,
    dated: Arc<DatedPolicy>,
    kinds: &[CalendarKind],
    focus: Option<&Focus>,
    missing_group: MissingGroup,
) -> Result<Targets> {
    let Some(Focus { calendars, .. }) = focus else {
        return resolve_kinds(reader, directory, dated, kinds, missing_group).await;
    };
    let kinds = kinds_of(calendars);
    resolve(
        reader,
        directory,
        dated,
        &kinds,
        Some(calendars),
        missing_group,
    )
    .await
}

fn kinds_of(ids: &HashSet<CalendarId>) -> Vec<CalendarKind> {
    Vec::from_iter(BTreeSet::from_iter(ids.iter().map(CalendarId::kind)))
}

async fn resolve(
    reader: &Reader,
    directory: &DirectoryCache,
    mut dated: Arc<DatedPolicy>,
    kinds: &[CalendarKind],
    among: Option<&HashSet<CalendarId>>,
    missing_group: MissingGroup,
) -> Result<Targets> {
    reader.need_scopes(scopes_for(&dated.policy, Access::of(reader)));
    reader.expect_admin(directory.admin());
    let lists_users =
        kinds.contains(&CalendarKind::Person) && dated.policy.selects(CalendarKind::Person);
    let needs_users = dated.policy.needs_all_aliases() || lists_users;
    list_side_by_side(reader, directory, &dated.policy, kinds, needs_users).await?;
    if needs_users {
        dated = people::with_directory_aliases(reader, directory, dated, AliasUse::AsThePolicySays)
            .await?;
    }
    let policy = &dated.policy;
    let among = among.map(|ids| with_stored_ids(policy, ids));
    let among = among.as_ref();
    let mut warnings = dated.warnings.clone();
    if policy.uses_directory && among.is_none() {
        warnings.extend(people::doubtful_people(reader, directory, &dated, |_| true).await?);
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
        // A walk would know the users, and who acts on a calendar depends on them.
        if among.is_some() && reader.credential().can_delegate() {
            directory.users(reader).await?;
        }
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
        selectors_matter: among.is_none_or(|ids| policy.selectors_matter_to(ids)),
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

/// The selectors would otherwise wait for the users, the rooms and each group in turn.
async fn list_side_by_side(
    reader: &Reader,
    directory: &DirectoryCache,
    policy: &Policy,
    kinds: &[CalendarKind],
    needs_users: bool,
) -> Result<(), Problem> {
    let is_searched = |kind| kinds.contains(&kind) && policy.selects(kind);
    let users = async {
        if needs_users {
            directory.users(reader).await?;
        }
        Ok::<_, Problem>(())
    };
    let rooms = async {
        if is_searched(CalendarKind::Room) {
            directory.rooms(reader).await?;
        }
        Ok(())
    };
    let groups = async {
        if is_searched(CalendarKind::Person) {
            let selectors = policy.entries.iter().filter_map(Entry::selector);
            let named = Vec::from_iter(selectors.flat_map(Selector::groups));
            directory.load_groups(reader, named).await?;
        }
        Ok(())
    };
    // Not `try_join`: which failure is reported must not depend on which came first.
    let (users, rooms, groups) = tokio::join!(users, rooms, groups);
    users.and(rooms).and(groups)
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
        if search.is_whole_for(selector) && !found.is_empty() {
            warnings.extend(empty_units(search, entry, selector));
        }
        matches.insert(index, found);
    }
    Ok(matches)
}

/// A mistyped unit in `except` would open the calendars that it was meant to leave out.
fn empty_units(search: &Search, entry: &Entry, selector: &Selector) -> Vec<Warning> {
    let known = search.directory.view();
    let mut warnings = Vec::new();
    for unit in selector.org_units.iter().chain(&selector.except_units) {
        if known
            .users
            .as_ref()
            .is_some_and(|users| users.within(unit).next().is_none())
        {
            let message = format!(
                "the selector of `{}` names {unit}, which has no user",
                entry.name
            );
            warnings.push(Warning::new(Code::SelectorEmpty, message).at(&entry.source));
        }
    }
    warnings
}
