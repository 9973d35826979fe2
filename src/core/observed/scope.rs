//! What a run is about. Flags become one of these, once.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use crate::core::ledger::Ledger;
use crate::core::model::{
    Address, CalendarId, CalendarKind, Glob, Identities, Recall, SelectKind, Who,
};
use crate::core::policy::{Caller, DatedPolicy, Focus, IdOrPrimary, PeopleFilter, Policy};
use crate::support::problem::Problem;
use crate::support::text::did_you_mean;

/// Which calendars a run starts from.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Extent {
    /// Those that the policy covers, and all the others if `revoked` must reach them.
    #[default]
    Policy,
    /// Every calendar that can be found.
    Organisation,
    /// These, and every calendar of these kinds, whether or not the policy covers them.
    Chosen {
        ids: Vec<IdOrPrimary>,
        kinds: Vec<SelectKind>,
    },
}

/// What must be known besides the calendars' rules.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Depth {
    /// Nothing.
    Rules,
    /// The lists of those who should be subscribed.
    Repair,
    /// Also the groups that say what those changes mean.
    #[default]
    Plan,
    /// Those groups, and no lists.
    Edit,
    /// Titles and data owners.
    Titles,
    /// Titles, the users, and every group that has a rule or bears on what is unmet.
    People,
    /// All that any command could ask of a sandbox.
    Snapshot,
}

impl Depth {
    pub fn has_groups(self) -> bool {
        matches!(
            self,
            Self::Plan | Self::Edit | Self::People | Self::Snapshot
        )
    }

    pub fn has_subscriptions(self) -> bool {
        matches!(self, Self::Repair | Self::Plan)
    }

    pub fn has_titles(self) -> bool {
        matches!(self, Self::Titles | Self::People | Self::Snapshot)
    }

    pub fn has_people(self) -> bool {
        matches!(self, Self::People | Self::Snapshot)
    }
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Direction {
    #[default]
    Both,
    /// Only deletes and lowerings.
    NarrowingOnly,
}

/// What is done with an earlier policy.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Compare {
    /// Each change is labelled with its cause.
    Label,
    /// Also, only what differs from it is planned.
    ChangedOnly,
    /// That, and what the ledger shows to be left undone.
    CatchUp,
}

#[derive(Debug, Clone)]
pub struct Base {
    /// `None` if there was none yet.
    pub policy: Option<Arc<DatedPolicy>>,
    pub compare: Compare,
}

#[derive(Debug, Clone, Default)]
pub struct Scope {
    pub extent: Extent,
    /// Patterns of ids and entry names; empty for all.
    pub only: Vec<Glob>,
    pub except: Vec<Glob>,
    /// The few calendars that it is about, where flags do not say so.
    pub focus: Option<Focus>,
    /// Only the changes for these, under any spelling; empty for all.
    pub whos: Vec<Who>,
    /// On each of these calendars, only some of `whos`.
    pub whos_on: HashMap<CalendarId, Vec<Who>>,
    pub direction: Direction,
    pub base: Option<Base>,
    pub depth: Depth,
    pub ledger: Arc<Ledger>,
    pub recall: Recall,
    /// Why the ledger cannot be used, if it cannot.
    pub ledger_fault: Option<String>,
}

impl IdOrPrimary {
    /// `None` if it is `primary`, and nobody knows whose.
    pub fn resolve(&self, policy: &Policy, caller: &Caller) -> Option<CalendarId> {
        match self {
            Self::Id(id) => Some(id.clone()),
            Self::Primary => policy
                .organisation
                .act_as
                .as_ref()
                .or(caller.address.as_ref())
                .map(Address::calendar),
        }
    }
}

impl Scope {
    /// One calendar, whether or not the policy covers it.
    pub fn one(id: IdOrPrimary, depth: Depth) -> Self {
        Self {
            extent: Extent::Chosen {
                ids: vec![id],
                kinds: Vec::new(),
            },
            depth,
            ..Self::default()
        }
    }

    pub fn whos_for(&self, calendar: &CalendarId) -> &[Who] {
        self.whos_on.get(calendar).unwrap_or(&self.whos)
    }

    pub fn is_changed_only(&self) -> bool {
        self.base
            .as_ref()
            .is_some_and(|base| base.compare != Compare::Label)
    }

    pub fn is_a_review(&self) -> bool {
        self.is_changed_only() && !self.catches_up()
    }

    pub fn catches_up(&self) -> bool {
        self.base
            .as_ref()
            .is_some_and(|base| base.compare == Compare::CatchUp)
    }

    /// Whether it plans every calendar and person of the policy.
    pub fn is_whole(&self) -> bool {
        self.depth.has_subscriptions()
            && self.extent == Extent::Policy
            && self.only.is_empty()
            && self.focus.is_none()
            && self.whos.is_empty()
            && !self.is_changed_only()
    }

    /// The ids that were asked for, whether or not the policy covers them.
    pub fn chosen_ids(&self, policy: &Policy, caller: &Caller) -> Vec<CalendarId> {
        let Extent::Chosen { ids, .. } = &self.extent else {
            return Vec::new();
        };
        ids.iter()
            .filter_map(|typed| typed.resolve(policy, caller))
            .collect()
    }

