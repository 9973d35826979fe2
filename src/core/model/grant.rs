//! The role that a policy gives one person, group or domain, and where that is written.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::identity::Identity;
use super::{Risk, Role, Source, Who};

/// The line that won for one who.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grant {
    pub who: Who,
    pub role: Role,
    /// A higher rule stays.
    pub at_least: bool,
    pub source: Source,
    pub origin: Arc<Origin>,
    pub reason: Option<Arc<str>>,
    pub until: Option<Date>,
    /// Its line has dates, in this period or in another.
    pub is_dated: bool,
    /// The line's last day has passed, so `role` is `none`.
    pub ended: bool,
    /// The last day of this line if it has ended, or of one whose end makes this apply.
    pub last_end: Option<Date>,
    /// The most that any of those lines gave.
    pub ended_role: Role,
}

impl Grant {
    /// Whether a change by hand can stand against it. Nobody overrules a date, `none`, the
    /// organisation chart or a selector from one calendar's sharing page.
    pub fn is_the_owners_to_edit(&self) -> bool {
        self.origin.is_own && !self.origin.is_manager && !self.is_dated && self.role > Role::None
    }
}

pub type GrantMap = BTreeMap<Identity, Grant>;

/// The line that wins for each who on one calendar. What selectors give is shared by all their
/// calendars, and never copied. Clones are cheap.
#[derive(Clone, Debug, Default)]
pub struct Grants {
    upper: Arc<GrantMap>,
    lower: Arc<GrantMap>,
}

impl Grants {
    pub fn layered(upper: GrantMap, lower: Arc<GrantMap>) -> Self {
        Self {
            upper: Arc::new(upper),
            lower,
        }
    }

    /// With `grant` in place of any other for its who.
    #[must_use]
    pub fn with(&self, grant: Option<Grant>) -> Self {
        let mut grants = self.clone();
        if let Some(grant) = grant {
            Arc::make_mut(&mut grants.upper).insert(Identity::of(&grant.who), grant);
        }
        grants
    }

    pub fn get(&self, identity: &Identity) -> Option<&Grant> {
        self.upper
            .get(identity)
            .or_else(|| self.lower.get(identity))
    }

    /// No fewer than there are.
    pub fn len_upper_bound(&self) -> usize {
        self.upper.len() + self.lower.len()
    }

    /// In the order of their identities.
    pub fn iter(&self) -> impl Iterator<Item = (&Identity, &Grant)> {
        let mut upper = self.upper.iter().peekable();
        let mut lower = self.lower.iter().peekable();
        std::iter::from_fn(move || {
            let Some((next, _)) = upper.peek() else {
                return lower.next();
            };
            match lower.next_if(|(identity, _)| identity <= next) {
                Some(earlier) if earlier.0 < *next => Some(earlier),
                Some(_) | None => upper.next(),
            }
        })
    }

    pub fn values(&self) -> impl Iterator<Item = &Grant> {
        self.iter().map(|(_, grant)| grant)
    }
}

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
    /// That entry is the calendar's own, and no selector.
    pub is_own: bool,
    /// The template that holds the line, unless it is in the entry's own `acl`.
    pub template: Option<Arc<str>>,
    /// The team that the line names.
    pub team: Option<Arc<str>>,
    /// The line names `manager`.
    pub is_manager: bool,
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
        if self.is_manager {
            f.write_str(", as the manager")?;
        }
        if self.is_anchored {
            f.write_str(", through a YAML anchor")?;
        }
        Ok(())
    }
}
