//! What `watch` is told to do.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use url::Url;

use crate::core::model::Glob;
use crate::core::observed::Direction;
use crate::engine::apply::Overrides;
use crate::google::RoleChange;
use crate::google::sandbox::SandboxLedgers;

pub struct Options {
    pub policy: PathBuf,
    /// From `--ledger`.
    pub ledger: Option<PathBuf>,
    pub sandbox: Option<SandboxLedgers>,
    pub only: Vec<Glob>,
    /// Which changes are made, if the client can write.
    pub repairs: Direction,
    pub listen: Option<SocketAddr>,
    /// Where Google can reach `listen`.
    pub address: Option<Url>,
    pub interval: Duration,
    pub overrides: Overrides,
    pub journal: Option<PathBuf>,
    pub role_change: RoleChange,
}
