//! From a policy and the listings to the calendars of a run, and what is wanted of each.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::BaseTargets;
use super::scope::{Extent, Scope};
use super::select::select;
use crate::core::ledger::Ledger;
use crate::core::model::{
    CalendarId, CalendarKind, CalendarRef, Chosen, Code, Directory, Notice, Target,
};
use crate::core::policy::{Caller, DatedPolicy, Focus, Matches, Policy, upcoming};
use crate::support::problem::Problem;

/// What a run depends on and lacks. With any, it makes only the removals that are sure.
#[derive(Debug, Default)]
pub struct Doubts {
    pub reasons: Vec<Notice>,
    /// The indexes of the selectors whose calendars are not known.
    pub selectors: Vec<usize>,
}

/// The calendars of a run, before they are read.
pub struct Located {
    /// With every address as it is now.
    pub ledger: Arc<Ledger>,
    /// By name.
    pub targets: Vec<Target>,
    /// Those that need no reading, since a change of policy does not bear on them today.
    pub unchanged: Vec<Target>,
    pub base: Option<BaseTargets>,
    pub notices: Vec<Notice>,
    pub doubts: Doubts,
}

/// What the selectors match among some kinds of calendar.
fn expand(policy: &Policy, directory: &Directory, kinds: &[CalendarKind]) -> (Matches, Doubts) {
    let mut matches = Matches::new();
    let mut doubts = Doubts::default();
    for (index, entry) in policy.entries.iter().enumerate() {
        let Some(selector) = entry.selector() else {
            continue;
        };
        for kind in kinds.iter().filter(|kind| selector.kind.includes(**kind)) {
            match select(selector, *kind, directory, policy.identities()) {
                Ok(ids) => matches.entry(index).or_default().extend(ids),
                Err(why) => {
                    // Where the users are missing, that is said once.
                    if !directory.failures.contains_key(&CalendarKind::Person)
                        || *kind == CalendarKind::Room
                    {
                        let message = format!(
                            "cannot tell which calendars `{}` selects: {why}",
                            entry.name
                        );
                        doubts
                            .reasons
                            .push(Notice::new(Code::PolicyUnusable, message).at(&entry.source));
                    }
                    doubts.selectors.push(index);
                }
            }
        }
    }
    (matches, doubts)
}

fn kinds_of(ids: &HashSet<CalendarId>) -> Vec<CalendarKind> {
    Vec::from_iter(BTreeSet::from_iter(ids.iter().map(CalendarId::kind)))
}

fn uncovered(
    dated: &DatedPolicy,
    id: &CalendarId,
    chosen: Chosen,
    directory: &Directory,
    caller: &Caller,
) -> Target {
    let found = directory.found(id);
    dated.uncovered(CalendarRef::new(
        id.clone(),
        found.as_ref(),
        chosen,
        &dated.policy.organisation,
        caller.delegation,
    ))
}

/// What `dated` wants of each of `ids`. A selector that cannot be expanded matches nothing, since a
/// pull request may be the one that stops naming a deleted group.
pub(super) fn targets_among(
    dated: &DatedPolicy,
    directory: &Directory,
    caller: &Caller,
    ids: &HashSet<CalendarId>,
) -> HashMap<CalendarId, Target> {
    let (matches, _) = expand(&dated.policy, directory, &kinds_of(ids));
    let covered = dated.targets(&matches, directory, caller, &|id| ids.contains(id));
    let mut by_id = HashMap::from_iter(
        covered
            .into_iter()
            .map(|target| (target.calendar.id.clone(), target)),
    );
    for id in ids {
        by_id
            .entry(id.clone())
            .or_insert_with(|| uncovered(dated, id, Chosen::Found, directory, caller));
    }
    by_id
}

/// What a scope is worked out from.
pub struct Locator<'a> {
    pub dated: &'a DatedPolicy,
    pub base: Option<&'a Arc<DatedPolicy>>,
    pub scope: &'a Scope,
    pub focus: Option<&'a Focus>,
    pub directory: &'a Directory,
    pub caller: &'a Caller,
}

