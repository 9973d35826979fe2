//! The JSON shapes of plans, reports and journals. They only convert.
//!
//! A released field never changes its name or meaning, whatever becomes of the types behind it.

mod change;
mod checksum;
pub mod journal;
pub mod plan;

pub use change::ChangeRecord;
