//! What a policy wants of one calendar on one day.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::{Address, CalendarId, Domain, Guardrail, Pattern, Principal, Role, Warning, Who};
use crate::support::problem::Problem;
use crate::support::text::serde_as_text;

/// A line of the policy. The file is relative to the policy folder.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Source {
    pub file: Arc<str>,
    pub line: u32,
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.file, self.line)
    }
}

serde_as_text!(Source, |text| {
    text.rsplit_once(':')
        .and_then(|(file, line)| {
            Some(Source {
                file: file.into(),
                line: line.parse().ok()?,
            })
        })
        .ok_or_else(|| Problem::new("a source must be FILE:LINE"))
});

/// The line that won for one who.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grant {
    pub who: Who,
    pub role: Role,
    pub source: Source,
    pub reason: Option<Arc<str>>,
    pub until: Option<Date>,
    /// The line's last day has passed, so `role` is `none`.
    pub ended: bool,
    /// This line has ended, or applies because another has.
    pub follows_an_end: bool,
}

pub type Grants = BTreeMap<Principal, Grant>;

/// What becomes of live rules that the policy does not name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unlisted {
    Remove,
    Keep,
}

/// When a calendar is put in people's lists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subscribe {
    OnGrant,
    Always,
}

/// The account that makes a call: a user by delegation, or `None` for the credential itself.
pub type Actor = Option<Address>;

/// The brakes: how much one run may do. Also counts what a run does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Limits {
    pub removals: usize,
    pub grants: usize,
    pub transfers: usize,
}

impl Limits {
    pub const DEFAULT: Self = Self {
        removals: 25,
        grants: 700,
        transfers: 0,
    };
    pub const ZERO: Self = Self {
        removals: 0,
        grants: 0,
        transfers: 0,
    };
}

/// What holds on every calendar.
#[derive(Debug, Default)]
pub struct Organisation {
    pub domains: Vec<Domain>,
    pub ignore: Vec<Pattern>,
    pub revoked: BTreeMap<Address, Source>,
}

impl Organisation {
    pub fn is_internal(&self, address: &Address) -> bool {
        self.domains
            .iter()
            .any(|domain| domain.as_str() == address.domain())
    }
}

/// The sharing that a calendar should have.
#[derive(Clone, Debug)]
pub struct Desired {
    pub organisation: Arc<Organisation>,
    pub grants: Arc<Grants>,
    pub unlisted: Unlisted,
    /// The entries' own patterns, which unlike the organisation's do not escape guardrails.
    pub ignore: Arc<[Pattern]>,
    pub guardrails: Vec<Arc<Guardrail>>,
    pub notify: bool,
    pub data_owner: Option<(Address, Source)>,
    pub subscribe: Option<(Subscribe, Source)>,
}

impl Desired {
    /// Whether the two would plan the same changes whatever is live.
    pub fn acts_like(&self, other: &Self) -> bool {
        fn roles(grants: &Grants) -> impl Iterator<Item = (&Principal, Role)> {
            grants
                .iter()
                .map(|(principal, grant)| (principal, grant.role))
        }
        let (ours, theirs) = (&self.organisation, &other.organisation);
        roles(&self.grants).eq(roles(&other.grants))
            && ours.revoked.keys().eq(theirs.revoked.keys())
            && (&ours.domains, &ours.ignore) == (&theirs.domains, &theirs.ignore)
            && (self.unlisted, &self.ignore) == (other.unlisted, &other.ignore)
            && self.guardrails.len() == other.guardrails.len()
            && self
                .guardrails
                .iter()
                .zip(&other.guardrails)
                .all(|(a, b)| a.acts_like(b))
            && self.expected_data_owner() == other.expected_data_owner()
            && self.subscribe_mode() == other.subscribe_mode()
    }

    pub fn expected_data_owner(&self) -> Option<&Address> {
        self.data_owner.as_ref().map(|(address, _)| address)
    }

    pub fn subscribe_mode(&self) -> Option<Subscribe> {
        self.subscribe.as_ref().map(|(mode, _)| *mode)
    }

    /// The `revoked` line that names `principal`.
    pub fn revocation(&self, principal: &Principal) -> Option<&Source> {
        match principal {
            Principal::Address(address) => self.organisation.revoked.get(address),
            _ => None,
        }
    }
}

/// Whether a calendar can be worked on, and if not, why.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Readiness {
    Ready,
    Skipped(String),
    Failed(String),
}

/// A calendar that a policy covers.
#[derive(Clone, Debug)]
pub struct Target {
    pub id: CalendarId,
    /// Its own entry's name, or its id.
    pub name: Arc<str>,
    /// The names of all the entries that cover it.
    pub entries: Arc<[Arc<str>]>,
    pub title: Option<Arc<str>>,
    /// The live data owner, where a selector has already learnt it.
    pub data_owner: Option<Address>,
    /// Only a selector covers it.
    pub selected: bool,
    pub actor: Actor,
    pub readiness: Readiness,
    pub desired: Desired,
    pub warnings: Vec<Warning>,
}
