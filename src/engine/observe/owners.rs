//! Spreads the reading of one account's many calendars over their owners, who each have a quota.
//!
//! Before any write, such a calendar is read again by whoever acts on it.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::Rc;

use tokio::sync::OnceCell;
use tracing::debug;

use super::read::CalendarReader;
use crate::core::model::{
    Actor, Address, CalendarKind, CalendarRef, Desired, LiveCalendar, Reading, Role, Rule, Target,
    Who, actor_name,
};
use crate::support::problem::Problem;
use crate::support::text::some_of;

/// Calendars that an account reaches in the same way, so that it can read all of them or none.
#[derive(PartialEq, Eq, Hash)]
struct Approach {
    actor: Actor,
    kind: CalendarKind,
    owns_by_a_rule: bool,
    /// A domain's or a group's rule may be what lets it read.
    has_a_wider_way: bool,
}

pub struct Owners<'a> {
    source: CalendarReader<'a>,
    works: RefCell<HashMap<Approach, Rc<OnceCell<bool>>>>,
}

impl<'a> Owners<'a> {
    pub fn new(source: CalendarReader<'a>) -> Self {
        Self {
            source,
            works: RefCell::default(),
        }
    }

    /// For each calendar, whom to read it as first; `None` for its acting account.
    fn choose(&self, calendars: &[Target]) -> Vec<Option<Address>> {
        let mut loads: HashMap<&Actor, usize> = HashMap::new();
        for Target { calendar, .. } in calendars {
            if calendar.unread.is_none() {
                *loads.entry(&calendar.actor).or_default() += 1;
            }
        }
        let reader = self.source.reader;
        let quota = usize::try_from(reader.user_quota()).unwrap_or(usize::MAX);
        loads.retain(|_, load| reader.credential().can_delegate() && *load > quota);

        let mut given: HashMap<&Address, usize> = HashMap::new();
        let mut owners = Vec::with_capacity(calendars.len());
        for Target {
            calendar, desired, ..
        } in calendars
        {
            let mut owner = None;
            if calendar.unread.is_none() && loads.contains_key(&calendar.actor) {
                let able = self.able(calendar, desired).into_iter();
                owner = able.min_by_key(|owner| given.get(owner));
            }
            if let Some(owner) = owner {
                *given.entry(owner).or_default() += 1;
            }
            owners.push(owner.cloned());
        }
        owners
    }

    /// The data owner first, since only they are known to own it already.
    fn able<'c>(&self, calendar: &'c CalendarRef, desired: &'c Desired) -> Vec<&'c Address> {
        let mut owners = Vec::from_iter(&calendar.data_owner);
        owners.extend(&calendar.expected_data_owner);
        for grant in desired.grants.values() {
            if let (Who::User(owner), Role::Owner) = (&grant.who, grant.role) {
                owners.push(owner);
            }
        }
        let CalendarReader {
            organisation,
            directory,
            ..
        } = self.source;
        owners.retain(|owner| {
            organisation.is_internal(owner)
                && !organisation.revoked.contains(owner)
                && calendar.actor.as_ref() != Some(*owner)
                && directory
                    .user(owner)
                    .is_none_or(|user| user.state.is_active())
        });
        owners
    }

    /// The calendar as its acting account would have read it. `None` if that is not sure.
    async fn read_as(
        &self,
        owner: &Address,
        calendar: &CalendarRef,
        wants_details: impl Fn(&LiveCalendar) -> bool,
    ) -> Result<Option<LiveCalendar>, Problem> {
        let read = self.source.read_through(owner, calendar, wants_details);
        let Some(live) = read.await? else {
            return Ok(None);
        };
        if live.stands_in_for.is_none() && !self.actor_can_read(&live).await? {
            return Ok(None);
        }
        debug!(
            "{}: read as its owner {owner}, to spare a quota",
            calendar.name
        );
        Ok(Some(live))
    }

    /// Tried once for each approach, or an admin who is mistyped or suspended would go unnoticed.
    async fn actor_can_read(&self, live: &LiveCalendar) -> Result<bool, Problem> {
        let lets_many_read = |rule: &Rule| {
            !matches!(rule.who, Who::User(_)) && rule.role.known() >= Some(Role::Writer)
        };
        let approach = Approach {
            has_a_wider_way: live.rules.iter().any(lets_many_read),
            actor: live.actor.clone(),
            kind: live.id.kind(),
            owns_by_a_rule: live.readers_role() == Some(Role::Owner),
        };
        let works = self.works.borrow_mut().entry(approach).or_default().clone();
        let try_it = async || match self.source.reader.rules(&live.actor, &live.id).await {
            Ok(_) => Ok(true),
            Err(error) => error.split_fatal().map(|_| false),
        };
        works.get_or_try_init(try_it).await.copied()
    }

    /// One reading for each calendar.
    pub async fn read_all(
        &self,
        targets: &[Target],
        wants_details: impl Fn(&Target, &LiveCalendar) -> bool,
    ) -> Result<Vec<Reading>, Problem> {
        let mut jobs = Vec::with_capacity(targets.len());
        for (target, owner) in targets.iter().zip(self.choose(targets)) {
            jobs.push((
                owner.clone().or_else(|| target.calendar.actor.clone()),
                (target, owner),
            ));
        }
        let work = async |(target, owner): (&Target, Option<Address>)| {
            let Target {
                calendar, entries, ..
            } = target;
            if target.is_covered() {
                debug!(
                    "{}: covered by {}, as {}",
                    calendar.name,
                    some_of(entries.iter(), 10),
                    actor_name(&calendar.actor)
                );
            }
            let wants_details = |live: &LiveCalendar| wants_details(target, live);
            if let Some(owner) = &owner
                && let Some(live) = self.read_as(owner, calendar, wants_details).await?
            {
                return Ok(Ok(live));
            }
            self.source.read(calendar, wants_details).await
        };
        self.source
            .reader
            .each("Reading calendars", jobs, work)
            .await
    }
}
