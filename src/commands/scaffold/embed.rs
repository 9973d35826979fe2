//! Builds files of this repository into the program.

/// The text of a file by its path from the root of the repository.
macro_rules! embedded {
    ($path:expr) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/", $path))
    };
}
pub(super) use embedded;
