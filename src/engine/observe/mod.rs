//! Reads the organisation, once, for every command. It goes in plain stages: the people whom the
//! policy names, the calendars, their rules, and the people whom those rules name.

mod groups;
mod listings;
mod locate;
mod look;
mod owners;
mod people;
mod read;
mod shared;
mod title;
mod users;

use std::sync::Arc;

use anyhow::Result;

use crate::core::observed::{Observed, Scope};
use crate::core::policy::DatedPolicy;
use crate::google::Reader;

pub use locate::{Observer, delegation_of};
pub use read::CalendarReader;
pub use title::Titles;

/// Reads all that `scope` is about. Whatever the Directory refuses is noted, and the run goes on.
pub async fn observe(reader: &Reader, dated: Arc<DatedPolicy>, scope: Scope) -> Result<Observed> {
    let (observer, located) = Observer::locate(reader, dated, scope).await?;
    observer.look(located).await
}
