//! Finds calendars by their titles, which only Google can tell.

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::Result;

use super::locate::Observer;
use crate::core::model::{CalendarId, CalendarKind, CalendarRef};
use crate::core::observed::{Extent, Scope, no_such_calendar};
use crate::core::policy::DatedPolicy;
use crate::google::Reader;
use crate::support::problem::Problem;
use crate::support::text::{composed, some_of};

/// The policy's calendars, by title.
pub struct Titles {
    dated: Arc<DatedPolicy>,
    calendars: HashMap<String, Vec<CalendarRef>>,
}

fn folded(title: &str) -> String {
    composed(title.trim()).to_lowercase()
}

impl Titles {
    pub async fn read(reader: &Reader, dated: Arc<DatedPolicy>) -> Result<Self> {
        let scope = Scope {
            extent: if dated.is_blank() {
                Extent::Organisation
            } else {
                Extent::Policy
            },
            ..Scope::default()
        };
        let (observer, located) = Observer::locate(reader, dated, scope).await?;
        let titled = located
            .targets
            .iter()
            .map(|target| &target.calendar)
            .filter(|each| each.id.kind() != CalendarKind::Person);
        let jobs = titled
            .map(|calendar| (calendar.actor.clone(), calendar))
            .collect();
        let work = async |calendar: &CalendarRef| {
            let mut calendar = calendar.clone();
            if calendar.title.is_none() {
                match reader.calendar(&calendar.actor, &calendar.id).await {
                    Ok(details) => {
                        (calendar.title, calendar.data_owner) = (details.title, details.data_owner)
                    }
                    Err(error) => drop(error.split_fatal()?),
                }
            }
            Ok::<_, Problem>(calendar)
        };
        let mut calendars: HashMap<String, Vec<CalendarRef>> = HashMap::new();
        for calendar in reader.each("Reading titles", jobs, work).await? {
            if let Some(title) = &calendar.title {
                calendars.entry(folded(title)).or_default().push(calendar);
            }
        }
        Ok(Self {
            dated: observer.dated,
            calendars,
        })
    }

    /// The one calendar that has this title.
    pub fn find(&self, title: &str) -> Result<CalendarId, Problem> {
        match self
            .calendars
            .get(&folded(title))
            .map_or(&[][..], Vec::as_slice)
        {
            [] => Err(no_such_calendar(title, Some(&self.dated.policy))),
            [only] => Ok(only.id.clone()),
            many => {
                let describe = |each: &CalendarRef| match &each.data_owner {
                    Some(owner) => format!("{} (data owner {owner})", each.name),
                    None => each.name.to_string(),
                };
                let problem = Problem::new(format!("several calendars have the title `{title}`"));
                Err(problem.hint(format!(
                    "name one of them: {}",
                    some_of(many.iter().map(describe), 10)
                )))
            }
        }
    }
}
