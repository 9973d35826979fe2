//! The lines of an `acl` or a template, with their teams expanded.

use std::collections::HashMap;
use std::fmt;
use std::sync::{Arc, OnceLock};

use jiff::civil::Date;

use super::diagnostic::Span;
use crate::core::model::{Identity, Prefix, Requirement, Role, Source, Who};

/// A who as the policy wrote it.
#[derive(Clone, Debug)]
pub struct Named {
    pub who: Who,
    pub prefix: Prefix,
}

impl Named {
    pub fn bare(who: Who) -> Self {
        Self {
            who,
            prefix: Prefix::Omitted,
        }
    }
}

/// Stands for `manager` until it is known whose calendar it is. It is nobody's address.
pub fn manager() -> Who {
    Who::Unknown("directory:manager".into())
}

/// A role and the days on which it holds.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct DatedRole {
    pub role: Role,
    /// A higher rule stays.
    pub at_least: bool,
    pub from: Option<Date>,
    pub until: Option<Date>,
    pub reason: Option<Arc<str>>,
}

impl DatedRole {
    pub fn undated(role: Role) -> Self {
        Self {
            role,
            at_least: false,
            from: None,
            until: None,
            reason: None,
        }
    }

    pub fn is_dated(&self) -> bool {
        self.from.is_some() || self.until.is_some()
    }

    /// Whether it is a role and no more.
    pub fn is_plain(&self) -> bool {
        *self == Self::undated(self.role)
    }

    /// Whether it has what `requirement` asks for.
    pub fn meets(&self, requirement: Requirement, today: Date) -> bool {
        match requirement {
            Requirement::Reason => self
                .reason
                .as_ref()
                .is_some_and(|reason| !reason.is_empty()),
            Requirement::Until => self.until.is_some(),
            Requirement::MaxDays(most) => {
                let first = self.first_day(today);
                self.until.is_some_and(|until| {
                    usize::try_from((until - first).get_days()).unwrap_or(0) <= most
                })
            }
        }
    }

    /// The first of its days that has not passed.
    pub fn first_day(&self, today: Date) -> Date {
        self.from.map_or(today, |from| from.max(today))
    }

    /// With no end, the last day that there is.
    pub fn last_day(&self) -> Date {
        self.until.unwrap_or(Date::MAX)
    }

    pub fn has_ended(&self, day: Date) -> bool {
        self.until.is_some_and(|until| until < day)
    }

    pub fn is_in_force(&self, day: Date) -> bool {
        !self.has_ended(day) && self.from.is_none_or(|from| from <= day)
    }
}

impl fmt::Display for DatedRole {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let floor = if self.at_least { "at least " } else { "" };
        write!(f, "{floor}{}", self.role)?;
        for (word, day) in [("from", self.from), ("until", self.until)] {
            if let Some(day) = day {
                write!(f, " {word} {day}")?;
            }
        }
        Ok(())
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
    /// It holds the whole line, which so cannot be deleted for one calendar alone.
    pub is_shared: bool,
    /// It hides a line that `<<` merges in.
    pub overrides: bool,
}

impl Line {
    /// The one who that it names, unless it names a team.
    pub fn who(&self) -> Option<&Who> {
        match self.team {
            Some(_) => None,
            None => self.members.first().map(|member| &member.who),
        }
    }

    pub fn is_for_manager(&self) -> bool {
        self.who().is_some_and(|who| matches!(who, Who::Unknown(_)))
    }

    /// What stands before its colon.
    pub fn key(&self) -> String {
        if self.is_for_manager() {
            return "manager".into();
        }
        match (&self.team, self.who()) {
            (Some(team), _) => format!("team:{team}"),
            (None, who) => who.map(ToString::to_string).unwrap_or_default(),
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
    /// The name of its entry or template, and where that stands.
    pub name: Arc<str>,
    pub span: Span,
    /// The template's name, if it is one.
    pub template: Option<Arc<str>>,
    pub named: Vec<Line>,
    /// And `manager`, which ranks as they do.
    pub teams: Vec<Line>,
    /// Each who's lines, by their place among [`Self::lines`]. Only edits need it.
    pub(super) index: OnceLock<HashMap<Identity, Vec<usize>>>,
}

impl Acl {
    /// Its lines in two ranks: a named line wins over a team.
    pub fn ranks(&self) -> [&[Line]; 2] {
        [&self.named, &self.teams]
    }

    pub fn lines(&self) -> impl Iterator<Item = &Line> {
        self.named.iter().chain(&self.teams)
    }

    /// The lines that name someone, or a team that they are in.
    pub fn lines_for(&self, identity: &Identity) -> impl Iterator<Item = &Line> + use<'_> {
        let index = self.index.get_or_init(|| {
            let mut index: HashMap<Identity, Vec<usize>> = HashMap::new();
            for (place, line) in self.lines().enumerate() {
                for member in line.members.iter() {
                    index
                        .entry(Identity::of(&member.who))
                        .or_default()
                        .push(place);
                }
            }
            index
        });
        let places = index.get(identity).into_iter().flatten();
        places.filter_map(|place| self.lines().nth(*place))
    }

    pub fn line_at(&self, span: Span) -> Option<&Line> {
        // Lines are in the order of the file, but for those that `<<` merges in.
        let index = self
            .named
            .partition_point(|line| line.span.start < span.start);
        let likely = self.named.get(index).into_iter();
        likely.chain(self.lines()).find(|line| line.span == span)
    }

    /// How many whos its lines name once teams are expanded, repeats included.
    pub fn expanded_len(&self) -> usize {
        self.lines().map(|line| line.members.len()).sum()
    }
}
