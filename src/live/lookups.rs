//! Asks for a few users by address, where that is cheaper than listing them all.

use std::collections::BTreeSet;
use std::sync::Arc;

use crate::google::{ApiError, Fault, Reader};
use crate::model::{Actor, Address, Found, Users};

/// For more people than this, listing all users is likely to be cheaper than asking for each.
pub(super) const MAX_LOOKUPS: usize = 50;

/// What came of looking for a shared calendar in its data owner's list alone.
#[derive(Clone)]
pub(super) enum LookedFor {
    Found(Arc<Found>),
    NotListed,
    /// They have no access to it, or no scope to ask for its data owner.
    HiddenFromAdmin,
}

/// Google refuses to say anything about another organisation's addresses.
pub(super) fn is_another_customers(error: &ApiError) -> bool {
    error.status() == Some(403) && error.fault != Fault::GaveUp && !error.is_fatal()
}

/// `earlier` and the users at `addresses`. `None` if they are too many, or if an answer leaves a
/// doubt that only the listing can settle.
pub(super) async fn look_up(
    reader: &Reader,
    admin: &Actor,
    earlier: &Users,
    addresses: &BTreeSet<Address>,
) -> Result<Option<Users>, ApiError> {
    let mut asked = earlier.asked().cloned().unwrap_or_default();
    asked.extend(addresses.iter().cloned());
    if asked.len() > MAX_LOOKUPS {
        return Ok(None);
    }
    let jobs = addresses
        .iter()
        .map(|address| (admin.clone(), address))
        .collect();
    let work = async |address: &Address| match reader.user(admin, address).await {
        Err(error) if error.is_fatal() || error.fault == Fault::GaveUp => Err(error),
        answer => Ok(answer),
    };
    let answers = reader.each("Asking for users", jobs, work).await?;
    let mut found = Vec::from_iter(earlier.known().cloned());
    let mut refused = Vec::new();
    for (address, answer) in addresses.iter().zip(answers) {
        match answer {
            Ok(user) => found.extend(user),
            Err(error) if is_another_customers(&error) => refused.push(address),
            Err(_) => return Ok(None),
        }
    }
    let is_ours = |address: &&Address| {
        found
            .iter()
            .any(|user| user.address.domain() == address.domain())
    };
    if found.is_empty() || refused.iter().any(is_ours) {
        return Ok(None);
    }
    Ok(Some(Users::sample(found, asked)))
}
