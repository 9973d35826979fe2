//! Chooses the edits that `adopt`, `grant`, `revoke` and `tidy` make. Pure.

mod adopt;
mod create;
mod effect;
mod grant;
mod proposal;
mod prove;
#[cfg(test)]
mod tests;
mod tidy;

pub use adopt::{Adoption, WhoFilter, adopt};
pub use create::create;
pub use grant::{grant, revoke, revoke_everywhere};
pub use proposal::{Note, NoteKind, Proposal, Sight};
pub use prove::{OnRefusal, prove};
pub use tidy::tidy;
