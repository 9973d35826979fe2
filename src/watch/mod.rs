//! Stays up: sweeps every calendar now and then, and rereads one as soon as Google says it changed.

mod budget;
mod channels;
mod event;
mod metrics;
mod options;
mod pass;
mod receiver;
mod schedule;
mod state;

pub use event::{EventChange, EventKind, WatchEvent};
pub use options::Options;
pub use schedule::watch;
