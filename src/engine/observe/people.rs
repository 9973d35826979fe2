//! The last stage: the people, groups and lists that the calendars' rules lead to.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::locate::Observer;
use crate::core::model::{
    Absence, Address, CalendarList, Cohort, Delegation, Guardrail, LiveCalendar, Notice, Pattern,
    Role, Target, Who,
};
use crate::core::observed::{Depth, Direction, ObservedCalendar, doubt_about, take_census};
use crate::core::plan::{
    Subscribers, groups_that_matter, plan_calendar, rules_that_give_access, subscribing_rules,
};
use crate::core::policy::PeopleFilter;
use crate::google::auth::OAuthScope;
use crate::support::problem::Problem;

impl Observer<'_> {
    /// Those whom a narrow run has yet to ask about. Owners always count, since the last one stays.
    pub(super) fn people_in_rules(&self, calendars: &[ObservedCalendar]) -> BTreeSet<Address> {
        let mut people = BTreeSet::new();
        let Some(focus) = &self.focus else {
            return people;
        };
        for (target, live) in live(calendars) {
            let needs_census = self.dated.policy.guardrails.need_census();
            for rule in live.shares() {
                let is_concerned = match &focus.people {
                    PeopleFilter::All => true,
                    PeopleFilter::Differing => needs_census,
                    PeopleFilter::Only(_) => false,
                };
                people.extend(
                    rule.who
                        .user()
                        .filter(|_| is_concerned || rule.role.is(Role::Owner))
                        .cloned(),
                );
            }
            for rail in target
                .desired
                .guardrails
                .broad()
                .filter(|rail| rail.min_role > Role::None)
            {
                people.extend(rail.patterns().filter_map(Pattern::address));
            }
            if focus.people == PeopleFilter::Differing {
                people.extend(
                    plan_calendar(target, live)
                        .changes()
                        .iter()
                        .filter_map(|change| change.who.address())
                        .cloned(),
                );
            }
        }
        people
    }

    pub(super) async fn learn_the_guardrails_people(
        &mut self,
        calendars: &[ObservedCalendar],
    ) -> Result<Vec<Notice>, Problem> {
        let dated = self.dated.clone();
        if !dated.policy.guardrails.need_census() {
            return Ok(Vec::new());
        }
        let mut rails = BTreeMap::new();
        let mut addresses = BTreeSet::new();
        let mut needs_everyone = false;
        for (target, live) in live(calendars) {
            let granted = || {
                target
                    .desired
                    .grants
                    .values()
                    .filter(|grant| grant.role > Role::None)
                    .map(|grant| (&grant.who, Some(grant.role)))
            };
            let roles = || {
                live.shares()
                    .map(|rule| (&rule.who, rule.role.known()))
                    .chain(granted())
            };
            for rail in target
                .desired
                .guardrails
                .broad()
                .filter(|rail| rail.needs_census())
            {
                rails.insert(&rail.name, rail);
                if rail.watches(Absence::Deleted) {
                    addresses.extend(roles().filter_map(|(who, _)| who.user()).cloned());
                }
                let lets_many_past = |(who, role): (&Who, Option<Role>)| {
                    who.address().is_none() && role > Some(rail.max_role)
                };
                needs_everyone |= rail.cohorts().next().is_some()
                    && (rail.min_role > Role::None || roles().any(lets_many_past));
            }
        }
        if needs_everyone && self.wants_users() {
            self.listings.all_users().await?;
        }
        self.keep_strangers(&mut addresses, |_| true).await?;
        self.listings.fetch_accounts(addresses).await?;
        let cohorts = || rails.values().flat_map(|rail| rail.cohorts());
        self.listings
            .fetch_members(cohorts().flat_map(Cohort::groups).cloned().collect())
            .await?;
        self.listings
            .check_units(cohorts().filter_map(Cohort::unit).collect())
            .await?;
        Ok(rails
            .values()
            .filter_map(|rail| doubt_about(rail, &self.listings.known, dated.policy.identities()))
            .collect())
    }

    pub(super) fn attach_census(&self, calendars: &mut [ObservedCalendar]) {
        if !self
            .policies()
            .any(|dated| dated.policy.guardrails.need_census())
        {
            return;
        }
        let cohorts = self
            .policies()
            .flat_map(|dated| dated.policy.guardrails.iter())
            .flat_map(Guardrail::cohorts);
        let census = Arc::new(take_census(
            &self.listings.known,
            cohorts.collect(),
            self.dated.policy.identities(),
        ));
        for calendar in calendars {
            calendar.target.desired.census = Some(census.clone());
        }
    }

    /// Keeps the addresses that are in one of the users' domains, and are no user's. A few users
    /// cannot show all of those domains, so everyone is listed if that `matters` for an address.
    async fn keep_strangers(
        &mut self,
        addresses: &mut BTreeSet<Address>,
        matters: impl Fn(&Address) -> bool,
    ) -> Result<(), Problem> {
        let Some(users) = self.listings.known.users.clone() else {
            addresses.clear();
            return Ok(());
        };
        addresses.retain(|address| users.has_answer_for(address) && users.find(address).is_none());
        if addresses
            .iter()
            .any(|address| !users.has_domain_of(address) && matters(address))
        {
            self.listings.all_users().await?;
        }
        let users = self.listings.known.users.as_ref();
        addresses.retain(|address| users.is_some_and(|users| users.has_domain_of(address)));
        Ok(())
    }

    pub(super) async fn learn_groups(
        &mut self,
        calendars: &[ObservedCalendar],
    ) -> Result<(), Problem> {
        let dated = self.dated.clone();
        let is_internal = |address: &Address| dated.policy.organisation.is_internal(address);
        let has_people = self.scope.depth.has_people();
        let mut groups = BTreeSet::new();
        if has_people {
            let whos = || {
                live(calendars)
                    .flat_map(|(_, live)| live.shares())
                    .map(|rule| &rule.who)
            };
            // Google may list a group's rule as a user's.
            groups.extend(whos().filter_map(Who::user).cloned());
            self.keep_strangers(&mut groups, is_internal).await?;
            groups.extend(whos().filter_map(Who::group).cloned());
            self.listings
                .reader
                .expect_scopes([OAuthScope::ReadMembers]);
        }
        if dated.policy.uses_directory && self.scope.depth.has_groups() {
            for (target, live) in live(calendars) {
                groups.extend(groups_that_matter(target, live));
                if !self.scope.whos.is_empty() && self.focus.is_some() {
                    groups.extend(
                        live.rules
                            .iter()
                            .filter_map(|rule| rule.who.group())
                            .cloned(),
                    );
                }
            }
            if self.scope.base.is_some() {
                // With no ledger, CI takes nothing as reviewed.
                let reviewed = self
                    .base
                    .as_deref()
                    .filter(|_| !self.scope.recall.holds_first_grants);
                groups.extend(dated.groups_given_more(reviewed));
            }
        }
        self.listings.fetch_members(groups.clone()).await?;

        // A narrow run has yet to learn who the members are.
        if self.focus.is_none() || self.listings.known.users.is_none() {
            return Ok(());
        }
        let mut people = BTreeSet::new();
        let mut has_everyone = false;
        let names_units = |target: &Target| {
            target
                .desired
                .guardrails
                .broad()
                .flat_map(Guardrail::cohorts)
                .any(|cohort| cohort.unit().is_some())
        };
        let needs_all = has_people || live(calendars).any(|(target, _)| names_units(target));
        let matters = |member: &&Address| {
            needs_all || !is_internal(member) || dated.policy.organisation.revoked.contains(member)
        };
        for members in groups
            .iter()
            .filter_map(|group| self.listings.known.members(group))
        {
            has_everyone |= members.has_everyone;
            people.extend(members.people.into_keys().filter(matters).cloned());
        }
        if has_everyone {
            self.listings.all_users().await?;
        }
        self.listings.fetch_users(people).await
    }

    /// Reads the lists of those who should have a calendar in theirs.
    pub(super) async fn learn_lists(
        &mut self,
        calendars: &[ObservedCalendar],
    ) -> Result<(), Problem> {
        let mut rules = BTreeSet::new();
        for (target, live) in
            live(calendars).filter(|(target, _)| target.desired.subscribe.is_some())
        {
            match self.scope.depth {
                Depth::Snapshot => rules.extend(rules_that_give_access(&target.desired, live)),
                depth if depth.has_subscriptions() && self.scope.direction == Direction::Both => {
                    rules.extend(subscribing_rules(
                        &target.desired,
                        live,
                        plan_calendar(target, live).changes(),
                    ));
                }
                _ => {}
            }
        }
        let organisation = &self.dated.policy.organisation;
        if rules.is_empty() {
            return Ok(());
        }
        if self.caller.delegation == Delegation::Unavailable {
            self.caller.address = Some(self.listings.reader.own_address().await?);
        } else {
            self.listings
                .lists(rules.iter().filter_map(Who::user))
                .await?;
            // A bare address that nobody can act as may well be a group.
            let known = &self.listings.known;
            let may_be_a_group = |address: &&Address| {
                matches!(known.list(address), None | Some(CalendarList::NotAUser(_)))
            };
            let groups = rules
                .iter()
                .filter_map(Who::address)
                .filter(may_be_a_group)
                .cloned()
                .collect();
            self.listings.fetch_members(groups).await?;
        }
        let subscribers = Subscribers::of(
            &Vec::from_iter(rules),
            &self.listings.known,
            organisation,
            &self.caller,
        );
        self.listings.lists(subscribers.people.keys()).await
    }
}

fn live(calendars: &[ObservedCalendar]) -> impl Iterator<Item = (&Target, &LiveCalendar)> {
    calendars
        .iter()
        .filter_map(|each| Some((&each.target, each.live()?)))
}
