//! `grant`: one line for one who.

use jiff::civil::Date;

use super::proposal::{Note, NoteKind, Proposal, Sight};
use crate::core::model::{Guardrail, LiveRole, Protection, Role, Who};
use crate::core::plan::{RuleDecision, broken_guardrails};
use crate::core::policy::{DatedPolicy, DatedRole, Named, Written, line_breach, over_the_cap};
use crate::support::problem::Problem;

/// Whether a grant may leave someone with less than they have.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Lowering {
    Refused,
    Allowed,
}

/// Their highest live rule, if the calendar was read.
pub(super) fn live_role(sight: Sight, who: &Who) -> Option<LiveRole> {
    let identity = sight.identity(who);
    let theirs = sight
        .live()?
        .rules
        .iter()
        .filter(|rule| sight.identity(&rule.who) == identity);
    Some(
        theirs
            .map(|rule| rule.role.clone())
            .max()
            .unwrap_or(LiveRole::ABSENT),
    )
}

pub(super) fn refuse_protected(sight: Sight, who: &Who) -> Result<(), Problem> {
    let identities = &sight.target.desired.organisation.identities;
    let identity = sight.identity(who);
    let is_its_user = identity.is(&sight.target.calendar.id.address());
    let protection = sight
        .live()
        .and_then(|live| live.protection(&identity, identities));
    let (what, hint) = match protection.or(is_its_user.then_some(Protection::OwnRule)) {
        None => return Ok(()),
        Some(Protection::OwnRule) => ("the calendar's own user", "name someone else"),
        Some(Protection::DataOwner) => (
            "the data owner",
            "move the calendar first, with `data_owner`",
        ),
        Some(Protection::Actor | Protection::Admin) => {
            ("the acting account", "set `act_as` to someone else first")
        }
    };
    Err(Problem::new(format!(
        "{who} is {what} of {}, whose rule cannot be changed",
        sight.label()
    ))
    .hint(hint))
}

pub(super) fn own_roles(written: &Written) -> Vec<DatedRole> {
    written
        .own
        .iter()
        .flat_map(|line| line.roles.clone())
        .collect()
}

fn is_same_period(first: &DatedRole, second: &DatedRole) -> bool {
    (first.role, first.from, first.until) == (second.role, second.from, second.until)
}

fn overlap(first: &DatedRole, second: &DatedRole) -> bool {
    let ends_before = |first: &DatedRole, second: &DatedRole| {
        first.until.is_some_and(|end| Some(end) < second.from)
    };
    !ends_before(first, second) && !ends_before(second, first)
}

/// Whether `outer` is in force on each of the days that `inner` has left.
pub(super) fn spans(outer: &DatedRole, inner: &DatedRole, today: Date) -> bool {
    outer.first_day(today) <= inner.first_day(today) && inner.last_day() <= outer.last_day()
}

/// Adds a period. It takes the place of those of its role that lie within it, and of one that starts
/// on the same day, whose last day it restates.
pub(super) fn with_dated(
    mut roles: Vec<DatedRole>,
    wanted: DatedRole,
    today: Date,
) -> Vec<DatedRole> {
    let gives_way = |old: &DatedRole| {
        let starts_alike = old.first_day(today) == wanted.first_day(today);
        old.is_dated()
            && old.role == wanted.role
            && overlap(old, &wanted)
            && (starts_alike || spans(&wanted, old, today))
    };
    let place = roles.iter().position(gives_way).unwrap_or(roles.len());
    roles.retain(|old| !gives_way(old));
    roles.insert(place, wanted);
    roles
}

/// What is left of `old` once it ends before `lower` starts.
fn ended_before(old: &DatedRole, lower: &DatedRole, today: Date) -> Option<DatedRole> {
    let start = lower.first_day(today);
    let until = start.yesterday().ok();
    (old.first_day(today) < start).then(|| DatedRole {
        until,
        ..old.clone()
    })
}

/// A new period under a higher role would give nothing, so that role among `roles` is made to end.
/// Gives the first such role, and the one that takes its place.
fn lower_what_hides(
    wanted: &[DatedRole],
    old: &[DatedRole],
    roles: &mut Vec<DatedRole>,
    today: Date,
) -> Option<(Role, Role)> {
    let is_among =
        |roles: &[DatedRole], one: &DatedRole| roles.iter().any(|other| is_same_period(other, one));
    let mut first = None;
    for new in wanted
        .iter()
        .filter(|each| each.is_dated() && !is_among(old, each))
    {
        let hides_it = |other: &DatedRole| {
            other.role > new.role && spans(other, new, today) && !is_among(wanted, other)
        };
        while let Some(place) = roles.iter().position(hides_it) {
            first.get_or_insert((roles[place].role, new.role));
            let rest = ended_before(&roles[place], new, today);
            roles.splice(place..=place, rest);
        }
    }
    first
}

