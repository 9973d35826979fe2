//! Plans one calendar.

use std::collections::{BTreeSet, HashMap};

use tracing::debug;

use super::calendar::{CalendarPlan, Heading, Reported, Unmanaged, Work};
use super::change::{Action, Change, RuleEdit, Step};
use super::data_owner::transfer;
use super::decision::{RuleDecision, broken_guardrails};
use super::side_effects::{hold_for, hold_possible_lockouts, keep_the_last_owner, protected_rule};
use crate::core::model::{
    Absence, Address, Code, Desired, Given, Grant, Identity, LiveCalendar, LiveRole, Moved, Notice,
    Protection, Role, Rule, Source, Target, Who,
};

/// The changes that make `live` what `target` wants.
pub fn plan_calendar(target: &Target, live: &LiveCalendar) -> CalendarPlan {
    let mut planner = Planner {
        name: &target.calendar.name,
        desired: &target.desired,
        live,
        heir: None,
        work: Work::default(),
        warnings: target.warnings.clone(),
    };

    planner.warn_of_doubtful_accounts();
    planner.plan_transfer();
    planner.plan_rules();
    let mut heading = Heading::of(target);
    heading.acts_as.clone_from(&live.actor);
    planner.finish(heading)
}

struct Planner<'a> {
    name: &'a str,
    desired: &'a Desired,
    live: &'a LiveCalendar,
    /// The data owner after a planned transfer.
    heir: Option<&'a Address>,
    work: Work,
    warnings: Vec<Notice>,
}

impl<'a> Planner<'a> {
    fn warn(&mut self, code: Code, message: String, source: Option<&Source>) {
        self.warnings.push(Notice::new(code, message).at(source));
    }

