//! What can be done to a policy.

use std::sync::Arc;

use crate::core::model::{Address, CalendarId, Subscribe, Unlisted};
use crate::core::policy::acl::{Acl, DatedRole, Named};
use crate::core::policy::dated::DatedPolicy;
use crate::core::policy::diagnostic::Span;
use crate::core::policy::sources::ROOT_FILE;
use crate::core::policy::syntax::Revocation;
use crate::support::problem::Problem;

#[derive(Clone, Debug)]
pub enum Edit {
    Line(LineEdit),
    AddEntry(NewEntry),
    /// Takes the member that is written here out of their team.
    RemoveMember {
        at: Span,
        address: Address,
    },
    /// Writes another address for the line or the member here.
    Respell {
        at: Span,
        address: Address,
    },
    /// Adds an item to `revoked`; or gives the one that is `at` a place the keys that `item` has.
    Revoke {
        at: Option<Span>,
        item: Revocation,
    },
}

/// Adds, changes or deletes one line of an entry's own `acl`, or of a template.
#[derive(Clone, Debug)]
pub struct LineEdit {
    pub acl: Arc<Acl>,
    /// The lines that go. The first is changed in place, if any role is left.
    pub replaces: Vec<Span>,
    /// Whom a new line is for.
    pub who: Option<Named>,
    /// With none, there is no line afterwards.
    pub roles: Vec<DatedRole>,
}

/// An entry for a calendar that had none.
#[derive(Clone, Debug)]
pub struct NewEntry {
    pub file: usize,
    pub name: Arc<str>,
    pub id: CalendarId,
    pub unlisted: Unlisted,
    pub notify: Option<bool>,
    pub act_as: Option<Address>,
    pub subscribe: Option<Subscribe>,
    pub data_owner: Option<Address>,
    /// It is Classroom's, whose groups an entry by id would otherwise manage.
    pub ignores_groups: bool,
    pub lines: Vec<(Named, Vec<DatedRole>)>,
}

impl Edit {
    /// The lines or members that it changes.
    pub fn places(&self) -> &[Span] {
        match self {
            Self::Line(line) => &line.replaces,
            Self::RemoveMember { at, .. } | Self::Respell { at, .. } => std::slice::from_ref(at),
            Self::AddEntry(_) | Self::Revoke { .. } => &[],
        }
    }

    /// The index of the file that it changes.
    pub(super) fn file(&self, dated: &DatedPolicy) -> Result<usize, Problem> {
        match self {
            Self::Line(line) => Ok(line.acl.span.file),
            Self::AddEntry(entry) => Ok(entry.file),
            Self::RemoveMember { at, .. } | Self::Respell { at, .. } => Ok(at.file),
            Self::Revoke { .. } => dated
                .sources
                .iter()
                .position(|file| file.is_root)
                .ok_or_else(|| {
                    Problem::new("this policy has no root file, where `revoked` must stand").hint(
                        format!("make an empty `{ROOT_FILE}` at the top of the policy folder"),
                    )
                }),
        }
    }
}
