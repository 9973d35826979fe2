//! What would undo the writes of earlier runs.

use std::collections::BTreeMap;
use std::sync::Arc;

use tracing::debug;

use super::calendar::{CalendarPlan, Heading, Work};
use super::change::{Action, Change, RequestedBy, RuleEdit, Step};
use super::diff::may_land_elsewhere;
use super::hold::Hold;
use super::side_effects::{hold_possible_lockouts, protected_rule};
use super::whole::Server;
use crate::core::model::{
    CalendarId, CalendarKind, CalendarRef, Code, Domain, Given, Giver, Identities, Identity,
    LiveCalendar, LiveRole, Notice, Principal, Role, Rule, Source, Unread, Who,
};

/// How sure a journal is of a write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PastEnd {
    /// Google said what it stored.
    Confirmed,
    /// The run was cut off, or an answer was lost.
    Unknown,
}

/// A write that was made, or may have been.
pub struct PastWrite {
    pub calendar: CalendarRef,
    pub action: Action,
    /// Older journals do not say.
    pub basis: Option<RequestedBy>,
    pub who: Who,
    pub before: LiveRole,
    pub after: LiveRole,
    pub end: PastEnd,
    /// Its line in the journal.
    pub source: Source,
}

/// A rule that a journal touched.
struct Touched {
    who: Who,
    /// Its role before the first write.
    original: LiveRole,
    /// The roles that our writes can have left it at. Any other is someone else's doing.
    ours: Vec<LiveRole>,
    source: Source,
    last_end: PastEnd,
    basis: Option<RequestedBy>,
    /// The address has had both a user's and a group's rule, which a plan cannot tell apart.
    has_twin: bool,
}

/// What to do about one touched rule.
enum Undo {
    Restore(Role),
    AlreadyAsItWas,
    Leave(String),
}

impl Touched {
    fn first(write: &PastWrite) -> Self {
        Self {
            who: write.who.clone(),
            original: write.before.clone(),
            ours: Vec::new(),
            source: write.source.clone(),
            last_end: write.end,
            basis: write.basis,
            has_twin: false,
        }
    }

    fn record(&mut self, write: PastWrite) {
        let follows_ours = self.ours.contains(&write.before);
        let is_another_rule =
            write.who != self.who && write.before != LiveRole::ABSENT && !follows_ours;
        let has_twin = self.has_twin || is_another_rule;
        if write.before != self.original && !follows_ours {
            // Someone changed it between two runs; theirs is the role to go back to.
            *self = Self::first(&write);
        }
        self.has_twin = has_twin;
        self.last_end = write.end;
        self.basis = write.basis;
        self.ours = match write.end {
            PastEnd::Confirmed => vec![write.after],
            PastEnd::Unknown => vec![write.before, write.after],
        };
    }

    /// `live` are this address's rules now.
    fn undo(&self, live: &[&Rule]) -> Undo {
        let Self { who, original, .. } = self;
        if self.has_twin || live.len() > 1 {
            return Undo::Leave(format!(
                "{who} has had both a user's and a group's rule; restore them by hand"
            ));
        }
        let now = live.first().map_or(&LiveRole::ABSENT, |rule| &rule.role);
        if now == original {
            if self.may_have_landed_on_an_alias() {
                return Undo::Leave(format!(
                    "the insert of {who} was cut off and is not there; if that is an alias, \
                     check the real address's rule"
                ));
            }
            return Undo::AlreadyAsItWas;
        }
        let Some(role) = original.known() else {
            return Undo::Leave(format!(
                "{who} was {original}, an unknown role; restore it by hand"
            ));
        };
        // A later edit is somebody's decision, which a rollback must not override.
        if !self.ours.contains(now) {
            return Undo::Leave(format!(
                "{who} has been made {now} since, so it is left alone"
            ));
        }
        Undo::Restore(role)
    }

    fn may_have_landed_on_an_alias(&self) -> bool {
        self.last_end == PastEnd::Unknown
            && self.original == LiveRole::ABSENT
            && self.who.address().is_some()
    }
}

/// What a journal's runs did to one calendar.
pub struct CalendarHistory {
    pub calendar: CalendarRef,
    rules: BTreeMap<Principal, Touched>,
    /// About what cannot be undone.
    warnings: Vec<Notice>,
}

impl CalendarHistory {
    fn add(&mut self, write: PastWrite) {
        match write.action {
            Action::Insert | Action::Patch | Action::Delete => {
                let touched = self.rules.entry(write.who.principal());
                touched
                    .or_insert_with(|| Touched::first(&write))
                    .record(write);
            }
            Action::Transfer => self.note_lasting(format!(
                "the transfer to {} stays; to move it back, change `data_owner`",
                write.who
            )),
            Action::Subscribe => self.note_lasting(
                "subscriptions stay; people can hide or remove the calendar themselves".into(),
            ),
        }
    }

