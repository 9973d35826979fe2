//! The files that `demo` and `init` start from.

mod demo;
mod init;

pub use demo::write_demo;
pub use init::write_repository;

/// The text of a file of this repository, built into the program.
macro_rules! embedded {
    ($path:expr) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", $path))
    };
}
use embedded;
