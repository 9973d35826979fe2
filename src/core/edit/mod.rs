//! Chooses the edits that `adopt`, `grant`, `revoke` and `tidy` make. Pure.

mod adopt;
mod caps;
mod create;
mod effect;
mod grant;
mod like;
mod proposal;
mod prove;
mod revoke;
#[cfg(test)]
mod tests;
mod ticket;
mod tidy;

pub use adopt::{Adoption, WhoFilter, adopt};
pub use create::create;
pub use grant::Lowering;
pub use like::like;
pub use proposal::{Note, NoteKind, Proposal, Sight};
pub use prove::{OnRefusal, prove};
pub use revoke::revoke_everywhere;
pub use ticket::{Ticket, serve};
pub use tidy::tidy;
