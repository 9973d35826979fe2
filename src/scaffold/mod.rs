//! The files that `demo` and `init` start from.

mod demo;
mod embed;
mod init;

pub use demo::write_demo;
pub use init::write_repository;
