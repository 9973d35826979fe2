//! Checks the set-up step by step, and says how to mend each step.

mod check;
mod examine;
mod probe;

pub use check::{Check, Verdict};
pub use examine::{Patient, examine};
pub use probe::probe;
