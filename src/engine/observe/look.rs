//! The last stages: the calendars' rules, and then the people whom those rules name.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use anyhow::Result;

use super::locate::Observer;
use super::owners::Owners;
use super::read::CalendarReader;
use crate::core::model::{
    Absence, Address, CalendarKind, CalendarList, Delegation, LiveCalendar, Role, Target, Who,
    sort_notices,
};
use crate::core::observed::{
    Depth, Direction, Extent, Located, Observed, ObservedCalendar, absences, doubtful_people,
    refuse_doubles,
};
use crate::core::plan::{
    Subscribers, groups_that_matter, needs_data_owner, plan_calendar, rules_that_give_access,
    subscribing_rules, take_base_as_given,
};
use crate::core::policy::PeopleFilter;
use crate::google::auth::OAuthScope;
use crate::support::problem::Problem;

impl Observer<'_> {
    pub fn calendar_reader(&self) -> CalendarReader<'_> {
        CalendarReader {
            reader: self.listings.reader,
            organisation: &self.dated.policy.organisation,
            directory: &self.listings.known,
        }
    }

    pub async fn look(mut self, mut located: Located) -> Result<Observed> {
        let mut calendars = self
            .read_rules(std::mem::take(&mut located.targets))
            .await?;
        self.identify(self.people_in_rules(&calendars)).await?;
        if self.focus.is_some() && (self.take_in_facts()? || self.listings.known.users.is_none()) {
            located = self.located()?;
            let mut readings = HashMap::<_, _>::from_iter(
                calendars
                    .into_iter()
                    .map(|each| (each.target.calendar.id, each.reading)),
            );
            let beside_its_reading = |target: Target| {
                Some(ObservedCalendar {
                    reading: readings.remove(&target.calendar.id)?,
                    target,
                })
            };
            calendars = std::mem::take(&mut located.targets)
                .into_iter()
                .filter_map(beside_its_reading)
                .collect();
        }
        refuse_doubles(&mut calendars, &self.dated.policy);
        self.learn_absences(&mut calendars).await?;
        self.learn_groups(&calendars).await?;
        self.learn_lists(&calendars).await?;

        let mut notices = located.notices;
        // A repair is frequent, and says nothing of the policy as a whole.
        if self.scope.focus.is_none() {
            notices.extend(doubtful_people(&self.dated, &self.listings.known));
        }
        sort_notices(&mut notices);
        let mut observed = Observed {
            ledger: located.ledger,
            dated: self.dated,
            scope: self.scope,
            caller: self.caller,
            directory: Arc::new(self.listings.known),
            calendars,
            unchanged: located.unchanged,
            base: located.base,
            notices,
            doubts: located.doubts,
        };
        if !observed.ledger.complete && observed.base.is_some() {
            take_base_as_given(&mut observed);
        }
        Ok(observed)
    }

    async fn read_rules(&self, targets: Vec<Target>) -> Result<Vec<ObservedCalendar>, Problem> {
        let depth = self.scope.depth;
        // Whoever is about to get a line may be the data owner.
        let wants_titles = depth.has_titles() || matches!(self.scope.extent, Extent::Chosen { .. });
        let lacks_title = |target: &Target| {
            wants_titles
                && target.calendar.id.kind() != CalendarKind::Person
                && target.calendar.title.is_none()
        };
        if targets.iter().any(lacks_title) {
            self.listings
                .reader
                .expect_scopes([OAuthScope::ReadCalendars]);
        }
        let wants_details = |target: &Target, live: &LiveCalendar| {
            lacks_title(target) || needs_data_owner(&target.desired, live)
        };
        let readings = Owners::new(self.calendar_reader())
            .read_all(&targets, wants_details)
            .await?;
        Ok(targets
            .into_iter()
            .zip(readings)
            .map(|(target, reading)| ObservedCalendar { target, reading })
            .collect())
    }

    /// Those whom a narrow run has yet to ask about. Owners always count, since the last one stays.
    fn people_in_rules(&self, calendars: &[ObservedCalendar]) -> BTreeSet<Address> {
        let mut people = BTreeSet::new();
        let Some(focus) = &self.focus else {
            return people;
        };
        for (target, live) in live(calendars) {
            let watches_accounts = self.dated.policy.guardrails.watch_accounts();
            for rule in live.shares() {
                let is_concerned = match &focus.people {
                    PeopleFilter::All => true,
                    PeopleFilter::Differing => watches_accounts,
                    PeopleFilter::Only(_) => false,
                };
                people.extend(
                    rule.who
                        .user()
                        .filter(|_| is_concerned || rule.role.is(Role::Owner))
                        .cloned(),
                );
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

    async fn learn_absences(&mut self, calendars: &mut [ObservedCalendar]) -> Result<(), Problem> {
        if !self
            .policies()
            .any(|dated| dated.policy.guardrails.watch_accounts())
        {
            return Ok(());
        }
        let mut addresses = BTreeSet::new();
        for (target, live) in live(calendars) {
            if target
                .desired
                .guardrails
                .broad()
                .any(|rail| rail.watches(Absence::Deleted))
            {
                let granted = target
                    .desired
                    .grants
                    .values()
                    .filter(|grant| grant.role > Role::None);
                let whos = live
                    .shares()
                    .map(|rule| &rule.who)
                    .chain(granted.map(|grant| &grant.who));
                addresses.extend(whos.filter_map(Who::user).cloned());
            }
        }
        self.keep_strangers(&mut addresses, |_| true).await?;
        self.listings.fetch_accounts(addresses).await?;
        let absences = Arc::new(absences(&self.listings.known));
        for calendar in calendars {
            calendar.target.desired.absences = Some(absences.clone());
        }
        Ok(())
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

    async fn learn_groups(&mut self, calendars: &[ObservedCalendar]) -> Result<(), Problem> {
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
        for members in groups
            .iter()
            .filter_map(|group| self.listings.known.members(group))
        {
            has_everyone |= members.has_everyone;
            people.extend(
                members
                    .people
                    .into_keys()
                    .filter(|member| has_people || !is_internal(member))
                    .cloned(),
            );
        }
        if has_everyone {
            self.listings.all_users().await?;
        }
        self.listings.fetch_users(people).await
    }

    /// Reads the lists of those who should have a calendar in theirs.
    async fn learn_lists(&mut self, calendars: &[ObservedCalendar]) -> Result<(), Problem> {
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