    fn moved(&self, address: &Address) -> Option<&'a Moved> {
        self.desired
            .organisation
            .identities
            .facts
            .moved
            .get(address)
    }

    fn warn_of_doubtful_accounts(&mut self) {
        let Some(census) = self
            .desired
            .census
            .as_ref()
            .filter(|census| !census.doubts.is_empty())
        else {
            return;
        };
        if !self
            .desired
            .guardrails
            .broad()
            .any(|rail| rail.watches(Absence::Deleted))
        {
            return;
        }
        let lines = self.desired.grants.values().map(|grant| &grant.who);
        let people = self
            .live
            .shares()
            .map(|rule| &rule.who)
            .chain(lines)
            .filter_map(Who::user);
        for address in BTreeSet::from_iter(people) {
            if let Some(why) = census.doubts.get(address) {
                let message = format!(
                    "{address} may have been deleted, but that is not sure, so they are left alone: {why}"
                );
                self.warn(Code::AccountUnsure, message, None);
            }
        }
    }

    fn plan_transfer(&mut self) {
        match transfer(self.desired, self.live) {
            Ok(Some((heir, change))) => {
                debug!("{}: the data owner becomes {heir}", self.name);
                self.work.changes.push(change);
                self.heir = Some(heir);
            }
            Ok(None) => {}
            Err(why_not) => self.warnings.push(*why_not),
        }
    }

    fn plan_rules(&mut self) {
        let organisation = &self.desired.organisation;
        // A person may have a rule under each of several spellings, and the highest counts.
        let mut highest: HashMap<Identity, &Rule> = HashMap::with_capacity(self.live.rules.len());
        let rank = |rule: &Rule| {
            (
                rule.role.known(),
                organisation.spelt(&rule.who).main == rule.who,
            )
        };
        for rule in &*self.live.rules {
            let best = highest
                .entry(organisation.spelt(&rule.who).identity())
                .or_insert(rule);
            if rank(rule) > rank(best) {
                *best = rule;
            }
        }
        for rule in &*self.live.rules {
            let counting = highest[&organisation.spelt(&rule.who).identity()];
            if self.is_outranked_spelling(rule, counting) {
                debug!(
                    "{}: {} stays {}: {} counts for that person",
                    self.name, rule.who, rule.role, counting.who
                );
            } else {
                self.plan_rule(&rule.who, &rule.role);
            }
        }
        for (identity, grant) in self.desired.grants.iter() {
            if !highest.contains_key(identity) {
                self.plan_rule(&grant.who, &LiveRole::ABSENT);
            }
        }
    }

    /// A second rule that gives a person no more than their line does is left as it is.
    fn is_outranked_spelling(&self, rule: &Rule, counting: &Rule) -> bool {
        if rule.who.principal() == counting.who.principal() {
            return false;
        }
        match RuleDecision::of(self.desired, &rule.who, &rule.role) {
            RuleDecision::Line(grant) | RuleDecision::HandEdit(grant) => {
                rule.role.known().is_some_and(|role| role <= grant.role)
            }
            _ => false,
        }
    }

    fn plan_rule(&mut self, who: &Who, role: &LiveRole) {
        let decision = RuleDecision::of(self.desired, who, role);
        let spelt = self.desired.organisation.spelt(who);
        if let Some(protection) = self.protection(&spelt.identity(), &decision) {
            return self.leave_protected(who, role, &decision, protection);
        }
        let Some(target) = decision.target_role() else {
            debug!("{}: {who} stays {role}: {decision}", self.name);
            return self.leave_unmanaged(who, role, &decision);
        };
        if let RuleDecision::Line(grant) = decision
            && *role != LiveRole::ABSENT
        {
            self.recheck_line(who, grant);
        }
        let Some(edit) = RuleEdit::between(role.clone(), target.role) else {
            debug!("{}: {who} is {role} as it should be: {decision}", self.name);
            return;
        };
        debug!(
            "{}: {who} goes from {role} to {}: {decision}",
            self.name, target.role
        );
        let mut change = Change::new(
            who.clone(),
            Step::Rule(edit),
            target.requested_by,
            decision.source(),
            &self.desired.organisation.identities,
        );

        if change.is_grant()
            && who
                .address()
                .is_some_and(|address| self.moved(address) == Some(&Moved::Deleted))
        {
            // Whoever is given the address next would inherit the rule.
            return debug!(
                "{}: {who} gets nothing, since that account has been deleted",
                self.name
            );
        }
        change.hold = hold_for(&change, self.desired, self.live);
        change.is_urgent = change.is_narrowing()
            && match decision {
                RuleDecision::Line(grant) => grant.role == Role::None || grant.last_end.is_some(),
                ref other => matches!(other, RuleDecision::Revoked(_)),
            };
        change.given = self.given_by(&decision, who, role, target.role);
        change.reason = match (decision, who.address()) {
            (RuleDecision::Line(grant), _) => grant.reason.clone(),
            (RuleDecision::Revoked(_), Some(address)) => self
                .desired
                .organisation
                .revoked
                .reason_for(address)
                .cloned(),
            _ => None,
        };
        self.work.changes.push(change);
    }

    /// What the ledger gets once `who` has gone from `role` to `to`, if that is a line's doing.
    fn given_by(
        &self,
        decision: &RuleDecision,
        who: &Who,
        role: &LiveRole,
        to: Role,
    ) -> Option<Given> {
        let grant = match decision {
            _ if to == Role::None => return None,
            RuleDecision::Line(grant) => *grant,
            // Under a cap or down at a floor, what is left is still the line's.
            RuleDecision::Cap(..) | RuleDecision::Withdrawn(_) => self
                .desired
                .grant(who)
                .filter(|grant| grant.role > Role::None)?,
            _ => return None,
        };
        let (memory, identity) = (
            &self.desired.memory,
            self.desired.organisation.spelt(who).identity(),
        );
        let known = memory
            .given(&identity)
            .filter(|given| !given.unsure && *role != LiveRole::ABSENT);
        let before = known
            .map(|given| given.before)
            .or(role.known())
            .unwrap_or(Role::Owner);
        let until = match known {
            // Until a later end is reviewed, the earlier one holds.
            Some(known) if memory.unreviewed.contains(&identity) => known.until,
            _ => grant.until,
        };
        Some(Given {
            role: to,
            until,
            ..Given::by_line(grant, before)
        })
    }

    /// As the calendar's own, but looking past a planned transfer.
    fn protection(&self, person: &Identity, decision: &RuleDecision) -> Option<Protection> {
        let now = self
            .live
            .protection(person, &self.desired.organisation.identities);
        let Some(heir) = self.heir else { return now };

        match now {
            // The transfer frees the old data owner's rule, unless they are the one who acts.
            Some(Protection::DataOwner) if person.is(&self.live.reader) => Some(Protection::Actor),
            Some(Protection::DataOwner) => None,
            // The heir's rule may be made `owner` beforehand; anything else the transfer would undo.
            None if person.is(heir) => match decision {
                RuleDecision::Line(grant) if grant.role == Role::Owner => None,
                _ => Some(Protection::DataOwner),
            },
            Some(Protection::OwnRule | Protection::Actor | Protection::Admin) | None => now,
        }
    }

    /// A bare address passes as a user or a group. Only its live rule tells which it is.
    fn recheck_line(&mut self, who: &Who, grant: &Grant) {
        let mut broken = broken_guardrails(self.desired, who, grant.role);
        if let Some(rail) = broken.find(|rail| !rail.allow_listed) {
            let message = format!(
                "this line makes {who} {}, but the guardrail `{}` allows {} at most",
                grant.role, rail.name, rail.max_role
            );
            self.warn(Code::Guardrail, message, Some(&grant.source));
        }
    }

    fn leave_unmanaged(&mut self, who: &Who, role: &LiveRole, decision: &RuleDecision) {
        if *role != LiveRole::ABSENT {
            self.work.unmanaged.push(Unmanaged {
                who: who.clone(),
                role: role.clone(),
            });
        }
        let is_kept = matches!(decision, RuleDecision::Leave | RuleDecision::LeaveAbove(_));
        let identity = self.desired.organisation.spelt(who).identity();
        let is_dormant = self.desired.memory.dormant.contains(&identity);
        let was_given = self
            .desired
            .memory
            .given(&identity)
            .is_some_and(|given| role.known().is_some_and(|role| given.accounts_for(role)));
        if is_kept && was_given && !is_dormant && !self.desired.ignores(who) {
            let message = format!(
                "no line gives {who} anything here now, but it stays {role}, which it was before calacl gave it; to remove it, write `{who}: none`"
            );
            self.warn(Code::LeftUnmanaged, message, None);
        }
        let is_lowered = matches!(decision, RuleDecision::HandEdit(grant) if role.known().is_some_and(|role| role < grant.role));
        if (is_kept && !is_dormant && self.desired.reports(who))
            || matches!(decision, RuleDecision::HandEdit(_))
        {
            self.work.reported.push(Reported {
                who: who.clone(),
                role: role.clone(),
                risks: if is_lowered {
                    Vec::new()
                } else {
                    self.desired.organisation.spelt(who).risks(role.known())
                },
                changed: None,
            });
        }
        if let RuleDecision::Unknown = decision {
            let message = format!(
                "{who} as {role} is a kind of rule that calacl does not know, so it is left alone"
            );
            self.warn(Code::UnknownRule, message, None);
        }
        if let RuleDecision::LeaveAbove(rail) = decision {
            let message = format!(
                "{who} is {role}, but the guardrail `{}` allows {} at most; \
                 it only warns, since it has `enforce: false`",
                rail.name, rail.max_role
            );
            self.warn(Code::Guardrail, message, Some(&rail.source));
        }
    }

    /// Warns only if the policy says something of this rule: an unlisted one is no surprise.
    fn leave_protected(
        &mut self,
        who: &Who,
        role: &LiveRole,
        decision: &RuleDecision,
        protection: Protection,
    ) {
        if protection == Protection::OwnRule {
            return;
        }
        debug!(
            "{}: {who} stays {role}: Google would refuse to change this rule",
            self.name
        );
        let wanted = match decision {
            // A revoked data owner has a warning of their own.
            RuleDecision::Revoked(_) if protection == Protection::DataOwner => return,
            RuleDecision::Revoked(_) => Role::None,
            RuleDecision::Line(grant) | RuleDecision::HandEdit(grant) => grant.role,
            RuleDecision::Cap(_, role) | RuleDecision::Withdrawn(role) => *role,
            RuleDecision::LeaveAbove(rail) => rail.max_role,
            RuleDecision::Remove => {
                let Some(known) = role.known() else { return };
                let Some(rail) = broken_guardrails(self.desired, who, known).next() else {
                    return;
                };
                return self.leave_protected(
                    who,
                    role,
                    &RuleDecision::Cap(rail, rail.max_role),
                    protection,
                );
            }
            RuleDecision::AboveLine(_)
            | RuleDecision::Leave
            | RuleDecision::Classroom
            | RuleDecision::Unknown => return,
        };
        if let Some(warning) = protected_rule(who, role, wanted, protection) {
            self.warnings.push(warning.at(decision.source()));
        }
    }

    fn finish(self, heading: Heading) -> CalendarPlan {
        let Self {
            mut work,
            mut warnings,
            ..
        } = self;
        warnings.extend(hold_possible_lockouts(&mut work.changes, self.live));
        warnings.sort();
        if work.changes.iter().any(may_land_elsewhere) {
            for grant in self.desired.grants.values() {
                if let Some(address) = grant.who.address() {
                    work.named.insert(address.clone(), grant.role);
                }
            }
        }
        warnings.extend(keep_the_last_owner(&mut work, self.desired, self.live));
        work.unmanaged.sort_by(|a, b| a.who.cmp(&b.who));
        work.unmanaged.shrink_to_fit();
        work.reported.sort_by(|a, b| a.who.cmp(&b.who));
        work.changes.shrink_to_fit();
        CalendarPlan {
            heading,
            state: Ok(work),
            warnings,
        }
    }
}

/// An insert lands on another rule if its address is an alias, and a transfer moves two rules.
pub fn may_land_elsewhere(change: &Change) -> bool {
    matches!(change.action(), Action::Insert | Action::Transfer) && change.who.address().is_some()
}
