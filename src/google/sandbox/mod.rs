//! A stand-in for Calendar, Directory and Reports on loopback, whose state is one JSON file.
//!
//! It shares no type with the client, so that the two cannot share a mistake.

mod access;
mod acl;
mod answer;
mod calendar;
mod calendar_list;
mod directory;
mod index;
mod push;
mod reports;
mod request;
mod role;
mod server;
mod store;
pub mod tenant;
mod turn;

pub use server::{Sandbox, SandboxLedgers};