/// A live rule that no line speaks of and that is kept. A dated line would end it.
pub(super) fn kept_role(sight: Sight, written: &Written, who: &Who) -> Option<Role> {
    let role = live_role(sight, who)?;
    let decision = RuleDecision::of(&sight.target.desired, who, &role);
    let is_kept =
        written.own.is_empty() && written.others.is_empty() && decision.target_role().is_none();
    role.known().filter(|role| is_kept && *role != Role::None)
}

/// The most that they have by a rule or a line of their own, now or later.
fn highest_held(dated: &DatedPolicy, sight: Sight, who: &Who) -> Role {
    let by_line = sight
        .written(dated, who)
        .own
        .iter()
        .filter_map(|line| line.highest_from(dated.day))
        .max();
    let in_force = sight.target.desired.grant(who).map(|grant| grant.role);
    let live = live_role(sight, who).and_then(|role| role.known());
    by_line.max(in_force).max(live).unwrap_or(Role::None)
}

pub(super) fn grant(
    proposal: &mut Proposal,
    dated: &DatedPolicy,
    sight: Sight,
    named: &Named,
    wanted: Vec<DatedRole>,
    lowering: Lowering,
) -> Result<(), Problem> {
    let who = &named.who;
    if let Some(source) = sight.target.desired.revocation(who) {
        return Err(Problem::new(format!(
            "{who} is revoked at {source}, so a line would grant nothing"
        ))
        .hint("delete them from `revoked` first"));
    }
    refuse_protected(sight, who)?;
    let written = sight.written(dated, who);
    let old = own_roles(&written);
    let mut roles = Vec::from_iter(kept_role(sight, &written, who).map(DatedRole::undated));
    roles.extend(old.iter().cloned());
    let would_lower = |held: Role, to: Role| {
        let message = format!(
            "{who} is {held} of {}, and this would lower them to {to}",
            sight.label()
        );
        Problem::new(message).hint("if that is meant, pass `--lower`")
    };
    if let Some((held, to)) = lower_what_hides(&wanted, &old, &mut roles, dated.day)
        && lowering == Lowering::Refused
    {
        return Err(would_lower(held, to));
    }
    let mut asked = Vec::new();
    let mut highest = Role::None;
    for mut each in wanted {
        let same = old.iter().find(|old| is_same_period(old, &each));
        each.reason = each.reason.or(same.and_then(|old| old.reason.clone()));
        asked.push(each.to_string());
        highest = highest.max(each.role);
        if !each.is_dated() {
            roles = vec![each];
            continue;
        }
        if let Some(lasting) = roles
            .iter()
            .find(|other| !other.is_dated() && other.role >= each.role)
        {
            let text = format!(
                "{who} is {} with no end, so these dates change nothing; `revoke` them first, or grant a lower role without dates",
                lasting.role
            );
            proposal.say(NoteKind::Caution, text);
        }
        if !roles.contains(&each) {
            roles = with_dated(roles, each, dated.day);
        }
    }

    let held = highest_held(dated, sight, who);
    if lowering == Lowering::Refused
        && roles
            .iter()
            .all(|new| new.role < held || new.has_ended(dated.day))
    {
        return Err(would_lower(held, highest));
    }
    let what = format!("{}: {who} as {}", sight.label(), asked.join(" and "));
    if roles == old {
        proposal.say(NoteKind::Left, format!("{what} is in the policy already"));
        return Ok(());
    }
    let desired = &sight.target.desired;
    let spelt = desired.organisation.spelt(who);
    // Reloading would find this too, but not say which ticket it was. Offline, a selector may exempt it.
    for rail in desired
        .guardrails
        .about(&spelt)
        .filter(|_| sight.reading.is_some())
    {
        if let Some(problem) = line_breach(
            &desired.organisation,
            rail,
            (named, &highest),
            &roles,
            dated.day,
        ) {
            return Err(problem);
        }
    }
    // A line for someone who cannot sign in is allowed: it comes into force when they can.
    let caps_them = |rail: &&Guardrail| {
        rail.caps_lines() && rail.needs_census() && desired.absence(who).is_none()
    };
    if let Some(rail) = broken_guardrails(desired, who, highest).find(caps_them) {
        return Err(over_the_cap(who, highest, rail));
    }
    let risks = spelt.risks(Some(highest));
    proposal.set_line(
        dated,
        sight,
        named.clone(),
        roles,
        Note {
            risks,
            ..Note::new(NoteKind::Done, what)
        },
    );
    Ok(())
}
