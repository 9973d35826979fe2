//! The lines of an `acl` or a template, with their teams expanded.

use std::sync::Arc;

use jiff::civil::Date;

use super::diagnostic::Span;
use crate::model::{Prefix, Role, Source, Who};

/// A who as the policy wrote it.
#[derive(Clone, Debug)]
pub struct Named {
    pub who: Who,
    pub prefix: Prefix,
}

/// A role and the days on which it holds.
#[derive(Clone, Debug)]
pub struct DatedRole {
    pub role: Role,
    pub from: Option<Date>,
    pub until: Option<Date>,
    pub reason: Option<Arc<str>>,
}

impl DatedRole {
    pub fn undated(role: Role) -> Self {
        Self {
            role,
            from: None,
            until: None,
            reason: None,
        }
    }

    pub fn has_ended(&self, day: Date) -> bool {
        self.until.is_some_and(|until| until < day)
    }

    pub fn is_in_force(&self, day: Date) -> bool {
        !self.has_ended(day) && self.from.is_none_or(|from| from <= day)
    }
}

/// One line of an acl: one who, or a whole team.
#[derive(Debug)]
pub struct Line {
    pub members: Arc<[Named]>,
    /// The team's name, if the line names one.
    pub team: Option<Arc<str>>,
    pub roles: Vec<DatedRole>,
    pub source: Source,
    pub span: Span,
    /// A YAML anchor holds it, or part of it.
    pub is_anchored: bool,
}

impl Line {
    /// The one who that it names, unless it names a team.
    pub fn who(&self) -> Option<&Who> {
        match self.team {
            Some(_) => None,
            None => self.members.first().map(|member| &member.who),
        }
    }

    /// The highest role that it gives on `day` or later.
    pub fn highest_from(&self, day: Date) -> Option<Role> {
        let unended = self.roles.iter().filter(|dated| !dated.has_ended(day));
        unended.map(|dated| dated.role).max()
    }

    /// Whether it is in force on `day` and on every day after it.
    pub fn is_endless_from(&self, day: Date) -> bool {
        self.roles
            .iter()
            .any(|dated| dated.until.is_none() && dated.is_in_force(day))
    }
}

/// An entry's own `acl`, or a template.
#[derive(Debug, Default)]
pub struct Acl {
    /// The template's name, if it is one.
    pub template: Option<Arc<str>>,
    pub named: Vec<Line>,
    pub teams: Vec<Line>,
}

impl Acl {
    /// Its lines in two ranks: a named line wins over a team.
    pub fn ranks(&self) -> [&[Line]; 2] {
        [&self.named, &self.teams]
    }

    pub fn lines(&self) -> impl Iterator<Item = &Line> {
        self.named.iter().chain(&self.teams)
    }

    /// How many whos its lines name once teams are expanded, repeats included.
    pub fn expanded_len(&self) -> usize {
        self.lines().map(|line| line.members.len()).sum()
    }
}
