//! The first stages: the people whom the policy names, and then the calendars.

use std::collections::BTreeSet;
use std::sync::Arc;

use anyhow::{Context, Result};

use super::listings::Listings;
use crate::core::model::{
    Address, CalendarId, CalendarKind, CalendarRef, Delegation, Role, Selector, Target, User, Who,
};
use crate::core::observed::{Depth, Extent, Located, Locator, Scope, facts_for};
use crate::core::policy::{Caller, DatedPolicy, Focus, IdOrPrimary, PeopleFilter, Policy, Subject};
use crate::engine::scopes::{Access, scopes_for, scopes_to_find};
use crate::google::Reader;
use crate::support::problem::Problem;

/// A run that knows which calendars it is about.
pub struct Observer<'a> {
    pub listings: Listings<'a>,
    pub dated: Arc<DatedPolicy>,
    pub(super) base: Option<Arc<DatedPolicy>>,
    pub(super) scope: Scope,
    /// Set if it is about a few calendars, and so asks for users by address.
    pub(super) focus: Option<Focus>,
    pub(super) caller: Caller,
}

pub fn delegation_of(reader: &Reader) -> Delegation {
    if reader.credential().can_delegate() {
        Delegation::Available
    } else {
        Delegation::Unavailable
    }
}

async fn caller(reader: &Reader, policy: &Policy, scope: &Scope) -> Result<Caller, Problem> {
    let is_chosen =
        matches!(&scope.extent, Extent::Chosen { ids, .. } if ids.contains(&IdOrPrimary::Primary));
    let mut address = None;
    if (is_chosen && policy.organisation.act_as.is_none())
        || policy
            .entries
            .iter()
            .any(|entry| entry.subject == Subject::Primary)
    {
        address = Some(reader.own_address().await?);
    }
    Ok(Caller {
        address,
        delegation: delegation_of(reader),
    })
}

impl<'a> Observer<'a> {
    pub async fn locate(
        reader: &'a Reader,
        dated: Arc<DatedPolicy>,
        scope: Scope,
    ) -> Result<(Self, Located)> {
        reader.need_scopes(scopes_for(&dated.policy, Access::of(reader)));
        reader.expect_admin(&dated.policy.admin());
        let caller = caller(reader, &dated.policy, &scope).await?;
        let mut observer = Self {
            listings: Listings::new(reader, dated.policy.admin()),
            base: scope.base.as_ref().and_then(|base| base.policy.clone()),
            focus: scope.focus(&dated, &caller),
            dated,
            scope,
            caller,
        };
        for kind in CalendarKind::ALL
            .into_iter()
            .filter(|kind| observer.searches(*kind))
        {
            reader.need_scopes(scopes_to_find(kind).iter().copied());
        }
        observer.learn_the_policys_people().await?;
        observer.learn_the_selectors().await?;
        observer.find_shared_calendars().await?;
        let located = observer.learn_the_lines_people().await?;
        Ok((observer, located))
    }

    fn searches(&self, kind: CalendarKind) -> bool {
        self.scope
            .searches(kind, &self.dated.policy, self.focus.as_ref())
    }

    pub(super) fn policies(&self) -> impl Iterator<Item = &Arc<DatedPolicy>> {
        [&self.dated].into_iter().chain(&self.base)
    }

    pub(super) fn wants_users(&self) -> bool {
        self.policies()
            .any(|dated| dated.policy.needs_all_aliases())
            || self.scope.depth.has_people()
            || self.searches(CalendarKind::Person)
            || self.searches(CalendarKind::Shared)
    }

    pub(super) fn located(&self) -> Result<Located, Problem> {
        let locator = Locator {
            dated: &self.dated,
            base: self.base.as_ref(),
            scope: &self.scope,
            focus: self.focus.as_ref(),
            directory: &self.listings.known,
            caller: &self.caller,
        };
        locator.locate()
    }

    /// Compiles the policies again if the Directory has said anything new. Gives whether it has.
    pub(super) fn take_in_facts(&mut self) -> Result<bool> {
        let informed = |dated: &Arc<DatedPolicy>| {
            dated.with_facts(
                facts_for(
                    dated,
                    &self.listings.known,
                    &self.scope.ledger,
                    self.focus.as_ref(),
                )
                .into(),
            )
        };
        let dated = informed(&self.dated)?;
        let base = self
            .base
            .as_ref()
            .map(informed)
            .transpose()
            .context("cannot use `--base`")?;
        let has_changed = !Arc::ptr_eq(&dated, &self.dated);
        (self.dated, self.base) = (dated, base);
        Ok(has_changed)
    }

    /// Asks about these addresses, first as users and then as groups.
    pub(super) async fn identify(
        &mut self,
        mut addresses: BTreeSet<Address>,
    ) -> Result<(), Problem> {
        if !self.wants_users() {
            return Ok(());
        }
        self.listings.fetch_users(addresses.clone()).await?;
        if self
            .listings
            .known
            .users
            .as_ref()
            .is_some_and(|users| self.scope.ledger.misses_accounts(users))
        {
            self.listings.all_users().await?;
        }
        if self.dated.policy.uses_directory {
            addresses.retain(|address| self.dated.policy.organisation.is_internal(address));
            self.listings.identify_strangers(addresses).await?;
        }
        Ok(())
    }

