//! Plans one calendar.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::decision::RuleDecision;
use super::{CalendarPlan, Change, RequestedBy, Step, Unmanaged};
use crate::model::{
    Address, CalendarKind, Code, Desired, Guardrail, LiveCalendar, LiveRole, Principal, Protection,
    Readiness, Role, Source, Target, Warning, Who,
};

/// Whether the plan depends on who the data owner is: their rule looks like any other owner's.
pub fn needs_data_owner(desired: &Desired, live: &LiveCalendar) -> bool {
    let is_in_question = |who: &Who, role: &LiveRole| {
        role.is(Role::Owner)
            && matches!(who, Who::User(_))
            && match RuleDecision::of(desired, who, role) {
                RuleDecision::Line(grant) => grant.role != Role::Owner,
                RuleDecision::Revoked(_) => true,
                _ => live.protection(&who.principal()).is_none(),
            }
    };
    live.id.kind() == CalendarKind::Shared
        && live.data_owner.is_none()
        && (desired.data_owner.is_some() || live.shares().any(|r| is_in_question(&r.who, &r.role)))
}

/// The changes that make `live` what `target` wants.
pub fn plan_calendar(target: &Target, live: &LiveCalendar) -> CalendarPlan {
    let desired = &target.desired;
    let mut planner = Planner {
        desired,
        live,
        heir: None,
        plan: CalendarPlan::untouched(target, &Readiness::Ready),
    };
    planner.transfer();
    let mut present = HashSet::with_capacity(live.rules.len());
    for rule in &live.rules {
        present.insert(rule.who.principal());
        planner.rule(&rule.who, &rule.role);
    }
    for (_, grant) in desired
        .grants
        .iter()
        .filter(|(principal, _)| !present.contains(*principal))
    {
        planner.rule(&grant.who, &LiveRole::ABSENT);
    }
    planner.warn_of_lockout();
    let mut plan = planner.plan;
    let may_stray = |change: &Change| {
        matches!(change.step, Step::Insert { .. } | Step::Transfer { .. })
            && change.who.address().is_some()
    };
    if plan.changes.iter().any(may_stray) {
        let named = desired
            .grants
            .values()
            .filter_map(|g| Some((g.who.address()?.clone(), g.role)));
        plan.named = named.collect();
    }
    plan.changes.shrink_to_fit();
    plan.unmanaged.shrink_to_fit();
    plan.unmanaged.sort_by(|a, b| a.who.cmp(&b.who));
    plan.warnings.sort();
    plan
}

struct Planner<'a> {
    desired: &'a Desired,
    live: &'a LiveCalendar,
    /// The data owner after a planned transfer.
    heir: Option<&'a Address>,
    plan: CalendarPlan,
}

