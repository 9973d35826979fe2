//! `tidy`: deletes what no longer says anything, lowers what a guardrail forbids, and respells aliases.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::caps::{Cap, caps};
use super::proposal::{NoteKind, Proposal, Sight};
use crate::core::model::{Absence, Address, Guardrail, Identity, Role, Source, Unread, Who};
use crate::core::observed::Observed;
use crate::core::plan::CalendarPlan;
use crate::core::policy::{Acl, DatedPolicy, DatedRole, Edit, Entry, Line, LineEdit, Span};

/// What is still to be done on the calendars that one acl or template reaches.
#[derive(Default)]
struct Outstanding {
    /// Whose rule is yet to be removed or lowered.
    narrowing: HashSet<Identity>,
    /// A calendar that was not read, and may still have anyone's rule.
    unread: Option<String>,
}

/// `plans` are one for each calendar.
pub fn tidy(observed: &Observed, plans: &[CalendarPlan]) -> Proposal {
    let dated = &*observed.dated;
    let sights = observed.calendars.iter().map(Sight::of);
    let is_planned =
        |sight: Sight, plan: &CalendarPlan| plan.work().is_some() && sight.target.fault.is_none();
    let calendars = &Vec::from_iter(
        sights
            .zip(plans)
            .map(|(sight, plan)| (sight, is_planned(sight, plan).then_some(plan))),
    );
    let mut tidier = Tidier {
        dated,
        proposal: Proposal::default(),
        gone: shut_out_for_good(dated, calendars),
        caps: caps(dated),
        calendars,
    };
    let mut outstanding: HashMap<Span, Outstanding> = HashMap::new();
    for (sight, plan) in calendars {
        tidier.name_if_missing(*sight);
        let changes = plan.map_or(&[][..], CalendarPlan::changes).iter();
        let narrowing: Vec<_> = changes
            .filter(|change| change.is_narrowing())
            // `revoked` takes these away, whatever becomes of their lines.
            .filter(|change| sight.target.desired.revocation(&change.who).is_none())
            .map(|change| sight.identity(&change.who))
            .collect();
        if plan.is_some() && narrowing.is_empty() {
            continue;
        }
        for acl in dated
            .policy
            .covering(sight.target)
            .iter()
            .flat_map(|entry| entry.acls())
        {
            let its = outstanding.entry(acl.span).or_default();
            its.narrowing.extend(narrowing.iter().cloned());
            if plan.is_none() {
                its.unread.get_or_insert_with(|| sight.label());
            }
        }
    }
    for acl in dated.policy.acls() {
        for line in acl.lines() {
            tidier.line(acl, line, outstanding.get(&acl.span));
        }
    }
    for member in dated.policy.team_members() {
        if let Some(why) = tidier.why_gone(&member.address) {
            let text = format!(
                "{}: {} is out of their team, {why}",
                member.source, member.address
            );
            let edit = Edit::RemoveMember {
                at: member.span,
                address: member.address.clone(),
            };
            tidier.proposal.add(edit, text);
        } else {
            tidier.respell(member.span, &member.source, &member.address);
        }
    }
    tidier.proposal
}

struct Tidier<'a> {
    dated: &'a DatedPolicy,
    proposal: Proposal,
    /// Deleted people whom a guardrail shuts out.
    gone: HashSet<Address>,
    caps: HashMap<Span, Cap<'a>>,
    calendars: &'a [(Sight<'a>, Option<&'a CalendarPlan>)],
}

