//! The pipeline, written once: load, observe, decide, apply.

pub mod apply;
mod authorship;
pub mod doctor;
pub mod import;
pub mod load;
pub mod observe;
mod planning;
mod rollback;
mod scopes;
mod server;
pub mod watch;

pub use authorship::why_no_audit_log;
pub use planning::{decide_with_authors, plan};
pub use rollback::plan_rollback;
pub use scopes::{Access, scopes_for};
pub use server::{Endpoint, server_of, today_utc};
