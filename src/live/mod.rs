//! Finds out what is there: lists the Directory, expands selectors and reads calendars.

mod directory;
mod read;
mod select;
mod shared;
mod subscribers;

pub use directory::DirectoryCache;
pub use read::CalendarReader;
pub use select::{MissingGroup, Search};
pub use subscribers::{Missing, Wanted, missing_subscribers};
