use anyhow::Result;

use super::exit::Exit;
use super::output;
use crate::commands::render;
use crate::core::policy;

/// Print the JSON Schema of a policy file, for completion in an editor
#[derive(clap::Args)]
#[command(after_help = "Example:\n  calacl schema > calacl.schema.json")]
pub struct Args {}

pub fn run() -> Result<Exit> {
    output::print(&render::Json(policy::schema())).map(|()| Exit::Done)
}
