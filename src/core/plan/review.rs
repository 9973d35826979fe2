//! Which grants need a review, and which of those have had none.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::calendar::CalendarPlan;
use super::change::{Cause, Change, RequestedBy, RuleEdit};
use crate::core::access::People;
use crate::core::ledger::{Ledger, Unreviewed};
use crate::core::model::{CalendarRecord, Desired, Identity, LiveCalendar, Role, Target};
use crate::core::observed::{Observed, ObservedCalendar};
use crate::core::policy::{DatedPolicy, DeclaredGrant, Difference, INHERITED, Policy};

/// One change of policy, as a pull request or a push makes it.
pub struct PolicyChange<'a> {
    /// `None` if nothing is known to have been reviewed.
    pub before: Option<&'a DatedPolicy>,
    /// Those between the two that were applied in part.
    pub begun: &'a [Arc<DatedPolicy>],
    /// Without the Directory's facts, so that its grants are spelt alike in every run.
    pub after: &'a DatedPolicy,
}

impl DeclaredGrant {
    pub fn as_unreviewed(&self) -> Unreviewed {
        Unreviewed {
            on: self.on.clone(),
            who: self.who.clone(),
        }
    }
}

impl PolicyChange<'_> {
    /// The grants that it brings about, today or later, that are risky by the settings before or after.
    pub fn risky_grants(&self, observed: &Observed, plans: &[CalendarPlan]) -> Vec<DeclaredGrant> {
        let day = self.after.day;
        let mut grants = Difference::between(
            self.before.map(|before| &before.policy),
            &self.after.policy,
            day,
        )
        .widened;
        // Any other edit can bring a grant about too, such as a guardrail that goes.
        let by_policy =
            |change: &Change| change.cause == Some(Cause::Policy) && self.before.is_some();
        grants.extend(self.behind(observed, plans, by_policy));
        grants.extend(self.no_longer_capped(observed));
        for begun in self.begun {
            grants
                .extend(Difference::between(Some(&begun.policy), &self.after.policy, day).widened);
        }
        let mut seen = HashSet::new();
        grants.retain(|grant| seen.insert((grant.entry.clone(), grant.key())));

        let people = observed.people();
        let earlier = observed.base.as_ref().and_then(|base| base.dated.as_ref());
        for grant in &mut grants {
            let who = observed.dated.policy.stored_who(&grant.who);
            let who = who
                .address()
                .and_then(|address| observed.dated.inputs.facts.bare.get(address))
                .unwrap_or(&who);
            grant.risks = people.risks(who, Some(grant.role));
            if let Some(earlier) = earlier {
                for risk in People::new(&observed.directory, earlier.policy.identities())
                    .risks(who, Some(grant.role))
                {
                    risk.add_to(&mut grant.risks);
                }
            }
        }
        grants.retain(|grant| !grant.risks.is_empty());
        grants
    }

    /// The grants for a later day that a guardrail about people would have capped, and now will not.
    fn no_longer_capped(&self, observed: &Observed) -> Vec<DeclaredGrant> {
        let (Some(before), Some(base)) = (self.before, &observed.base) else {
            return Vec::new();
        };
        if !before.policy.guardrails.need_census() {
            return Vec::new();
        }
        let is_freed_on = |grant: &DeclaredGrant, target: &Target| {
            let who = observed.dated.policy.stored_who(&grant.who);
            let spelt = target.desired.organisation.spelt(&who);
            let is_capped = |desired: &Desired| {
                let mut rails = desired.guardrails.broad().filter(|rail| rail.caps_lines());
                rails.any(|rail| rail.forbids(&spelt, grant.role, target.desired.census.as_deref()))
            };
            let old = base.by_id.get(&target.calendar.id);
            old.is_some_and(|old| is_capped(&old.desired)) && !is_capped(&target.desired)
        };
        let mut grants = self.after.policy.declared_grants(self.after.day);
        grants.retain(|grant| {
            let mut targets = observed.calendars.iter().map(|each| &each.target);
            grant.begins_after(self.after.day)
                && targets.any(|target| {
                    target.entries.contains(&grant.entry) && is_freed_on(grant, target)
                })
        });
        grants
    }

    /// The declared grants that lead to the planned grants and transfers which `picks` accepts.
    pub fn behind(
        &self,
        observed: &Observed,
        plans: &[CalendarPlan],
        picks: impl Fn(&Change) -> bool,
    ) -> Vec<DeclaredGrant> {
        let mut granted: HashMap<&Arc<str>, Vec<(&Target, Identity, Role)>> = HashMap::new();
        let mut heirs = HashSet::new();
        for (ObservedCalendar { target, .. }, plan) in observed.calendars.iter().zip(plans) {
            for change in plan.changes().iter().filter(|change| {
                (change.is_grant() || change.transfer().is_some()) && picks(change)
            }) {
                let identity = target.desired.organisation.spelt(&change.who).identity();
                if change.requested_by == RequestedBy::Revoked {
                    heirs.insert(identity.clone());
                }
                for entry in target.entries.iter() {
                    granted.entry(entry).or_default().push((
                        target,
                        identity.clone(),
                        change.edit().map_or(Role::Owner, RuleEdit::to),
                    ));
                }
            }
        }
        if granted.is_empty() && heirs.is_empty() {
            return Vec::new();
        }
        let mut declared = self.after.policy.declared_grants(self.after.day);
        declared.retain(|grant| {
            if grant.on.starts_with(INHERITED) {
                return heirs.contains(&observed.dated.policy.identity_of(&grant.who));
            }
            let mut candidates = granted.get(&grant.entry).into_iter().flatten();
            candidates.any(|(target, identity, role)| {
                *role == grant.role
                    && target.beneficiary(&grant.entry, &grant.who).as_ref() == Some(identity)
            })
        });
        declared
    }

    /// The new risky `grants` and those held before, unless they are live already.
    pub fn in_need_of_review(
        &self,
        observed: &Observed,
        mut grants: Vec<DeclaredGrant>,
    ) -> Vec<DeclaredGrant> {
        grants.extend(self.held(&observed.ledger));
        let by_id: HashMap<_, _> = observed
            .live()
            .map(|(target, live)| (target.calendar.id.as_str(), (target, live)))
            .collect();
        grants.retain(|grant| {
            let is_live = by_id
                .get(&*grant.on)
                .is_some_and(|(target, live)| is_live(grant, target, live));
            !is_live || self.is_for_later(grant, &observed.ledger, &observed.dated.policy)
        });
        grants
    }

    fn held(&self, ledger: &Ledger) -> Vec<DeclaredGrant> {
        if ledger.unreviewed.is_empty() {
            return Vec::new();
        }
        let mut declared = self.after.policy.declared_grants(self.after.day);
        declared.retain(|grant| ledger.unreviewed.contains(&grant.as_unreviewed()));
        declared
    }

    /// The held grants that no plan for today shows.
    pub fn held_for_later(&self, observed: &Observed) -> Vec<DeclaredGrant> {
        let mut held = self.held(&observed.ledger);
        held.retain(|grant| self.is_for_later(grant, &observed.ledger, &observed.dated.policy));
        held
    }

    /// Whether it begins on a later day, or ends later than what was applied.
    fn is_for_later(&self, grant: &DeclaredGrant, ledger: &Ledger, policy: &Policy) -> bool {
        let identity = policy.identity_of(&grant.who);
        let ends_earlier = |record: &Arc<CalendarRecord>| {
            let until = record.rules.get(&identity).and_then(|given| given.until);
            until.is_some_and(|until| grant.last_day().is_none_or(|last| last > until))
        };
        grant.begins_after(self.after.day)
            || policy
                .entry(&grant.entry)
                .is_some_and(|entry| match entry.id() {
                    Some(id) => ledger.calendars.get(id).is_some_and(ends_earlier),
                    None => ledger.calendars.values().any(ends_earlier),
                })
    }
}

fn is_live(grant: &DeclaredGrant, target: &Target, live: &LiveCalendar) -> bool {
    let Some(identity) = target.beneficiary(&grant.entry, &grant.who) else {
        return false;
    };
    if target
        .desired
        .expected_data_owner()
        .is_some_and(|heir| identity.is(heir))
    {
        return live
            .data_owner
            .as_ref()
            .is_some_and(|owner| identity.is(owner));
    }
    let mut theirs = live
        .rules
        .iter()
        .filter(|rule| target.desired.organisation.spelt(&rule.who).identity() == identity);
    theirs.any(|rule| rule.role.known() >= Some(grant.role))
}
