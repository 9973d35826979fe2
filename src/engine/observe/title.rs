//! Finds a calendar by its title, which only Google can tell.

use std::sync::Arc;

use anyhow::{Result, bail};

use super::locate::Observer;
use crate::core::model::{CalendarId, CalendarKind, CalendarRef};
use crate::core::observed::{Scope, no_such_calendar};
use crate::core::policy::DatedPolicy;
use crate::google::Reader;
use crate::support::problem::Problem;
use crate::support::text::{composed, some_of};

/// The one calendar among the policy's that has this title.
pub async fn calendar_titled(
    reader: &Reader,
    dated: Arc<DatedPolicy>,
    title: &str,
) -> Result<CalendarId> {
    let (observer, located) = Observer::locate(reader, dated, Scope::default()).await?;
    let titled = located
        .targets
        .iter()
        .map(|target| &target.calendar)
        .filter(|each| each.id.kind() != CalendarKind::Person);
    let jobs = titled
        .map(|calendar| (calendar.actor.clone(), calendar))
        .collect();
    let folded = |text: &str| composed(text.trim()).to_lowercase();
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
        Ok::<_, Problem>(
            calendar
                .title
                .as_ref()
                .is_some_and(|its| folded(its) == folded(title))
                .then_some(calendar),
        )
    };
    let matching = Vec::from_iter(
        reader
            .each("Reading titles", jobs, work)
            .await?
            .into_iter()
            .flatten(),
    );
    match &matching[..] {
        [] => bail!(no_such_calendar(title, Some(&observer.dated.policy))),
        [only] => Ok(only.id.clone()),
        many => {
            let describe = |each: &CalendarRef| match &each.data_owner {
                Some(owner) => format!("{} (data owner {owner})", each.name),
                None => each.name.to_string(),
            };
            let problem = Problem::new(format!("several calendars have the title `{title}`"));
            bail!(problem.hint(format!(
                "name one of them: {}",
                some_of(many.iter().map(describe), 10)
            )))
        }
    }
}