    async fn learn_the_policys_people(&mut self) -> Result<()> {
        let lists_users =
            self.wants_users() && (self.focus.is_none() || self.scope.depth == Depth::Snapshot);
        self.listings
            .users_and_rooms(lists_users, self.searches(CalendarKind::Room))
            .await?;
        let mut people = BTreeSet::new();
        if let Some(focus) = &self.focus {
            // The admin is sure to be found, which shows that the Directory answers at all.
            if self.wants_users() {
                people.insert(
                    self.listings
                        .reader
                        .address_of(&self.listings.admin)
                        .await
                        .map_err(Problem::from)?,
                );
            }
            people.extend(focus.calendars.iter().map(CalendarId::address));
            people.extend(self.scope.whos.iter().filter_map(Who::address).cloned());
            people.retain(|address| address.calendar().kind() == CalendarKind::Person);
        } else {
            for dated in self.policies() {
                people.extend(dated.named_addresses());
            }
            people.extend(self.scope.whos.iter().filter_map(Who::address).cloned());
        }
        self.identify(people).await?;
        if self.policies().any(|dated| dated.policy.uses_managers) {
            let is_concerned = |user: &&User| {
                self.focus
                    .as_ref()
                    .is_none_or(|focus| focus.has_calendar_of(user))
            };
            let concerned = self.listings.known.known_users().filter(is_concerned);
            let managers = BTreeSet::from_iter(
                concerned.filter_map(|user| Address::parse(user.manager.as_deref()?).ok()),
            );
            self.listings.fetch_users(managers.clone()).await?;
            self.listings.fetch_accounts(managers).await?;
        }
        self.take_in_facts()?;
        Ok(())
    }

    /// Lists the groups that selectors name, and checks their units.
    async fn learn_the_selectors(&mut self) -> Result<(), Problem> {
        if !self.searches(CalendarKind::Person) || self.listings.known.users.is_none() {
            return Ok(());
        }
        let policies = Vec::from_iter(self.policies().cloned());
        let selectors = || policies.iter().flat_map(|dated| dated.policy.selectors());
        self.listings
            .fetch_members(selectors().flat_map(Selector::groups).cloned().collect())
            .await?;
        self.listings
            .check_units(selectors().flat_map(Selector::units).collect())
            .await
    }

    async fn find_shared_calendars(&mut self) -> Result<()> {
        if !self.searches(CalendarKind::Shared) {
            return Ok(());
        }
        if let Some(focus) = &self.focus
            && self
                .listings
                .find_shared_among(&focus.calendars, &self.dated.policy)
                .await?
        {
            return Ok(());
        }
        self.listings.all_users().await?;
        self.take_in_facts()?;
        let policy = &self.dated.policy;
        let mut named = Vec::new();
        for entry in policy
            .entries
            .iter()
            .filter(|_| policy.selects(CalendarKind::Shared))
        {
            let Some(id) = entry.id().filter(|id| id.kind() == CalendarKind::Shared) else {
                continue;
            };
            if self
                .focus
                .as_ref()
                .is_none_or(|focus| focus.calendars.contains(id))
            {
                let actor = entry.act_as.clone().or(policy.organisation.act_as.clone());
                named.push(CalendarRef::by_id(id.clone(), entry.name.clone(), actor));
            }
        }
        Ok(self
            .listings
            .find_shared(&policy.organisation, &named)
            .await?)
    }

    /// A narrow run can tell only now whose lines it rests on.
    async fn learn_the_lines_people(&mut self) -> Result<Located> {
        let located = self.located()?;
        let Some(focus) = &self.focus else {
            return Ok(located);
        };
        let mut people = BTreeSet::new();
        if let PeopleFilter::Only(typed) = &focus.people {
            people.extend(
                typed
                    .iter()
                    .map(|typed| self.dated.policy.stored_address(typed)),
            );
        }
        let earlier = located.base.iter().flat_map(|base| base.by_id.values());
        for Target {
            calendar,
            desired,
            fault,
            ..
        } in located
            .targets
            .iter()
            .chain(&located.unchanged)
            .chain(earlier)
        {
            people.extend(
                [
                    &calendar.actor,
                    &calendar.data_owner,
                    &calendar.expected_data_owner,
                ]
                .into_iter()
                .flatten()
                .cloned(),
            );
            // A tie or a breach may vanish once someone's aliases are known.
            let takes_all = focus.people == PeopleFilter::All || fault.is_some();
            let grants = desired
                .grants
                .values()
                .filter(|grant| takes_all || grant.role == Role::Owner);
            people.extend(grants.filter_map(|grant| grant.who.address()).cloned());
        }
        self.identify(people).await?;
        self.take_in_facts()?;
        Ok(self.located()?)
    }
}
