//! The pipeline, written once: targets → read → plan → brakes → apply.

mod apply;
mod filter;
mod inventory;
mod people;
mod picked;
mod planning;
mod rollback;
mod scopes;
mod server;
mod targets;

pub use apply::{ApplyOptions, Gate, JournalTo, Overrides, Unattended, apply};
pub use filter::{Base, Compare, Direction, PlanFilter};
pub use inventory::{Inventoried, Inventory};
pub use picked::Picked;
pub use planning::{plan, plan_targets};
pub use rollback::plan_rollback;
pub use scopes::{Access, scopes_for};
pub use server::Endpoint;
pub use targets::{Targets, resolve_targets};
