//! The files that `demo` and `init` start from, and the script of `ci setup`.

mod demo;
mod embed;
mod init;
mod setup;
mod upgrade;
mod workflow;

pub use demo::{share_by_hand, write_demo};
pub use init::write_repository;
pub use setup::setup_script;
pub use upgrade::{earlier_forge, upgrade};
pub use workflow::Fate;
