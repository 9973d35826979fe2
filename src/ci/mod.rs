//! `calacl ci`: what a policy repository's jobs do.
//!
//! Only the tip of the default branch is ever applied. A commit's status marks how far that has
//! got, so a run that fails, is cancelled or is dropped is made up for by the next.

mod backlog;
mod catch_up;
mod history;
mod posts;
mod propose;
mod review;
mod story;
#[cfg(test)]
mod tests;
mod verdict;

pub use catch_up::{Mode, Run};
pub use history::{History, Start};
pub use posts::{Publication, add_to_summary, publish};
pub use propose::propose;
pub use review::Review;
pub use story::Story;
