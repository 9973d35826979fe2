//! Asks the Directory about groups.

use std::collections::BTreeSet;
use std::sync::Arc;

use tracing::debug;

use super::listings::{Listings, cannot_list, tolerate};
use crate::core::model::{Address, CalendarKind, GroupListing, ListingFailure};
use crate::google::Fault;
use crate::support::problem::Problem;

impl Listings<'_> {
    /// Lists these groups and those nested in them, a level at a time.
    pub async fn fetch_members(&mut self, mut wanted: BTreeSet<Address>) -> Result<(), Problem> {
        loop {
            wanted.retain(|address| !self.known.groups.contains_key(address));
            if wanted.is_empty() {
                return Ok(());
            }
            let jobs = wanted
                .iter()
                .map(|address| (self.admin.clone(), address))
                .collect();
            let work = |address| self.list_group(address);
            let listings = match self.reader.each("Listing groups", jobs, work).await {
                Ok(listings) => listings,
                // The scope or the API is missing, so no other group would fare better.
                Err(problem) => {
                    let problem = tolerate(problem)?;
                    let failure = ListingFailure {
                        cause: problem.in_full(),
                        is_refusal: true,
                        problem,
                    };
                    let listing = Arc::new(GroupListing::Unlisted(failure));
                    vec![listing; wanted.len()]
                }
            };
            let mut nested = BTreeSet::new();
            for listing in &listings {
                if let GroupListing::Listed(group) = &**listing {
                    nested.extend(group.groups.iter().cloned());
                }
            }
            self.known.groups.extend(wanted.into_iter().zip(listings));
            wanted = nested;
        }
    }

    async fn list_group(&self, address: &Address) -> Result<Arc<GroupListing>, Problem> {
        let error = match self.reader.members(&self.admin, address).await {
            Ok(group) => return Ok(Arc::new(GroupListing::Listed(group))),
            Err(error) => error.split_fatal()?,
        };
        if error.fault == Fault::NotFound {
            return Ok(Arc::new(GroupListing::NotAGroup));
        }
        Ok(Arc::new(GroupListing::Unlisted(ListingFailure {
            cause: error.to_string(),
            is_refusal: error.status() == Some(403),
            problem: cannot_list(&format!("the members of {address}"), error),
        })))
    }

    /// Learns the aliases of those of `addresses` that are groups, and which of the others are no
    /// group at all. Set-ups that lack the scope for aliases go on without them.
    pub async fn identify_strangers(
        &mut self,
        mut addresses: BTreeSet<Address>,
    ) -> Result<(), Problem> {
        let Some(users) = self.known.users.clone() else {
            return Ok(());
        };
        addresses.retain(|address| {
            users.find(address).is_none() && !self.known.groups.contains_key(address)
        });
        if addresses.is_empty() {
            return Ok(());
        }
        let groups = if users.asked().is_none() {
            self.reader.groups(&self.admin).await
        } else {
            let jobs = addresses
                .iter()
                .map(|address| (self.admin.clone(), address))
                .collect();
            let work = |address| self.reader.group(&self.admin, address);
            let found = self.reader.each("Asking for groups", jobs, work).await;
            found.map(|groups| groups.into_iter().flatten().collect())
        };
        match groups {
            Ok(groups) => {
                for group in groups {
                    for address in group
                        .aliases
                        .iter()
                        .chain(&group.fixed_aliases)
                        .chain([&group.email])
                    {
                        addresses.remove(address);
                    }
                    self.known
                        .group_addresses
                        .insert(group.email.clone(), group);
                }
            }
            Err(error) if matches!(error.fault, Fault::GaveUp) => {
                self.fail(CalendarKind::Person, cannot_list("the groups", error))?
            }
            Err(error) => debug!(
                "groups' aliases are not known: {}",
                tolerate(error.problem)?
            ),
        }
        self.fetch_members(addresses).await
    }
}
