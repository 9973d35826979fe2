//! The pipeline, written once: load, observe, decide, apply.

pub mod apply;
mod authorship;
pub mod doctor;
pub mod import;
pub mod ledger;
pub mod load;
pub mod observe;
mod reconcile;
mod remote;
mod rollback;
mod scopes;
mod server;
pub mod watch;

pub use authorship::why_no_audit_log;
pub use reconcile::{conclude, decide_with_authors, plan};
pub use remote::Remote;
pub use rollback::plan_rollback;
pub use scopes::{Access, scopes_for};
pub use server::{Endpoint, server_of, today_utc};
