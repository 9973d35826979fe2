//! Calendars that are chosen on the command line. No policy is needed, and none is made up.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use tokio::sync::OnceCell;

use super::delegation::{delegation_of, left_out};
use super::scopes::selector_scopes;
use crate::google::Reader;
use crate::live::{DirectoryCache, MissingGroup, Search};
use crate::model::{
    Address, CalendarId, CalendarKind, CalendarRef, Chosen, Code, Found, Organisation, SelectKind,
    Selector, Warning,
};
use crate::policy::IdOrPrimary;
use crate::support::problem::Problem;

/// What a search does with the calendars that Classroom manages.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Classroom {
    Include,
    LeaveOut,
}

pub struct Picked {
    pub ids: Vec<IdOrPrimary>,
    /// Every calendar of these kinds.
    pub kinds: Vec<SelectKind>,
    pub classroom: Classroom,
    /// Only its domains and its admin are known.
    pub organisation: Arc<Organisation>,
}

/// The calendars that the flags come to, by id.
pub struct PickedCalendars {
    pub calendars: Vec<CalendarRef>,
    pub warnings: Vec<Warning>,
    /// How many of Classroom's were found and left out.
    pub classroom_left_out: usize,
}

impl Picked {
    pub fn one(id: IdOrPrimary, organisation: Organisation) -> Self {
        Self {
            ids: vec![id],
            kinds: Vec::new(),
            classroom: Classroom::Include,
            organisation: Arc::new(organisation),
        }
    }

    pub(super) fn need_scopes(&self, reader: &Reader) {
        for kind in &self.kinds {
            reader.need_scopes(selector_scopes(&Selector::every(*kind)));
        }
    }

    /// The kinds of calendar that are searched for.
    pub(super) fn searched(&self) -> Vec<CalendarKind> {
        let mut searched = Vec::from(CalendarKind::ALL);
        searched.retain(|kind| self.kinds.iter().any(|wanted| wanted.includes(*kind)));
        searched
    }

    pub(super) async fn find(
        &self,
        reader: &Reader,
        directory: &DirectoryCache,
    ) -> Result<PickedCalendars> {
        let mut selectors = Vec::new();
        for kind in SelectKind::EVERY
            .into_iter()
            .filter(|kind| self.kinds.contains(kind))
        {
            selectors.push(Selector::every(kind));
        }

        let search = Search {
            reader,
            directory,
            organisation: &self.organisation,
            kinds: &CalendarKind::ALL,
            among: None,
            selectors_matter: true,

            missing_group: MissingGroup::IsAnError,
            named_shared: Vec::new(),
            shared: OnceCell::new(),
        };
        let mut matched = Vec::new();
        let mut warnings = left_out(reader, &self.searched());
        for selector in &selectors {
            let found = search.expand(selector).await?;
            if found.is_empty() {
                let message = format!("`--select {}` matches no calendar", selector.kind.as_str());
                warnings.push(Warning::new(Code::SelectorEmpty, message));
            }
            matched.extend(found);
        }

        let mut calendars = BTreeMap::new();
        for typed in &self.ids {
            let id = self.stored_id(reader, directory, typed).await?;
            let mut calendar = self.calendar(reader, id.clone(), Chosen::ById);
            if matches!(typed, IdOrPrimary::Primary) && self.organisation.act_as.is_none() {
                calendar.name = "primary".into();
            }
            calendars.insert(id, calendar);
        }
        for found in matched {
            let calendar = calendars.entry(found.id.clone());
            let calendar = calendar
                .or_insert_with(|| self.calendar(reader, found.id.clone(), Chosen::BySelector));
            add_findings(calendar, &found);
        }
        let total = calendars.len();
        if self.classroom == Classroom::LeaveOut {
            calendars.retain(|id, calendar| calendar.chosen == Chosen::ById || !id.is_classroom());
        }
        Ok(PickedCalendars {
            classroom_left_out: total - calendars.len(),
            calendars: calendars.into_values().collect(),
            warnings,
        })
    }

    /// An alias stands for its user's calendar, if the users have been listed.
    async fn stored_id(
        &self,
        reader: &Reader,
        directory: &DirectoryCache,
        typed: &IdOrPrimary,
    ) -> Result<CalendarId, Problem> {
        let address: Address = match typed {
            IdOrPrimary::Id(id) => id.address(),
            IdOrPrimary::Primary => reader.address_of(&self.organisation.act_as).await?,
        };
        let known = directory.view();
        Ok(known
            .user(&address)
            .map_or(&address, |user| &user.address)
            .calendar())
    }

    fn calendar(&self, reader: &Reader, id: CalendarId, chosen: Chosen) -> CalendarRef {
        let name = id.as_str().into();
        let actor = self.organisation.usual_actor(&id, delegation_of(reader));
        CalendarRef {
            chosen,
            ..CalendarRef::by_id(id, name, actor)
        }
    }
}

fn add_findings(calendar: &mut CalendarRef, found: &Found) {
    calendar.title = calendar.title.take().or_else(|| found.title.clone());
    calendar.data_owner = calendar
        .data_owner
        .take()
        .or_else(|| found.data_owner.clone());
    calendar.custody = found.custody;
    // One selector's failure must not be hidden by another's success.
    if calendar.readiness.is_ready() || found.has_failed() {
        calendar.readiness = found.readiness.clone().for_one_chosen(calendar.chosen);
    }
}
