//! Finds out what is there: lists the Directory, expands selectors and reads calendars.

mod account;
mod accounts;
mod directory;
mod lookups;
mod read;
mod select;
mod shared;
mod subscribers;

pub use account::Account;
pub use accounts::{absences, managers};
pub use directory::DirectoryCache;
pub use read::CalendarReader;
pub use select::{MissingGroup, Search};
pub use subscribers::{Missing, Wanted, missing_subscribers};
