//! Finds out what is there: lists the Directory, expands selectors and reads calendars.

mod directory;
mod groups;
mod read;
mod select;
mod shared;
mod subscribers;

pub use directory::DirectoryCache;
pub use read::read;
pub use select::{MissingGroup, Search};
pub use shared::missed_shared;
pub use subscribers::{Subscriber, Wanted, missing_subscribers};
