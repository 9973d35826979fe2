//! The third layer: a policy with every name resolved. It knows no day.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use jiff::tz::TimeZone;

use super::acl::{Acl, Line};
use super::diagnostic::Span;
use crate::model::{
    Actor, Address, Aliases, CalendarId, CalendarKind, Guardrails, Limits, Manager, Organisation,
    Pattern, Prefix, Selector, Source, Spelt, Subscribe, Unlisted, Warning,
};

/// What the Directory says of addresses and of managers.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Learnt {
    pub aliases: Aliases,
    /// Those aliases of active users that an admin can have moved there from someone else.
    pub reassignable: HashSet<Address>,
    /// Each user's, if the policy asks and the Directory has been read.
    pub managers: Option<HashMap<Address, Manager>>,
}

#[derive(Debug)]
pub struct Policy {
    pub organisation: Arc<Organisation>,
    pub uses_directory: bool,
    pub uses_managers: bool,
    pub uses_audit_log: bool,
    pub limits: Limits,
    /// Sorted by name.
    pub entries: Vec<Entry>,
    pub(super) timezone: TimeZone,
    pub(super) notify: bool,
    pub(super) aliases: Aliases,
    pub guardrails: Guardrails,
    /// Every acl and template.
    pub(super) acls: Vec<Arc<Acl>>,
    /// Every address in a team.
    pub(super) team_members: Vec<Mention>,
    /// Those that hold on any day.
    pub(super) warnings: Vec<Warning>,
}

/// An address where the policy names it.
#[derive(Clone, Debug)]
pub struct Mention {
    pub address: Address,
    pub source: Source,
    pub span: Span,
}

/// The calendars that an entry is about.
#[derive(Debug, PartialEq)]
pub enum Subject {
    Id(CalendarId),
    /// The credential's own calendar, whose address only Google can tell.
    Primary,
    Select(Selector),
}

/// One entry under `calendars`.
#[derive(Debug)]
pub struct Entry {
    pub name: Arc<str>,
    pub source: Source,
    pub subject: Subject,
    pub act_as: Actor,
    pub data_owner: Option<(Address, Source)>,
    pub subscribe: Option<(Subscribe, Source)>,
    pub(super) span: Span,
    /// Its `acl`, then its templates from last to first.
    pub(super) layers: Vec<Arc<Acl>>,
    pub(super) unlisted: Unlisted,
    pub(super) states_unlisted: bool,
    pub(super) ignore: Vec<Pattern>,
    pub(super) notify: Option<bool>,
    pub(super) priority: i64,
    /// It is in a file that `delegations` limits.
    pub(super) is_delegated: bool,
}

impl Entry {
    /// Whether the two take the same calendars, and agree on each key but their lines that decides
    /// what is changed there.
    pub(super) fn covers_like(&self, other: &Self) -> bool {
        self.subject == other.subject
            && self.act_as == other.act_as
            && self.expected_data_owner() == other.expected_data_owner()
            && self.subscribe_mode() == other.subscribe_mode()
            && self.unlisted == other.unlisted
            && self.ignore == other.ignore
            && self.priority == other.priority
    }

    pub fn id(&self) -> Option<&CalendarId> {
        match &self.subject {
            Subject::Id(id) => Some(id),
            Subject::Primary | Subject::Select(_) => None,
        }
    }

    pub fn selector(&self) -> Option<&Selector> {
        match &self.subject {
            Subject::Select(selector) => Some(selector),
            Subject::Id(_) | Subject::Primary => None,
        }
    }

    pub fn subscribe_mode(&self) -> Option<Subscribe> {
        self.subscribe.as_ref().map(|(mode, _)| *mode)
    }

    pub fn expected_data_owner(&self) -> Option<&Address> {
        self.data_owner.as_ref().map(|(address, _)| address)
    }

    pub fn manager_lines(&self) -> impl Iterator<Item = &Line> {
        let lines = self.layers.iter().flat_map(|acl| &acl.teams);
        lines.filter(|line| line.is_for_manager())
    }

    /// The name that guardrails may match. A delegated file must not name its way out of one.
    pub(super) fn trusted_name(&self) -> Option<&str> {
        if self.is_delegated {
            None
        } else {
            Some(&self.name)
        }
    }
}

impl Policy {
    /// The address that Google stores for `typed`.
    pub fn stored_address(&self, typed: &Address) -> Address {
        self.aliases.get(typed).unwrap_or(typed).clone()
    }

    pub fn selectors(&self) -> impl Iterator<Item = &Selector> {
        self.entries.iter().filter_map(Entry::selector)
    }

    /// Whether any guardrail's `calendars` or `except_calendars` matches an entry of this name.
    pub(super) fn guardrails_mention(&self, name: &str) -> bool {
        self.guardrails.iter().any(|rail| {
            let mut globs = rail
                .calendars
                .iter()
                .flatten()
                .chain(&rail.except_calendars);
            globs.any(|glob| glob.matches(name))
        })
    }

    /// Whether any entry has `unlisted: report`.
    pub fn reports_anywhere(&self) -> bool {
        self.entries
            .iter()
            .any(|entry| entry.unlisted == Unlisted::Report)
    }

    pub fn selects(&self, kind: CalendarKind) -> bool {
        self.selectors()
            .any(|selector| selector.kind.includes(kind))
    }

    /// Whether any selector's `ignore` matches `who`.
    pub fn selectors_ignore(&self, who: &Spelt) -> bool {
        let selecting = self
            .entries
            .iter()
            .filter(|entry| entry.selector().is_some());
        selecting
            .flat_map(|entry| &entry.ignore)
            .any(|pattern| pattern.matches(who, Prefix::Given))
    }

    /// A manager may be written, and may have a rule, under any of their addresses.
    pub fn needs_all_aliases(&self) -> bool {
        self.uses_directory || self.uses_managers
    }

    /// Whether what it wants of a calendar can change while its files do not.
    pub fn follows_directory(&self) -> bool {
        self.needs_all_aliases() || self.selectors().next().is_some()
    }

    /// Whom the Directory is asked as: `settings.act_as`, or else the first selector's.
    pub fn admin(&self) -> Actor {
        let mut selecting = self
            .entries
            .iter()
            .filter(|entry| entry.selector().is_some());
        let usual = self.organisation.act_as.clone();
        usual.or_else(|| selecting.find_map(|entry| entry.act_as.clone()))
    }
}
