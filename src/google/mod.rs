//! The Calendar and Directory APIs.
//!
//! A [`Reader`] has no method that changes anything. A [`Writer`] can lend one; a `Reader` can
//! never become a `Writer`.

mod authorizer;
mod call;
mod connection;
mod directory;
mod error;
mod rate_limiter;
mod reader;
mod retry_budget;
mod schedule;
mod setback;
mod transport;
mod wire;
mod writer;

pub use connection::{Connection, Tuning};
pub use error::{ApiError, Fault};
pub use reader::{OpenedChannel, Reader};
pub use retry_budget::RetryBudget;
pub use wire::{CalendarInfo, Member, Room, User};
pub use writer::{RoleChange, Writer};

/// A client of either kind, for code that writes only if it was asked to.
pub enum Client {
    Reading(Reader),
    Writing(Writer),
}

impl Client {
    pub fn reader(&self) -> &Reader {
        match self {
            Self::Reading(reader) => reader,
            Self::Writing(writer) => writer.reader(),
        }
    }
}
