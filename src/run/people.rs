//! What `settings.directory` adds: aliases, and warnings about the people that a policy names.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;

use anyhow::Result;

use crate::access::People;
use crate::google::Reader;
use crate::live::{DirectoryCache, managers};
use crate::model::{Address, Code, Glob, GroupListing, Users, Warning};
use crate::policy::{DatedPolicy, Learnt, Mention, Policy, Subject};
use crate::support::text::did_you_mean;

/// Which of the Directory's aliases a policy is compiled with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum AliasUse {
    AsThePolicySays,
    All,
}

/// Without `settings.directory`, only the aliases that stand for a calendar are learnt: a selector
/// would take that calendar for another one, and the two would undo each other for ever.
pub async fn with_directory_aliases(
    reader: &Reader,
    directory: &DirectoryCache,
    dated: Arc<DatedPolicy>,
    alias_use: AliasUse,
) -> Result<Arc<DatedPolicy>> {
    let takes_all = dated.policy.needs_all_aliases() || alias_use == AliasUse::All;
    let calendars = named_calendars(&dated.policy);
    let mut learnt = Learnt::default();
    let users = directory.users(reader).await?;
    if dated.policy.uses_managers {
        learnt.managers = Some(managers(reader, directory, &users).await?);
    }
    for user in users.known() {
        for alias in user.all_aliases() {
            let names_a_calendar =
                calendars.contains(alias.as_str()) || dated.learnt.aliases.contains_key(alias);
            if !takes_all && !names_a_calendar {
                continue;
            }
            learnt.aliases.insert(alias.clone(), user.address.clone());
            if user.state.is_active() && user.aliases.contains(alias) {
                learnt.reassignable.insert(alias.clone());
            }
        }
    }
    if learnt == dated.learnt {
        return Ok(dated);
    }
    Ok(Arc::new(dated.with_aliases(learnt)?))
}

/// The ids that entries manage, and that selectors leave out.
fn named_calendars(policy: &Policy) -> HashSet<&str> {
    let mut ids = HashSet::new();
    for entry in &policy.entries {
        match &entry.subject {
            Subject::Id(id) => ids.extend([id.as_str()]),
            Subject::Select(selector) => {
                ids.extend(selector.except.iter().filter_map(Glob::literal))
            }
            Subject::Primary => {}
        }
    }
    ids
}

/// Google takes a rule for an address that belongs to nobody, so a typo would go unseen.
pub async fn doubtful_people(
    reader: &Reader,
    directory: &DirectoryCache,
    dated: &DatedPolicy,
    is_concerned: impl Fn(&Address) -> bool,
) -> Result<Vec<Warning>> {
    let users = directory.users(reader).await?;
    let organisation = &dated.policy.organisation;
    let internal = || {
        dated
            .mentions
            .iter()
            .filter(|each| organisation.is_internal(&each.address) && is_concerned(&each.address))
    };
    let addresses = internal().map(|mention| &mention.address);
    let strangers = addresses.filter(|address| users.find(address).is_none());
    let known = directory.load_groups(reader, strangers).await?;

    let mut warnings = Vec::new();
    // Looking for a likely spelling is slow, and one leaver may be on thousands of lines.
    let mut unknown = BTreeMap::new();
    for Mention {
        address, source, ..
    } in internal()
    {
        if let Some(user) = users.find(address) {
            if !user.state.is_active() {
                let message = format!("{address} is {}", user.state.as_str());
                warnings.push(Warning::new(Code::SuspendedPerson, message).at(source));
            }
            continue;
        }
        match known.listing(address) {
            Some(GroupListing::Listed(_)) => {}
            Some(GroupListing::Unlisted(failure)) => {
                let message = format!(
                    "{address} is no user, and may or may not be a group: {}",
                    failure.problem
                );
                warnings.push(Warning::new(Code::GroupUnlisted, message).at(source));
            }
            Some(GroupListing::NotAGroup) | None => {
                let warning = unknown
                    .entry(address)
                    .or_insert_with(|| unknown_person(address, &users));
                warnings.push(warning.clone().at(source));
            }
        }
    }
    Ok(warnings)
}

fn unknown_person(address: &Address, users: &Users) -> Warning {
    let known = users.iter().map(|user| user.address.local_part());
    let hint = did_you_mean(address.local_part(), known).unwrap_or("check its spelling".into());
    Warning::new(
        Code::UnknownPerson,
        format!("{address} is neither a user nor a group; {hint}"),
    )
}

/// Says of which groups nothing can be said.
pub fn unlisted_groups(groups: &BTreeSet<Address>, people: &People) -> Vec<Warning> {
    let mut unseen = BTreeMap::new();
    for group in groups {
        unseen.extend(people.expand(group).unseen.clone());
    }
    let mut warnings = Vec::new();
    for (group, unseen) in unseen.into_iter().filter(|(_, unseen)| unseen.is_failure) {
        let message = format!(
            "{group} may hold outsiders or revoked people, since it cannot be listed: {}",
            unseen.why
        );
        warnings.push(Warning::new(Code::GroupUnlisted, message));
    }
    warnings
}
