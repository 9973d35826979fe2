//! What `watch` is told to do.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use url::Url;

use crate::google::RoleChange;
use crate::model::Glob;
use crate::run::{Direction, Overrides};

pub struct Options {
    pub policy: PathBuf,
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
