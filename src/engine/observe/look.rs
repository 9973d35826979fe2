//! Reads the calendars' rules, and then whatever they lead to.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;

use super::locate::Observer;
use super::owners::Owners;
use super::read::CalendarReader;
use crate::core::model::{CalendarKind, LiveCalendar, Target, sort_notices};
use crate::core::observed::{
    Extent, Located, Observed, ObservedCalendar, doubtful_people, refuse_doubles,
};
use crate::core::plan::{needs_data_owner, take_base_as_given};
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
        located
            .doubts
            .reasons
            .extend(self.learn_the_guardrails_people(&calendars).await?);
        // Which groups matter depends on what is planned, and that on who is capped.
        self.attach_census(&mut calendars);
        self.learn_groups(&calendars).await?;
        self.attach_census(&mut calendars);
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
}
