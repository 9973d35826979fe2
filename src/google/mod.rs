//! The Calendar, Directory and Reports APIs.
//!
//! A [`Reader`] has no method that changes anything. A [`Writer`] can lend one; a `Reader` can
//! never become a `Writer`.

mod attempt;
pub mod auth;
mod authorizer;
mod call;
mod client;
mod connection;
mod directory;
mod error;
mod quota_window;
mod rate_limiter;
mod reader;
mod reports;
pub mod sandbox;
mod schedule;
mod transport;
mod wire;
mod writer;

pub use call::Permit;
pub use client::Client;
pub use connection::{Connection, Tuning};
pub use error::{ApiError, Fault};
pub use reader::{OpenedChannel, Reader};
pub use reports::AclEvent;
pub use writer::{RoleChange, Writer};