    fn note_lasting(&mut self, message: String) {
        let warning = Notice::new(Code::NotRolledBack, message);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// Whether an owner would be lowered who may be the data owner.
    pub fn needs_data_owner(&self, live: &LiveCalendar) -> bool {
        let would_be_lowered = |rule: &Rule| {
            let touched = self.rules.get(&rule.who.principal());
            rule.role.is(Role::Owner) && touched.is_some_and(|t| !t.original.is(Role::Owner))
        };
        live.id.kind() == CalendarKind::Shared && live.shares().any(would_be_lowered)
    }

    pub fn plan_in(&self, state: Result<Work, Unread>) -> CalendarPlan {
        let heading = Heading {
            name: self.calendar.name.clone(),
            id: self.calendar.id.clone(),
            title: None,
            entries: Arc::new([self.calendar.name.clone()]),
            acts_as: self.calendar.actor.clone(),
            notify: false,
            is_orphan: false,
        };
        CalendarPlan {
            heading,
            state,
            warnings: self.warnings.clone(),
        }
    }

    /// Puts back each touched rule that is still as our writes left it.
    pub fn plan_undo(
        &self,
        live: &LiveCalendar,
        identities: &Identities,
        has_policy: bool,
    ) -> CalendarPlan {
        let mut live_rules: BTreeMap<Principal, Vec<&Rule>> = BTreeMap::new();
        for rule in &*live.rules {
            live_rules
                .entry(rule.who.principal())
                .or_default()
                .push(rule);
        }
        let mut work = Work::default();
        // Putting back a rule with an old address lands on its person's main one, which must stay.
        for rule in &*live.rules {
            if let (Some(address), Some(role)) = (rule.who.address(), rule.role.known()) {
                work.named.insert(address.clone(), role);
            }
        }
        let mut warnings = Vec::new();
        for (principal, touched) in &self.rules {
            let rules = live_rules.get(principal).map_or(&[][..], Vec::as_slice);
            let source = &touched.source;
            let original = match touched.undo(rules) {
                Undo::Restore(role) => role,
                Undo::AlreadyAsItWas => continue,
                Undo::Leave(why) => {
                    warnings.push(Notice::new(Code::NotRolledBack, why).at(source));
                    continue;
                }
            };
            if let Some(address) = touched.who.address() {
                work.named.insert(address.clone(), original);
            }
            let who = rules.first().map_or(&touched.who, |rule| &rule.who);
            let now = rules.first().map_or(&LiveRole::ABSENT, |rule| &rule.role);
            if let Some(protection) = live.protection(&Identity::of(who), identities) {
                let warning = protected_rule(who, now, original, protection);
                warnings.extend(warning.map(|warning| warning.at(source)));
            } else if let Some(edit) = RuleEdit::between(now.clone(), original) {
                debug!(
                    "{}: {who} goes back to {original}, as before {source}",
                    self.calendar.name
                );
                let step = Step::Rule(edit);
                let mut change = Change::new(
                    who.clone(),
                    step,
                    RequestedBy::Line,
                    Some(source),
                    identities,
                );
                match touched.basis {
                    Some(RequestedBy::Revoked) if change.is_grant() && !has_policy => {
                        change.hold = Some(Hold::Revoked)
                    }
                    // It is the policy's rule again, so it goes again unless its line comes back.
                    Some(RequestedBy::Withdrawn) => {
                        change.given = now
                            .known()
                            .map(|now| Given::new(original, now, Giver::Selector))
                    }
                    _ => {}
                }
                work.changes.push(change);
            }
        }
        if !work.changes.iter().any(may_land_elsewhere) {
            work.named.clear();
        }
        warnings.extend(hold_possible_lockouts(&mut work.changes, live));
        let mut plan = self.plan_in(Ok(work));
        plan.warnings.append(&mut warnings);
        plan.warnings.sort();
        plan
    }
}

/// What the runs in one journal did.
pub struct History {
    pub server: Server,
    pub domains: Vec<Domain>,
    calendars: BTreeMap<CalendarId, CalendarHistory>,
}

impl History {
    pub fn new(server: Server, domains: Vec<Domain>, writes: Vec<PastWrite>) -> Self {
        let mut calendars = BTreeMap::new();
        for write in writes {
            let calendar = calendars.entry(write.calendar.id.clone());
            let calendar = calendar.or_insert_with(|| CalendarHistory {
                calendar: write.calendar.clone(),
                rules: BTreeMap::new(),
                warnings: Vec::new(),
            });
            calendar.add(write);
        }
        Self {
            server,
            domains,
            calendars,
        }
    }

    pub fn calendars(&self) -> impl Iterator<Item = &CalendarHistory> {
        self.calendars.values()
    }
}
