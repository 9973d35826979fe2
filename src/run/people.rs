//! What `settings.directory` adds: aliases, and warnings about the people that a policy names.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use anyhow::Result;

use crate::google::Reader;
use crate::live::Directory;
use crate::model::{Address, Code, Glob, Warning};
use crate::policy::{Aliases, Mention, Policy, Subject};
use crate::support::text::did_you_mean;

/// Without `settings.directory`, only the aliases that stand for a calendar are learnt: a selector
/// would take that calendar for another one, and the two would undo each other for ever.
pub async fn with_directory_aliases(
    reader: &Reader,
    directory: &mut Directory,
    policy: Arc<Policy>,
) -> Result<Arc<Policy>> {
    let users = directory.users(reader).await?;
    let calendars: HashSet<_> = policy
        .entries
        .iter()
        .flat_map(|entry| match &entry.subject {
            Subject::Id(id) => vec![id.as_str()],
            Subject::Select(selector) => selector.except.iter().filter_map(Glob::literal).collect(),
            Subject::Primary => Vec::new(),
        })
        .collect();
    let learnt: Aliases = (users.iter())
        .flat_map(|user| {
            user.all_aliases()
                .map(|alias| (alias.clone(), user.primary_email.clone()))
        })
        .filter(|(alias, _)| policy.uses_directory || calendars.contains(alias.as_str()))
        .collect();
    Ok(if learnt.is_empty() {
        policy
    } else {
        Arc::new(policy.with_aliases(&learnt)?)
    })
}

fn local_part(address: &Address) -> &str {
    address.as_str().split('@').next().unwrap_or_default()
}

/// Google takes a rule for an address that belongs to nobody, so a typo would go unseen.
pub async fn doubtful_people(
    reader: &Reader,
    directory: &mut Directory,
    policy: &Policy,
) -> Result<Vec<Warning>> {
    let users = directory.users(reader).await?;
    let by_address: HashMap<_, _> = users
        .iter()
        .map(|user| (&user.primary_email, user))
        .collect();
    let internal = || {
        let mentions = policy
            .mentions
            .iter()
            .filter_map(|Mention { who, source }| Some((who.address()?, source)));
        mentions.filter(|(address, _)| policy.organisation.is_internal(address))
    };
    let strangers = internal()
        .map(|(address, _)| address)
        .filter(|address| !by_address.contains_key(address));
    directory.fetch_groups(reader, strangers).await?;
    let warnings = internal().filter_map(|(address, source)| {
        let warning = match by_address.get(address) {
            Some(user) => Warning::new(
                Code::SuspendedPerson,
                format!("{address} is {}", user.inactivity()?),
            ),
            None if directory.group(address).is_some() => return None,
            None => {
                let known = users.iter().map(|user| local_part(&user.primary_email));
                let hint = did_you_mean(local_part(address), known);
                let hint = hint.unwrap_or_else(|| "check its spelling".into());
                Warning::new(
                    Code::UnknownPerson,
                    format!("{address} is neither a user nor a group; {hint}"),
                )
            }
        };
        Some(warning.at(source))
    });
    Ok(warnings.collect())
}