impl Planner<'_> {
    fn transfer(&mut self) {
        let (desired, current) = (self.desired, self.live.data_owner.as_ref());
        let revocation = |address| desired.organisation.revoked.get(address);
        if let Some((owner, source)) = current.and_then(|owner| Some((owner, revocation(owner)?))) {
            let is_leaving = desired
                .expected_data_owner()
                .is_some_and(|heir| revocation(heir).is_none());
            let message = format!(
                "{owner} is revoked, and while they are its data owner this calendar will be \
                 deleted with their account: {}",
                if is_leaving {
                    "see that this transfer is done first"
                } else {
                    "move it with `data_owner`"
                }
            );
            self.plan
                .warnings
                .push(Warning::new(Code::RevokedDataOwner, message).at(source));
        }
        let Some((heir, source)) = &desired.data_owner else {
            return;
        };
        let warning = match current {
            Some(current) if current == heir => return,
            _ if revocation(heir).is_some() => Warning::new(
                Code::RevokedNamed,
                format!("{heir} is revoked, so cannot be the data owner"),
            ),
            None => Warning::new(
                Code::NoDataOwner,
                format!(
                    "Google names no data owner for this calendar, so it cannot be moved to {heir}"
                ),
            ),
            Some(current) => {
                let step = Step::Transfer {
                    from: current.clone(),
                    to: heir.clone(),
                };
                let (who, domains) = (Who::User(heir.clone()), &desired.organisation.domains);
                self.plan.changes.push(Change::new(
                    who,
                    step,
                    RequestedBy::Line,
                    Some(source.clone()),
                    domains,
                ));
                self.heir = Some(heir);
                return;
            }
        };
        self.plan.warnings.push(warning.at(source));
    }

    /// The acting account's own rule is protected, but not a group's that it is an owner through.
    fn warn_of_lockout(&mut self) {
        let reader = Who::User(self.live.reader.clone());
        let has_own_rule = self
            .live
            .rules
            .iter()
            .any(|rule| rule.who == reader && rule.role.is(Role::Owner));
        let may_include = |who: &Who| matches!(who, Who::Group(_)) || who.includes(&reader);
        let mut changes = self.plan.changes.iter().filter(|_| !has_own_rule);
        if let Some(change) =
            changes.find(|change| change.narrows_owner() && may_include(&change.who))
        {
            let message = format!(
                "{reader} has no owner rule here; unless it is an admin, it may lose \
                 this calendar with {}",
                change.who
            );
            self.plan
                .warnings
                .push(Warning::new(Code::ActorMayLoseAccess, message).at(&change.source));
        }
    }

    /// As the calendar's own, but looking past a planned transfer.
    fn protection(&self, principal: &Principal, wish: &RuleDecision) -> Option<Protection> {
        let is = |address: &Address| matches!(principal, Principal::Address(a) if a == address);
        match (self.live.protection(principal), self.heir) {
            (Some(Protection::DataOwner), Some(_)) => {
                is(&self.live.reader).then_some(Protection::Actor)
            }
            (None, Some(heir))
                if is(heir) && wish.target_role() != Some((Role::Owner, RequestedBy::Line)) =>
            {
                Some(Protection::DataOwner)
            }
            (protection, _) => protection,
        }
    }

    fn rule(&mut self, who: &Who, role: &LiveRole) {
        let wish = RuleDecision::of(self.desired, who, role);
        if let Some(protection) = self.protection(&who.principal(), &wish) {
            return self.note_protected(who, role, &wish, protection);
        }
        let Some((to, basis)) = wish.target_role() else {
            return self.leave(who, role, &wish);
        };
        if basis == RequestedBy::Line && *role != LiveRole::ABSENT {
            self.recheck_line(who, to, wish.source());
        }
        let Some(step) = Step::between(role.clone(), to) else {
            return;
        };
        let domains = &self.desired.organisation.domains;
        let mut change = Change::new(who.clone(), step, basis, wish.source().cloned(), domains);
        change.reason = match wish {
            RuleDecision::Line(grant) => grant.reason.clone(),
            _ => None,
        };
        self.plan.changes.push(change);
    }

    /// A bare address passes as a user or a group. Only its live rule tells which it is.
    fn recheck_line(&mut self, who: &Who, role: Role, source: Option<&Source>) {
        let domains = &self.desired.organisation.domains;
        let mut rails = self
            .desired
            .guardrails
            .iter()
            .filter(|rail| !rail.allow_listed);
        if let Some(rail) = rails.find(|rail| rail.forbids(who, false, role, domains)) {
            let message = format!(
                "this line makes {who} {role}, but the guardrail `{}` allows {} at most",
                rail.name, rail.max_role
            );
            self.plan
                .warnings
                .push(Warning::new(Code::Guardrail, message).at(source));
        }
    }

    fn leave(&mut self, who: &Who, role: &LiveRole, wish: &RuleDecision) {
        if *role == LiveRole::ABSENT {
            return;
        }
        self.plan.unmanaged.push(Unmanaged {
            who: who.clone(),
            role: role.clone(),
        });
        let warning = match wish {
            RuleDecision::Unknown => Warning::new(
                Code::UnknownRule,
                format!(
                    "{who} as {role} is a kind of rule that calacl does not know, so it is left alone"
                ),
            ),
            RuleDecision::Leave(Some(rail)) => Warning::new(
                Code::Guardrail,
                format!(
                    "{who} is {role}, but the guardrail `{}` allows {} at most; \
                     `enforce: true` would fix it",
                    rail.name, rail.max_role
                ),
            ),
            _ => return,
        };
        self.plan.warnings.push(warning.at(wish.source()));
    }

    fn note_protected(
        &mut self,
        who: &Who,
        role: &LiveRole,
        wish: &RuleDecision,
        protection: Protection,
    ) {
        let domains = &self.desired.organisation.domains;
        let is_over = |rail: &&Arc<Guardrail>| {
            role.known()
                .is_some_and(|role| rail.forbids(who, false, role, domains))
        };
        let (wanted, source) = match (wish, protection) {
            // A revoked data owner has a warning of their own.
            (_, Protection::OwnRule) | (RuleDecision::Revoked(_), Protection::DataOwner) => return,
            (RuleDecision::Revoked(source), _) => (Role::None, *source),
            (RuleDecision::Line(grant), _) => (grant.role, &grant.source),
            (RuleDecision::Cap(rail) | RuleDecision::Leave(Some(rail)), _) => {
                (rail.max_role, &rail.source)
            }
            (RuleDecision::Remove, _) => match self.desired.guardrails.iter().find(is_over) {
                Some(rail) => (rail.max_role, &rail.source),
                None => return,
            },
            (RuleDecision::Leave(None) | RuleDecision::Unknown, _) => return,
        };
        let (whose, stays) = match protection {
            Protection::DataOwner => ("the data owner", &LiveRole::Known(Role::Owner)),
            _ => ("the acting account", role),
        };
        if !stays.is(wanted) {
            let message = format!(
                "{who} is {whose}, whose rule Google will not change: it stays {stays}, not {wanted}"
            );
            self.plan
                .warnings
                .push(Warning::new(Code::ProtectedRule, message).at(source));
        }
    }
}

/// Warns of narrowing that takes nothing away, because access is the highest of all rules.
pub fn warn_of_idle_removals(plan: &mut CalendarPlan, live: &LiveCalendar) {
    let is_broad = |who: &Who| matches!(who, Who::Domain(_) | Who::Public);
    let before = live
        .rules
        .iter()
        .filter_map(|rule| Some((&rule.who, rule.role.known()?)));
    let changed = plan
        .changes
        .iter()
        .filter_map(|change| Some((&change.who, change.step.roles()?.1)));
    let broad_after: BTreeMap<_, _> = before
        .chain(changed)
        .filter(|(who, _)| is_broad(who))
        .collect();
    for change in plan.changes.iter().filter(|change| change.is_narrowing()) {
        let Some(had) = change.step.roles().and_then(|(from, _)| from.known()) else {
            continue;
        };
        let mut rules = broad_after.iter();
        if let Some((wider, role)) =
            rules.find(|(who, role)| who.includes(&change.who) && **role >= had)
        {
            let message = format!("{} loses nothing: {wider} still gives {role}", change.who);
            plan.warnings
                .push(Warning::new(Code::StillHasAccess, message).at(&change.source));
        }
    }
}
