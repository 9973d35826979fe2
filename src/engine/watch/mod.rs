//! Stays up: sweeps every calendar now and then, and rereads one as soon as Google says it changed.

mod budget;
mod channels;
mod event;
mod findings;
mod metrics;
mod options;
mod pass;
mod receiver;
mod repair;
mod schedule;
mod state;
mod watcher;

pub use event::{EventChange, EventKind, WatchEvent};
pub use options::Options;
pub use schedule::watch;
