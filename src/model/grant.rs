//! The role that a policy gives one person, group or domain, and where that is written.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Identity, Risk, Role, Source, Who};

/// The line that won for one who.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grant {
    pub who: Who,
    pub role: Role,
    pub source: Source,
    pub origin: Arc<Origin>,
    pub reason: Option<Arc<str>>,
    pub until: Option<Date>,
    /// The line's last day has passed, so `role` is `none`.
    pub ended: bool,
    /// The last day of this line if it has ended, or of one whose end makes this apply.
    pub last_end: Option<Date>,
}

pub type Grants = BTreeMap<Identity, Grant>;

/// A grant that begins on a later day.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Upcoming {
    pub date: Date,
    pub entry: Arc<str>,
    pub who: Who,
    pub to: Role,
    pub risks: Vec<Risk>,
    pub source: Source,
}

/// The way by which a line reaches a calendar.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Origin {
    pub entry: Arc<str>,
    /// The template that holds the line, unless it is in the entry's own `acl`.
    pub template: Option<Arc<str>>,
    /// The team that the line names.
    pub team: Option<Arc<str>>,
    /// The line is part of a YAML anchor, so other entries may have it too.
    pub is_anchored: bool,
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "entry `{}`", self.entry)?;
        if let Some(template) = &self.template {
            write!(f, ", template `{template}`")?;
        }
        if let Some(team) = &self.team {
            write!(f, ", team `{team}`")?;
        }
        if self.is_anchored {
            f.write_str(", through a YAML anchor")?;
        }
        Ok(())
    }
}
