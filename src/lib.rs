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

mod access;
mod api;
mod apply;
mod audit;
mod auth;
mod ci;
mod cli;
mod doctor;
mod edit;
mod forge;
mod formats;
mod google;
mod import;
mod live;
mod load;
mod model;
mod plan;
mod policy;
mod render;
mod run;
mod sandbox;
mod scaffold;
mod support;
#[cfg(test)]
mod testing;
mod watch;

pub use api::{Plan, Report, Workspace};
#[doc(hidden)]
pub use cli::main;
pub use plan::Summary;
// For the contract tests, which make raw calls to it.
#[doc(hidden)]
pub use sandbox::Sandbox;
