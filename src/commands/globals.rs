//! What every command is given.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::Result;
use clap::ArgAction;
use jiff::civil::Date;

use crate::core::model::{Code, Notice};
use crate::core::policy::DatedPolicy;
use crate::engine::load;

/// The flags that every command takes.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "General")]
pub struct Globals {
    /// The policy: one file, or a folder of *.yaml and *.yml files [default: policies]
    #[arg(short, long, global = true, value_name = "PATH")]
    pub policy: Option<PathBuf>,
    /// The file that remembers which rules the policy gave [default: .calacl/ledger.json in the policy's folder]
    #[arg(long, global = true, env = "CALACL_LEDGER", value_name = "FILE")]
    pub ledger: Option<PathBuf>,
    /// Log every request, and why each decision was made. Never shows a secret
    #[arg(short, long, global = true, action = ArgAction::SetTrue)]
    pub verbose: bool,
}

/// The policy, or why the one that is there cannot be used. With neither, there is none.
pub struct FoundPolicy {
    pub usable: Option<Arc<DatedPolicy>>,
    pub fault: Option<Notice>,
}

impl Globals {
    pub fn policy_path(&self) -> &Path {
        self.policy.as_deref().unwrap_or(Path::new("policies"))
    }

    pub fn load_policy(&self, day: Option<Date>) -> Result<Arc<DatedPolicy>> {
        load::policy(self.policy_path(), day)
    }

    /// A broken policy that nobody named must not stand in the way of looking at some calendars.
    pub fn policy_if_usable(&self) -> Result<FoundPolicy> {
        match self.policy_if_any() {
            Ok(usable) => Ok(FoundPolicy {
                usable,
                fault: None,
            }),
            Err(_) if self.policy.is_none() => Ok(FoundPolicy {
                usable: None,
                fault: Some(Notice::new(
                    Code::PolicyUnusable,
                    "the policy could not be used: the one in `policies` is not valid; `calacl validate` says why",
                )),
            }),
            Err(error) => Err(error),
        }
    }

    /// For commands that can do without: the policy, if one was named or is in its usual place.
    pub fn policy_if_any(&self) -> Result<Option<Arc<DatedPolicy>>> {
        if self.policy.is_none() && !load::has_policy_files(self.policy_path()) {
            return Ok(None);
        }
        self.load_policy(None).map(Some)
    }
}