impl Tidier<'_> {
    fn name_if_missing(&mut self, sight: Sight) {
        if let Some(Err(Unread::Missing(_))) = sight.reading
            && let Some(entry) = self.dated.policy.own_entry(sight.target)
        {
            let text = format!(
                "{}: the calendar of `{}` is not found; delete the entry if the calendar is gone, and not just out of reach",
                entry.source, entry.name
            );
            self.proposal.say(NoteKind::Caution, text);
        }
    }

    fn why_gone(&self, address: &Address) -> Option<&'static str> {
        if self.dated.policy.organisation.revoked.contains(address) {
            return Some("being revoked");
        }
        self.gone.contains(address).then_some("having no account")
    }

    fn line(&mut self, acl: &Arc<Acl>, line: &Line, outstanding: Option<&Outstanding>) {
        let rewrite = |roles| {
            Edit::Line(LineEdit {
                acl: acl.clone(),
                replaces: vec![line.span],
                who: None,
                roles,
            })
        };
        let address = line.who().and_then(|who| who.address());
        let what = format!("{}: {}", line.source, line.key());
        if let Some(why) = address.and_then(|address| self.why_gone(address)) {
            return self
                .proposal
                .add(rewrite(Vec::new()), format!("{what} is deleted, {why}"));
        }
        if let Some(cap) = self.caps.remove(&line.span) {
            return self.lower(acl, line, &cap, rewrite);
        }
        let mut roles = line.roles.clone();
        roles.retain(|dated| !dated.has_ended(self.dated.day));
        if roles.len() < line.roles.len() {
            match outstanding.and_then(|outstanding| why_to_wait(line, outstanding)) {
                Some(why) => self.proposal.say_left(format!("{what} has ended"), why),
                None if roles.is_empty() => {
                    return self
                        .proposal
                        .add(rewrite(roles), format!("{what} is deleted, having ended"));
                }
                None => self.proposal.add(
                    rewrite(roles),
                    format!("{what} loses the roles that have ended"),
                ),
            }
        }
        // Two lines for one person would become one key twice.
        let is_named = |other: &&Line| other.team.is_none();
        if let Some(address) = address
            && !line.overrides
            && self.alias_at(line.span, address).is_some()
            && acl
                .lines_for(&Identity::of_address(address))
                .filter(is_named)
                .count()
                == 1
        {
            self.respell(line.span, &line.source, address);
        }
    }

    fn lower(
        &mut self,
        acl: &Arc<Acl>,
        line: &Line,
        cap: &Cap,
        rewrite: impl Fn(Vec<DatedRole>) -> Edit,
    ) {
        let policy = &self.dated.policy;
        let has_it = |entry: &&Entry| entry.acls().iter().any(|each| Arc::ptr_eq(each, acl));
        let users = if acl.template.is_some() {
            policy.entries.iter().filter(has_it).count()
        } else {
            1
        };
        let (what, name) = (format!("{}: {}", line.source, line.key()), &cap.rail.name);
        if cap.mistakes_one_of(&self.dated.inputs.facts.users_elsewhere) {
            let why = "it names one of your users, so add their domain to `settings.domains` first";
            return self
                .proposal
                .say_left(format!("{what} breaks the guardrail `{name}`"), why.into());
        }
        let Some(roles) = cap.roles_left(line, users, self.dated.day) else {
            let why =
                "the line also gives to people or calendars that it spares, so split it by hand";
            return self
                .proposal
                .say_left(format!("{what} breaks the guardrail `{name}`"), why.into());
        };
        for (sight, _) in self.calendars {
            if policy.covering(sight.target).iter().any(has_it) {
                for member in line.members.iter() {
                    self.proposal.touch(*sight, &member.who);
                }
            }
        }
        let text = match roles.iter().map(|each| each.role).max() {
            None => format!("{what} is deleted, as the guardrail `{name}` asks"),
            Some(role) => format!("{what} is lowered to {role}, as the guardrail `{name}` asks"),
        };
        self.proposal.add(rewrite(roles), text);
    }

    fn alias_at(&self, at: Span, stored: &Address) -> Option<Address> {
        let typed = self.dated.typed_at(at)?;
        // From its day the address is no longer its holder's, and the line must not be by then.
        let is_a_leavers = self
            .dated
            .policy
            .last_days_after(self.dated.day)
            .any(|(leaver, _)| *leaver == typed)
            && self.dated.inputs.facts.reassignable.contains(&typed);
        (typed != *stored && !is_a_leavers).then_some(typed)
    }

    fn respell(&mut self, at: Span, source: &Source, stored: &Address) {
        if let Some(typed) = self.alias_at(at, stored) {
            let edit = Edit::Respell {
                at,
                address: stored.clone(),
            };
            self.proposal
                .add(edit, format!("{source}: {typed} is now written {stored}"));
        }
    }
}

/// Without its ended line, a rule that is still there would be kept, or taken for a hand edit.
fn why_to_wait(line: &Line, outstanding: &Outstanding) -> Option<String> {
    let mut members = line.members.iter();
    // Who the manager is differs from calendar to calendar.
    let may_be_a_managers = line.is_for_manager() && !outstanding.narrowing.is_empty();
    if may_be_a_managers
        || members.any(|member| outstanding.narrowing.contains(&Identity::of(&member.who)))
    {
        return Some("the removal has not been applied yet; run `calacl apply` first".into());
    }
    let calendar = outstanding.unread.as_ref()?;
    Some(format!(
        "{calendar} was not read, and may still have the rule"
    ))
}

/// Deleted people whose lines give nothing on any calendar, because a guardrail shuts them out there.
fn shut_out_for_good(
    dated: &DatedPolicy,
    calendars: &[(Sight, Option<&CalendarPlan>)],
) -> HashSet<Address> {
    let mut gone = HashSet::new();
    for (sight, _) in calendars.iter().take(1) {
        let census = sight
            .target
            .desired
            .census
            .iter()
            .flat_map(|census| &census.by_address);
        gone.extend(
            census
                .filter(|(_, absence)| **absence == Absence::Deleted)
                .map(|(address, _)| address.clone()),
        );
    }
    gone.retain(|address| {
        let who = Who::User(address.clone());
        calendars.iter().all(|(sight, _)| {
            let desired = &sight.target.desired;
            let shuts_out = |rail: &Guardrail| {
                let is_total = rail.caps_lines() && rail.max_role == Role::None;
                is_total
                    && rail.watches(Absence::Deleted)
                    && rail.is_about(&desired.organisation.spelt(&who), desired.census.as_deref())
            };
            desired.guardrails.broad().any(shuts_out) || {
                let written = sight.written(dated, &who);
                written.own.is_empty() && written.others.is_empty()
            }
        })
    });
    gone
}
