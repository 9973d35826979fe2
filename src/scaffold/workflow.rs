//! The files that both a new repository and an upgraded one get.

use anyhow::Result;

use super::embed::embedded;
use crate::forge::Kind;

pub const SCHEMA: &str = "calacl.schema.json";

/// What `init` did with a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Wrote,
    Kept,
    Removed,
    LeftModified,
    /// A workflow that stays may run it.
    LeftInUse,
}

/// Where the forge's one file goes, and its text.
pub fn workflow(forge: Kind) -> (&'static str, &'static str) {
    match forge {
        Kind::GitHub => (
            ".github/workflows/calacl.yml",
            embedded!("examples/github/calacl.yml"),
        ),
        Kind::GitLab => (".gitlab-ci.yml", embedded!("examples/gitlab/gitlab-ci.yml")),
    }
}

pub fn schema() -> Result<String> {
    crate::render::json(&crate::policy::schema())
}
