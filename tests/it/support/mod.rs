//! A fake Google that shares no code with the product, and a folder to run the program in.

mod api;
mod calendars;
mod directory;
mod exchange;
pub mod forge;
mod oauth;
mod push;
pub mod random;
pub mod repo;
mod reports;
mod rules;
mod server;
mod tenant;
mod world;

pub use exchange::Request;
pub use oauth::{CLIENT_ID, ROBOT};
pub use push::{events, notify, send, start_watching};
pub use server::Effect;
pub use tenant::{Acl, ROLES, Tenant, acl, rank};
pub use world::{Run, World, project, until};

pub const ADMIN: &str = "admin@example.com";
pub const ANA: &str = "ana@example.com";
pub const BO: &str = "bo@example.com";
pub const CY: &str = "cy@example.com";
pub const TEAM: &str = "c_team@group.calendar.google.com";
pub const OTHER: &str = "c_other@group.calendar.google.com";
