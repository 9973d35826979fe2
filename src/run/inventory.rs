//! Reads calendars for those who only look: audit, explain, import and snapshot.

use std::sync::Arc;

use anyhow::Result;

use super::{Coverage, cover, directory_for, jobs, kinds_for};
use crate::auth::Scope;
use crate::google::Reader;
use crate::live::{self, Directory};
use crate::model::{CalendarKind, Glob, LiveCalendar, Readiness, Target, Warning};
use crate::policy::Policy;

/// A calendar, and its rules or why they could not be read.
pub struct Surveyed {
    pub target: Target,
    pub live: Result<LiveCalendar, Readiness>,
}

/// Everything that a policy covers, as it is now.
pub struct Inventory {
    pub policy: Arc<Policy>,
    pub directory: Directory,
    pub calendars: Vec<Surveyed>,
    pub warnings: Vec<Warning>,
}

/// Reads what `policy` covers and `only` picks.
pub async fn survey_policy(
    reader: &Reader,
    policy: Arc<Policy>,
    only: &[Glob],
) -> Result<Inventory> {
    let (mut directory, kinds) = (directory_for(&policy), kinds_for(&policy, only));
    let mut coverage = cover(reader, &mut directory, policy, &kinds).await?;
    coverage.keep_only(only)?;
    survey(reader, directory, coverage).await
}

/// Reads every target, with the titles and data owners of those that are not people's own.
pub async fn survey(
    reader: &Reader,
    directory: Directory,
    coverage: Coverage,
) -> Result<Inventory> {
    let Coverage {
        policy,
        targets,
        warnings,
    } = coverage;
    let lacks_details =
        |target: &Target| target.id.kind() != CalendarKind::Person && target.title.is_none();
    reader.expect_scopes(
        targets
            .iter()
            .any(lacks_details)
            .then_some(Scope::ReadCalendars),
    );
    let read = |target| live::read(reader, target, move |_| lacks_details(target));
    let read = reader
        .each("Reading calendars", jobs(&targets), read)
        .await?;
    let calendars = targets
        .into_iter()
        .zip(read)
        .map(|(target, live)| Surveyed { target, live })
        .collect();
    Ok(Inventory {
        policy,
        directory,
        calendars,
        warnings,
    })
}
