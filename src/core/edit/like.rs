//! `grant --like`: the same access as a colleague.

use jiff::civil::Date;

use super::grant::{Lowering, kept_role, live_role, spans};
use super::proposal::{Note, NoteKind, Proposal, Sight};
use super::ticket::{Ticket, serve};
use crate::core::access::Sharing;
use crate::core::model::{LiveRole, Risk, Role, Who};
use crate::core::observed::Observed;
use crate::core::plan::{RuleDecision, broken_guardrails};
use crate::core::policy::{DatedPolicy, DatedRole};

/// Gives `ticket`'s who a line for each rule that `other` has by name. The ticket's own role is the
/// most that may be copied; its dates and reason go on every line.
pub fn like(observed: &Observed, ticket: &Ticket, other: &Who) -> Proposal {
    let (dated, people, who) = (&*observed.dated, observed.people(), &ticket.named.who);
    let mut proposal = Proposal::default();
    for sight in observed.calendars.iter().map(Sight::of) {
        let is_their_own = sight
            .identity(other)
            .is(&sight.target.calendar.id.address());
        let Some(live) = sight.live().filter(|_| !is_their_own) else {
            continue;
        };
        let label = sight.label();
        let own = live_role(sight, other)
            .and_then(|role| role.known())
            .unwrap_or(Role::None);
        if let Some(route) = Sharing::of(live, &people).route(other)
            && route.role.known() > Some(own)
            && route.rule.group().is_some()
        {
            proposal.say(NoteKind::Caution, format!("{label}: {other} is {} through {}, which is not copied; add {who} to that group", route.role, route.rule));
        }
        if own == Role::None {
            continue;
        }
        let what = format!("{label}: {who} as {own}");
        let until = [ticket.wanted.until, last_day(dated, sight, other, own)]
            .into_iter()
            .flatten()
            .min();
        let wanted = DatedRole {
            role: own,
            until,
            ..ticket.wanted.clone()
        };
        if let Some(why) = why_not(dated, sight, who, other, &wanted) {
            proposal.say_left(what, why);
        } else if own > ticket.wanted.role {
            proposal.note(Note {
                risks: vec![Risk::Owner],
                ..Note::new(NoteKind::Risky, what)
            });
        } else {
            let copy = Ticket {
                named: ticket.named.clone(),
                wanted,
            };
            if let Err(problem) = serve(&mut proposal, dated, sight, &[copy], Lowering::Refused) {
                proposal.say_left(what, problem.message);
            }
        }
    }
    proposal
}

/// Access that ends for `other` must not become endless by being copied.
fn last_day(dated: &DatedPolicy, sight: Sight, other: &Who, role: Role) -> Option<Date> {
    let written = sight.written(dated, other);
    let roles = written
        .own
        .iter()
        .chain(&written.others)
        .flat_map(|line| &line.roles);
    let giving = roles.filter(|each| each.role >= role && each.is_in_force(dated.day));
    giving
        .map(|each| each.until)
        .collect::<Option<Vec<_>>>()?
        .into_iter()
        .max()
}

fn why_not(
    dated: &DatedPolicy,
    sight: Sight,
    who: &Who,
    other: &Who,
    wanted: &DatedRole,
) -> Option<String> {
    let (desired, role) = (&sight.target.desired, wanted.role);
    let decision = RuleDecision::of(desired, other, &LiveRole::Known(role));
    let is_going = decision
        .target_role()
        .is_some_and(|target| target.role < role)
        && desired.revocation(other).is_none();
    let is_owner = sight.live().is_some_and(|live| {
        live.protection(&sight.identity(other), &desired.organisation.identities)
            .is_some()
    });
    let written = sight.written(dated, who);
    let lines = || written.own.iter().chain(&written.others);
    let is_ban = |each: &DatedRole| each.role == Role::None && !each.has_ended(dated.day);
    let gives_as_much = |each: &DatedRole| each.role >= role && spans(each, wanted, dated.day);
    if is_going && !is_owner {
        Some(format!("the policy takes that from {other}"))
    } else if let Some(line) = lines().find(|line| line.roles.iter().any(is_ban)) {
        Some(format!("{} gives them `none`", line.source))
    } else if kept_role(sight, &written, who) >= Some(role)
        || lines().any(|line| line.roles.iter().any(gives_as_much))
    {
        Some("they have as much already".into())
    } else if wanted.until.is_some_and(|end| Some(end) < wanted.from) {
        Some(format!("{other}'s access ends before that"))
    } else {
        let rail = broken_guardrails(desired, who, role).find(|rail| !rail.allow_listed)?;
        Some(format!(
            "the guardrail `{}` allows {} at most",
            rail.name, rail.max_role
        ))
    }
}