    /// `None` if the run could be about any calendar.
    pub fn focus(&self, dated: &DatedPolicy, caller: &Caller) -> Option<Focus> {
        let calendars = match &self.extent {
            _ if self.focus.is_some() => return self.focus.clone(),
            Extent::Chosen { kinds, .. } if !kinds.is_empty() => return None,
            Extent::Chosen { .. } => self.chosen_ids(&dated.policy, caller).into_iter().collect(),
            _ if !self.only.is_empty() => calendars_named(&dated.policy, &self.only)?,
            _ => {
                let base = self.base.as_ref().filter(|_| self.is_changed_only())?;
                let mut focus = Focus::on_nothing();
                for id in self.ledger.unfinished().filter(|_| self.catches_up()) {
                    focus.calendars.insert(id.clone());
                    focus.people = PeopleFilter::All;
                }
                return focus.with_change(base.policy.as_ref()?, dated);
            }
        };
        let people = if self.whos.is_empty() || self.depth.has_people() {
            PeopleFilter::All
        } else {
            PeopleFilter::Only(self.whos.iter().filter_map(Who::address).cloned().collect())
        };
        Some(Focus { calendars, people })
    }

    /// Whether it takes the calendars of this kind that no entry covers.
    pub fn takes_uncovered(&self, kind: CalendarKind, policy: &Policy) -> bool {
        match &self.extent {
            Extent::Policy => policy.reaches_everywhere(),
            Extent::Organisation => true,
            Extent::Chosen { kinds, .. } => kinds.iter().any(|chosen| chosen.includes(kind)),
        }
    }

    /// Whether a calendar of this kind can be in the run at all.
    pub fn may_have(&self, kind: CalendarKind, policy: &Policy, focus: Option<&Focus>) -> bool {
        if let Some(focus) = focus {
            return focus.calendars.iter().any(|id| id.kind() == kind);
        }
        match &self.extent {
            Extent::Chosen { ids, .. } => {
                let kind_of = |typed: &IdOrPrimary| match typed {
                    IdOrPrimary::Id(id) => id.kind(),
                    IdOrPrimary::Primary => CalendarKind::Person,
                };
                self.takes_uncovered(kind, policy) || ids.iter().any(|typed| kind_of(typed) == kind)
            }
            Extent::Policy | Extent::Organisation => calendars_named(policy, &self.only)
                .is_none_or(|ids| ids.iter().any(|id| id.kind() == kind)),
        }
    }

    /// Whether the calendars of this kind must be searched for.
    pub fn searches(&self, kind: CalendarKind, policy: &Policy, focus: Option<&Focus>) -> bool {
        let base = self.base.as_ref().and_then(|base| base.policy.as_ref());
        let is_selected =
            policy.selects(kind) || base.is_some_and(|base| base.policy.selects(kind));
        self.may_have(kind, policy, focus) && (is_selected || self.takes_uncovered(kind, policy))
    }

    /// Keeps those of `calendars` that `only` picks and `except` does not. `names` gives each one's
    /// id, and its entries' names.
    pub fn pick<T>(
        &self,
        calendars: &mut Vec<T>,
        identities: &Identities,
        names: fn(&T) -> (&CalendarId, &[Arc<str>]),
    ) -> Result<(), Problem> {
        let picks = |glob: &Glob, calendar: &T| {
            let (id, entries) = names(calendar);
            glob.matches(id.as_str()) || entries.iter().any(|name| glob.matches(name))
        };
        let mut only = Vec::new();
        for typed in &self.only {
            let spellings = [typed.clone(), identities.of_glob(typed)];
            // A mistyped name must not pass for a calendar with nothing to change.
            if !calendars
                .iter()
                .any(|each| spellings.iter().any(|glob| picks(glob, each)))
            {
                let known = calendars
                    .iter()
                    .flat_map(|each| names(each).1)
                    .map(|name| &**name);
                let usual = "it takes entry names and calendar ids, with `*` as a wildcard";
                let hint = did_you_mean(typed.as_str(), known).unwrap_or_else(|| usual.into());
                return Err(
                    Problem::new(format!("`--only {typed}` matches no calendar")).hint(hint),
                );
            }
            only.extend(spellings);
        }
        calendars.retain(|each| {
            let (id, entries) = names(each);
            let is_excepted = |glob: &Glob| {
                glob.matches(id.as_str()) || entries.first().is_some_and(|name| glob.matches(name))
            };
            (only.is_empty() || only.iter().any(|glob| picks(glob, each)))
                && !self.except.iter().any(is_excepted)
        });
        Ok(())
    }
}

/// `None` unless each of `only` is an id, or the name of an entry that has one.
fn calendars_named(policy: &Policy, only: &[Glob]) -> Option<HashSet<CalendarId>> {
    let mut ids = HashSet::new();
    for glob in only {
        ids.extend(CalendarId::parse(glob.literal()?));
        for entry in policy
            .entries
            .iter()
            .filter(|entry| glob.matches(&entry.name))
        {
            ids.insert(entry.id()?.clone());
        }
    }
    (!ids.is_empty()).then_some(ids)
}
