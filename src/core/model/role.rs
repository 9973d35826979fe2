//! Levels of access.

use std::fmt;
use std::sync::Arc;

use crate::support::problem::Problem;
use crate::support::text::{did_you_mean, serde_as_text, shorten, trim};

/// A level of access, lowest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Default)]
pub enum Role {
    /// No rule at all.
    #[default]
    None,
    FreeBusyReader,
    Reader,
    WriterWithoutPrivateAccess,
    Writer,
    Owner,
}

impl Role {
    pub const ALL: [Self; 6] = [
        Self::None,
        Self::FreeBusyReader,
        Self::Reader,
        Self::WriterWithoutPrivateAccess,
        Self::Writer,
        Self::Owner,
    ];

    /// The most that Google lets the public have.
    pub const MAX_PUBLIC: Self = Self::Reader;

    /// Google's spelling.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::None => "none",
            Self::FreeBusyReader => "freeBusyReader",
            Self::Reader => "reader",
            Self::WriterWithoutPrivateAccess => "writerWithoutPrivateAccess",
            Self::Writer => "writer",
            Self::Owner => "owner",
        }
    }

    /// Takes any letter case, `-` and `_`, and GAM's words.
    pub fn parse(text: &str) -> Result<Self, Problem> {
        let mut word = trim(text).to_ascii_lowercase();
        word.retain(|c| c != '-' && c != '_');
        let role = match word.as_str() {
            "freebusy" => Some(Self::FreeBusyReader),
            "read" => Some(Self::Reader),
            "editor" => Some(Self::Writer),
            word => Self::ALL
                .into_iter()
                .find(|role| role.as_str().eq_ignore_ascii_case(word)),
        };
        role.ok_or_else(|| {
            let names = Self::ALL.map(Self::as_str);
            let hint = did_you_mean(text, names)
                .unwrap_or_else(|| format!("the roles are {}", names.join(", ")));
            Problem::new(format!("`{}` is not a role", shorten(text, 60))).hint(hint)
        })
    }
}

impl fmt::Display for Role {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

serde_as_text!(Role, Role::parse);

/// A role as Google reports it, which may be newer than this program.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum LiveRole {
    Known(Role),
    Unknown(Arc<str>),
}

impl LiveRole {
    pub const ABSENT: Self = Self::Known(Role::None);

    pub fn from_google(text: &str) -> Self {
        let known = Role::ALL.into_iter().find(|role| role.as_str() == text);
        known.map_or_else(|| Self::Unknown(text.into()), Self::Known)
    }

    pub fn known(&self) -> Option<Role> {
        match self {
            Self::Known(role) => Some(*role),
            Self::Unknown(_) => None,
        }
    }

    /// Whether it is `least` or more. A role that calacl does not know may be.
    pub fn may_reach(&self, least: Option<Role>) -> bool {
        self.known().is_none_or(|role| Some(role) >= least)
    }

    pub fn is(&self, role: Role) -> bool {
        self.known() == Some(role)
    }
}

impl fmt::Display for LiveRole {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Known(role) => role.fmt(f),
            Self::Unknown(name) => f.pad(name),
        }
    }
}

serde_as_text!(LiveRole, |text| Ok(LiveRole::from_google(text)));