impl Locator<'_> {
    pub fn locate(&self) -> Result<Located, Problem> {
        let Self {
            dated,
            scope,
            directory,
            caller,
            ..
        } = *self;
        let policy = &dated.policy;
        let mut kinds = Vec::from(CalendarKind::ALL);
        kinds.retain(|kind| scope.may_have(*kind, policy, self.focus));
        let (matches, mut doubts) = expand(policy, directory, &kinds);
        let chosen = self.with_main_ids(scope.chosen_ids(policy, caller), false);
        let focus = self
            .focus
            .map(|focus| self.with_main_ids(focus.calendars.iter().cloned(), true));
        let is_wanted = |id: &CalendarId| match (&scope.extent, &focus) {
            (Extent::Chosen { .. }, _) => {
                chosen.contains(id) || scope.takes_uncovered(id.kind(), policy)
            }
            (_, Some(ids)) => ids.contains(id),
            (_, None) => true,
        };

        let mut targets = dated.targets(&matches, directory, caller, &is_wanted);
        let mut known: HashSet<_> = targets
            .iter()
            .map(|target| target.calendar.id.clone())
            .collect();
        for id in chosen.iter().filter(|id| known.insert((*id).clone())) {
            targets.push(uncovered(dated, id, Chosen::Named, directory, caller));
        }
        for kind in kinds
            .iter()
            .filter(|kind| scope.takes_uncovered(**kind, policy))
        {
            for id in directory
                .calendars(*kind)
                .iter()
                .filter(|id| is_wanted(id) && known.insert((*id).clone()))
            {
                targets.push(uncovered(dated, id, Chosen::Found, directory, caller));
            }
        }
        let ledger = scope.ledger.respelt(policy.identities());
        for target in &mut targets {
            ledger.remember(target, dated, directory, scope.recall);
        }
        // Calendars that the policy has let go of may still have rules to take back.
        let base_only = self.covered_by_a_first_base(&kinds, &is_wanted);
        for id in ledger.calendars.keys().chain(&base_only) {
            if kinds.contains(&id.kind())
                && is_wanted(id)
                && scope.extent == Extent::Policy
                && known.insert(id.clone())
            {
                let mut target = uncovered(dated, id, Chosen::Found, directory, caller);
                ledger.remember(&mut target, dated, directory, scope.recall);
                if target.desired.memory.has_rules_at_stake() || !ledger.calendars.contains_key(id)
                {
                    target.calendar.chosen = Chosen::Remembered;
                    targets.push(target);
                }
            }
        }
        targets.sort_by(|a, b| {
            (&a.calendar.name, &a.calendar.id).cmp(&(&b.calendar.name, &b.calendar.id))
        });

        let mut notices = dated.warnings.clone();
        notices.extend(self.empty_selectors(&matches, &doubts, &kinds));

        if let Some(problem) = directory
            .failures
            .get(&CalendarKind::Person)
            .filter(|_| policy.needs_users())
        {
            let mut message = problem.in_full();
            if policy.uses_directory && !dated.is_blank() {
                message += "; or, to do without aliases and accounts, write `directory: false` in `settings`";
            }
            doubts
                .reasons
                .insert(0, Notice::new(Code::UsersUnlisted, message));
        }
        doubts.reasons.extend(
            scope
                .ledger_fault
                .iter()
                .map(|why| Notice::new(Code::PolicyUnusable, why)),
        );
        // What is missing may be what `--only` names.
        if let Err(problem) = scope.pick(&mut targets, policy.identities(), |each| {
            (&each.calendar.id, &each.entries)
        }) {
            return Err(doubts
                .reasons
                .first()
                .map_or(problem, |reason| Problem::new(&reason.message)));
        }
        notices.extend(self.searches_that_fell_short(&targets));
        let base = scope
            .base
            .as_ref()
            .map(|_| self.base_targets(&targets, &ledger));
        let mut unchanged = Vec::new();
        let is_unfinished = |target: &Target| {
            scope.catches_up()
                && target
                    .desired
                    .memory
                    .record
                    .as_ref()
                    .is_some_and(|record| record.unfinished)
        };
        if let Some(base) = base.as_ref().filter(|_| scope.is_changed_only()) {
            let granting_later = self.entries_that_give_to_many_later(&targets, base);
            let is_to_check = |target: &Target| {
                !target.desired.guardrails.is_empty()
                    && target
                        .entries
                        .iter()
                        .any(|entry| granting_later.contains(entry))
            };
            unchanged.extend(targets.extract_if(.., |target| {
                !base.bears_on(target) && !is_unfinished(target) && !is_to_check(target)
            }));
        }
        Ok(Located {
            ledger,
            targets,
            unchanged,
            base,
            notices,
            doubts,
        })
    }

    /// A reviewer must learn now if a later grant to a group or a domain will break a guardrail.
    fn entries_that_give_to_many_later(
        &self,
        targets: &[Target],
        base: &BaseTargets,
    ) -> HashSet<Arc<str>> {
        if !self.scope.is_a_review() {
            return HashSet::new();
        }
        let pairs = targets
            .iter()
            .map(|new| (new, base.by_id.get(&new.calendar.id)));
        let mut grants = upcoming(self.dated, base.dated.as_deref(), pairs);
        grants.retain(|grant| grant.who.user().is_none());
        grants.into_iter().map(|grant| grant.entry).collect()
    }

    /// An id may be an alias of its user's.
    fn with_main_ids(
        &self,
        ids: impl IntoIterator<Item = CalendarId>,
        keep_typed: bool,
    ) -> HashSet<CalendarId> {
        let mut all = HashSet::new();
        for id in ids {
            let mut main = self.dated.policy.stored_address(&id.address());
            if let Some(user) = self
                .directory
                .user(&main)
                .filter(|_| self.scope.depth.has_people())
            {
                main = user.address.clone();
            }
            all.insert(main.calendar());
            all.extend(keep_typed.then_some(id));
        }
        all
    }

    fn base_targets(&self, head: &[Target], ledger: &Ledger) -> BaseTargets {
        let Some(base) = self.base else {
            return BaseTargets::default();
        };
        let ids = head
            .iter()
            .map(|target| target.calendar.id.clone())
            .collect();
        let mut by_id = targets_among(base, self.directory, self.caller, &ids);
        for target in by_id.values_mut() {
            ledger.remember(target, base, self.directory, self.scope.recall);
        }
        BaseTargets {
            by_id,
            dated: Some(base.clone()),
        }
    }

    /// With no ledger yet, the base stands in for one.
    fn covered_by_a_first_base(
        &self,
        kinds: &[CalendarKind],
        is_wanted: &dyn Fn(&CalendarId) -> bool,
    ) -> Vec<CalendarId> {
        let Some(base) = self.base.filter(|_| !self.scope.ledger.complete) else {
            return Vec::new();
        };
        let (matches, _) = expand(&base.policy, self.directory, kinds);
        base.targets(&matches, self.directory, self.caller, is_wanted)
            .into_iter()
            .map(|target| target.calendar.id)
            .collect()
    }
}
