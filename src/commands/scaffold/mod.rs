//! The files that `demo` and `init` start from, and the scripts of `setup` and `ci setup`.

mod demo;
mod embed;
mod init;
mod setup;

pub use demo::{share_by_hand, write_demo};
pub use init::{Fate, ROOT_FILE, write_repository};
pub use setup::{first_script, setup_script};
