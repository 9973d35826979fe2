//! Checks the set-up step by step, and says how to mend each step.

mod check;
mod examine;
mod form;
mod probe;

pub use check::{Check, Verdict};
pub use examine::{Patient, examine};
pub use form::{form_link, scopes_to_delegate};
pub use probe::probe;
