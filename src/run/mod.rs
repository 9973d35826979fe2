//! The pipeline, written once: targets → read → plan → brakes → apply.

mod apply;
mod base;
mod delegation;
mod filter;
mod inventory;
mod named;
mod origin;
mod people;
mod picked;
mod planning;
mod rollback;
mod same_calendar;
mod scopes;
mod server;
mod targets;

pub use apply::{ApplyOptions, Gate, JournalTo, Overrides, Unattended, apply};
pub use delegation::delegation_of;
pub use filter::{Base, Compare, Direction, PlanFilter};
pub use inventory::{Depth, Inventoried, Inventory};
pub use named::{calendar_named, no_such_calendar};
pub use picked::{Classroom, Picked};
pub use planning::{plan, plan_targets};
pub use rollback::plan_rollback;
pub use scopes::{Access, scopes_for};
pub use server::{Endpoint, today_utc};
pub use targets::{Targets, resolve_among, resolve_targets};
