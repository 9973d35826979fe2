//! The third layer: a policy with every name resolved. It knows no day.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::acl::{Acl, Line};
use super::diagnostic::Span;
use super::syntax::Revocation;
use crate::core::model::{
    Actor, Address, CalendarId, CalendarKind, Cohort, DirectoryFacts, Domain, Guardrail,
    Guardrails, Identities, Identity, Limits, Notice, Organisation, Pattern, Prefix, Selector,
    Source, Spelt, Subscribe, Target, Unlisted, Who,
};

/// What a policy is compiled with, besides its files.
#[derive(Debug, Clone, Default)]
pub struct Inputs {
    pub facts: Arc<DirectoryFacts>,
    /// From a flag, in place of the setting.
    pub act_as: Actor,
    /// From a flag, in place of the setting.
    pub domains: Vec<Domain>,
    /// A line that breaks a guardrail is no error, for a command that only takes access away.
    pub tolerates_breaches: bool,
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
    /// The indexes of those with a selector, which are few.
    pub(super) selecting: Vec<usize>,
    pub timezone: TimeZone,
    pub(super) notify: bool,

    pub guardrails: Arc<Guardrails>,
    /// Where each of those is.
    pub(super) guardrail_spans: Vec<Span>,
    /// Every acl and template.
    pub(super) acls: Vec<Arc<Acl>>,
    /// Every address in a team.
    pub(super) team_members: Vec<Mention>,
    /// Every address that a line, a team, an entry's id, `data_owner` or `heir` gives, as it is written.
    pub written_addresses: HashSet<Address>,
    /// Each item of `revoked`, as it is written and whether or not its day has come.
    pub written_revoked: BTreeMap<Address, Option<Date>>,
    /// Those items in full, with their places.
    pub revocations: Vec<(Span, Revocation)>,
    /// As in [`Inputs`].
    pub tolerates_breaches: bool,
    /// Those that hold on any day.
    pub(super) warnings: Vec<Notice>,
}

/// An address where the policy names it.
#[derive(Clone, Debug)]
pub struct Mention {
    pub address: Address,
    /// It has no prefix, so it may be a user's or a group's.
    pub is_bare: bool,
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

impl std::fmt::Display for Subject {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Id(id) => id.fmt(f),
            Self::Primary => f.write_str("primary"),
            Self::Select(selector) => selector.fmt(f),
        }
    }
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
            && self.states_unlisted == other.states_unlisted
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

    /// Whether any of its lines is about them, on any day.
    pub fn names(&self, identity: &Identity) -> bool {
        self.layers
            .iter()
            .any(|acl| acl.lines_for(identity).next().is_some())
    }

    pub fn manager_lines(&self) -> impl Iterator<Item = &Line> {
        let lines = self.layers.iter().flat_map(|acl| &acl.teams);
        lines.filter(|line| line.is_for_manager())
    }

    /// The name that guardrails may match. A delegated file must not name its way out of one.
    pub(super) fn trusted_name(&self) -> Option<&Arc<str>> {
        if self.is_delegated {
            None
        } else {
            Some(&self.name)
        }
    }
}

impl Policy {
    pub fn identities(&self) -> &Identities {
        &self.organisation.identities
    }

    /// Whether `revoked` takes it to the calendars that no entry covers.
    pub fn reaches_everywhere(&self) -> bool {
        let revoked = &self.organisation.revoked;
        self.uses_directory && (!revoked.is_empty() || revoked.heirs().next().is_some())
    }

    /// The address that Google stores for `typed`.
    pub fn stored_address(&self, typed: &Address) -> Address {
        self.identities().of_line(typed).clone()
    }

    pub fn selectors(&self) -> impl Iterator<Item = &Selector> {
        self.selecting_entries().filter_map(Entry::selector)
    }

    /// A who that a line or a flag gives, by its main address.
    pub fn stored_who(&self, typed: &Who) -> Who {
        typed.map_address(|address| self.stored_address(address))
    }

    pub fn identity_of(&self, typed: &Who) -> Identity {
        Identity::of(&self.stored_who(typed))
    }

    /// Each address that `revoked` names from after `day`, with its last day of access.
    pub fn last_days_after(&self, day: Date) -> impl Iterator<Item = (&Address, Date)> {
        let items = self.written_revoked.iter();
        items.filter_map(move |(address, from)| {
            Some((address, from.filter(|from| *from > day)?.yesterday().ok()?))
        })
    }

    pub fn selecting_entries(&self) -> impl Iterator<Item = &Entry> {
        self.selecting.iter().map(|index| &self.entries[*index])
    }

    /// Every organisational unit that it names.
    pub fn units(&self) -> impl Iterator<Item = &String> {
        let of_guardrails = self
            .guardrails
            .iter()
            .flat_map(Guardrail::cohorts)
            .filter_map(Cohort::unit);
        self.selectors()
            .flat_map(Selector::units)
            .chain(of_guardrails)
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

    pub fn selects(&self, kind: CalendarKind) -> bool {
        self.selectors()
            .any(|selector| selector.kind.includes(kind))
    }

    /// Whether a selector could keep the rule of `who` that the calendar's own entry would remove.
    pub fn selectors_may_keep(&self, target: &Target, who: &Spelt) -> bool {
        let is_unstated = self
            .own_entry(target)
            .is_some_and(|own| !own.states_unlisted);
        let covering = self.possibly_covering(target).into_iter();
        covering
            .filter(|entry| entry.selector().is_some())
            .any(|entry| {
                (is_unstated && entry.unlisted != Unlisted::Remove)
                    || entry
                        .ignore
                        .iter()
                        .any(|pattern| pattern.matches(who, Prefix::Given))
            })
    }

    /// A manager may be written, and may have a rule, under any of their addresses.
    pub fn needs_all_aliases(&self) -> bool {
        self.uses_directory || self.uses_managers
    }

    /// Whether it cannot be applied without the Directory's users.
    pub fn needs_users(&self) -> bool {
        self.needs_all_aliases() || self.selects(CalendarKind::Person)
    }

    /// Whether what it wants of a calendar can change while its files do not.
    pub fn follows_directory(&self) -> bool {
        self.needs_all_aliases() || self.selectors().next().is_some()
    }

    /// Whom the Directory is asked as: `settings.act_as`, or else the first selector's.
    pub fn admin(&self) -> Actor {
        let mut selecting = self.selecting_entries();
        let usual = self.organisation.act_as.clone();
        usual.or_else(|| selecting.find_map(|entry| entry.act_as.clone()))
    }
}
