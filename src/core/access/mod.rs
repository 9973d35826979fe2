//! What can this person do on this calendar, and through what? Pure.
//!
//! `who`, `explain`, `audit` and the plan's warnings all ask [`Sharing::route`], so they agree.

mod people;
mod sharing;
#[cfg(test)]
mod tests;

pub use people::{Expansion, People, Reach, Standing, Unseen};
pub use sharing::{Sharing, WideRules};
