//! Asks the Directory about particular users and units.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::listings::{Listings, cannot_list, tolerate};
use crate::core::model::{Account, Address, CalendarKind, Users};
use crate::google::{ApiError, Fault};
use crate::support::problem::Problem;

/// For more people than this, listing all users is likely to be cheaper than asking for each.
const MAX_LOOKUPS: usize = 50;

/// Google refuses to say anything about another organisation's addresses.
fn is_another_customers(error: &ApiError) -> bool {
    error.status() == Some(403) && error.fault != Fault::GaveUp && !error.is_fatal()
}

impl Listings<'_> {
    fn has_all_users_or_none(&self) -> bool {
        self.known.failures.contains_key(&CalendarKind::Person)
            || self
                .known
                .users
                .as_ref()
                .is_some_and(|users| users.asked().is_none())
    }

    pub async fn all_users(&mut self) -> Result<(), Problem> {
        self.users_and_rooms(!self.has_all_users_or_none(), false)
            .await
    }

    /// Makes sure that these addresses have been asked about: one by one, or if they are many or an
    /// answer leaves a doubt, by listing everyone.
    pub async fn fetch_users(&mut self, mut addresses: BTreeSet<Address>) -> Result<(), Problem> {
        let earlier = self.known.users.clone();
        addresses.retain(|address| {
            address.calendar().kind() == CalendarKind::Person
                && earlier
                    .as_ref()
                    .is_none_or(|users| !users.has_answer_for(address))
        });
        if self.has_all_users_or_none() || addresses.is_empty() {
            return Ok(());
        }
        match self.look_up(&earlier.unwrap_or_default(), addresses).await {
            Ok(Some(users)) => self.known.users = Some(Arc::new(users)),
            Ok(None) => self.all_users().await?,
            Err(error) => {
                self.known.users = None;
                self.fail(CalendarKind::Person, cannot_list("the users", error))?;
            }
        }
        Ok(())
    }

    async fn look_up(
        &self,
        earlier: &Users,
        addresses: BTreeSet<Address>,
    ) -> Result<Option<Users>, ApiError> {
        let mut asked = earlier.asked().cloned().unwrap_or_default();
        asked.extend(addresses.iter().cloned());
        if asked.len() > MAX_LOOKUPS {
            return Ok(None);
        }
        let jobs = addresses
            .iter()
            .map(|address| (self.admin.clone(), address))
            .collect();
        let work = async |address: &Address| match self.reader.user(&self.admin, address).await {
            Err(error) if error.is_fatal() || error.fault == Fault::GaveUp => Err(error),
            answer => Ok(answer),
        };
        let answers = self.reader.each("Asking for users", jobs, work).await?;
        let mut found = Vec::from_iter(earlier.iter().cloned());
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

    /// Asks for each of these that the users lack, since a listing is never taken at its word.
    pub async fn fetch_accounts(
        &mut self,
        mut addresses: BTreeSet<Address>,
    ) -> Result<(), Problem> {
        let Some(users) = self.known.users.clone() else {
            return Ok(());
        };
        addresses.retain(|address| {
            users.find(address).is_none() && !self.known.accounts.contains_key(address)
        });
        let jobs = addresses
            .iter()
            .map(|address| (self.admin.clone(), address))
            .collect();
        let work = |address| self.account(address, &users);
        let accounts = self.reader.each("Asking for accounts", jobs, work).await?;
        self.known
            .accounts
            .extend(addresses.iter().cloned().zip(accounts));
        Ok(())
    }

    async fn account(&self, address: &Address, users: &Users) -> Result<Account, Problem> {
        let as_a_user = match self.reader.user_or_refusal(&self.admin, address).await {
            Ok(user) => return Ok(Account::User(Box::new(user))),
            Err(error) => error.split_fatal()?,
        };
        if !users.has_domain_of(address)
            && matches!(as_a_user.status(), Some(400 | 403 | 404))
            && !as_a_user.may_pass()
        {
            return Ok(Account::Elsewhere);
        }
        let as_a_group = match self.reader.members(&self.admin, address).await {
            Ok(_) => return Ok(Account::Group),
            Err(error) if error.is_interruption() => return Err(error.problem),
            Err(error) => error,
        };
        Ok(
            match [as_a_user, as_a_group]
                .into_iter()
                .find(|error| error.status() != Some(404))
            {
                Some(error) => Account::Unsure(error.to_string()),
                None => Account::Deleted,
            },
        )
    }

    /// Tells a unit that does not exist from one that is empty.
    pub async fn check_units(&mut self, mut units: BTreeSet<&String>) -> Result<(), Problem> {
        let Some(users) = &self.known.users else {
            return Ok(());
        };
        units.retain(|unit| users.within(unit).next().is_none());
        let jobs = units
            .iter()
            .map(|unit| (self.admin.clone(), *unit))
            .collect();
        let work = async |unit: &String| {
            let why = match self.reader.has_unit(&self.admin, unit).await {
                Ok(true) => return Ok::<_, Problem>(None),
                Ok(false) => format!(
                    "there is no organisational unit {unit}; if it was renamed or moved, write its new path"
                ),
                Err(error) => format!(
                    "cannot tell whether the unit {unit} exists: {}",
                    tolerate(error.problem)?
                ),
            };
            Ok(Some((unit.clone(), why)))
        };
        let missing = self.reader.each("Asking for units", jobs, work).await?;
        self.known
            .missing_units
            .extend(missing.into_iter().flatten());
        Ok(())
    }
}
