//! Keeps Google Calendar sharing equal to YAML files in git.
//!
//! The library is the pipeline of the `calacl` program and no more: connect to a [`Workspace`],
//! make a [`Plan`] from a policy, and apply it, with the same brakes and journal.
//!
//! ```no_run
//! # async fn example() -> anyhow::Result<()> {
//! let workspace = calacl::Workspace::google("key.json");
//! let plan = workspace.plan("policies").await?;
//! print!("{plan}");
//! if !plan.is_empty() {
//!     let report = workspace.apply(plan, "run.jsonl").await?;
//!     assert!(report.is_complete());
//! }
//! # Ok(())
//! # }
//! ```

mod api;
mod commands;
mod core;
mod engine;
mod google;
mod support;
#[cfg(test)]
mod testing;

pub use crate::core::plan::Summary;
pub use api::{Plan, Report, Workspace};
#[doc(hidden)]
pub use commands::main;
// For the contract tests, which make raw calls to it.
#[doc(hidden)]
pub use google::sandbox::Sandbox;
