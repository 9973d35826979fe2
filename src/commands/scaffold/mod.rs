//! The files that `demo` and `init` start from, and the script of `ci setup`.

mod demo;
mod embed;
mod init;
mod setup;

pub use demo::{share_by_hand, write_demo};
pub use init::{Fate, write_repository};
pub use setup::setup_script;
