//! What in a policy is itself above a guardrail, or above Google's limit on rules.

use jiff::civil::Date;

use super::compiled::Entry;
use super::limits::MAX_RULES;
use super::precedence::Contender;
use crate::model::{Grant, Guardrail, Organisation, Prefix, Requirement, Role, Spelt, Who};
use crate::support::problem::Problem;
use crate::support::text::{count, thousands};

/// The problem with `grants`, if Google could not hold them all.
pub fn too_many_rules<'g>(grants: impl Iterator<Item = &'g Grant>) -> Option<Problem> {
    let rules = grants.filter(|grant| grant.role > Role::None).count();
    if rules <= MAX_RULES {
        return None;
    }
    let message = format!(
        "this calendar would have {} rules, past Google's limit of {}",
        thousands(rules),
        thousands(MAX_RULES)
    );
    Some(Problem::new(message).hint("share with a group instead of its members"))
}

pub fn over_the_cap(who: &Who, role: Role, rail: &Guardrail) -> Problem {
    let Guardrail {
        name,
        max_role,
        source,
        ..
    } = rail;
    Problem::new(format!(
        "{who} may not be {role}: the guardrail `{name}` allows {max_role} at most"
    ))
    .hint(format!("lower the role, or add an exception at {source}"))
}

/// The problem with a line, if it gives its member more than `rail` allows, or lacks what it requires.
pub fn line_breach(
    organisation: &Organisation,
    rail: &Guardrail,
    Contender { line, member, role }: &Contender,
    day: Date,
) -> Option<Problem> {
    let is_over = *role > rail.max_role && !rail.allow_listed;
    if !is_over && rail.requirements.is_empty() {
        return None;
    }
    // A line gives a revoked person nothing, and an offboarding must not make the policy invalid.
    let is_revoked = || {
        member
            .who
            .address()
            .is_some_and(|address| organisation.revoked.contains(address))
    };
    if !rail.concerns(
        &Spelt::as_is(&member.who),
        member.prefix,
        &organisation.domains,
    ) || is_revoked()
    {
        return None;
    }
    if is_over {
        return Some(over_the_cap(&member.who, *role, rail));
    }
    let mut granting = line
        .roles
        .iter()
        .filter(|dated| dated.role > Role::None && !dated.has_ended(day));
    let unmet = granting.find_map(|dated| {
        rail.requirements
            .iter()
            .find(|each| !dated.meets(**each, day))
    })?;
    let (lack, key) = match unmet {
        Requirement::Reason => ("a reason".into(), "reason: …"),
        Requirement::Until => ("a last day".into(), "until: YYYY-MM-DD"),
        Requirement::MaxDays(days) => (
            format!("a last day within {}", count(*days, "day")),
            "until: YYYY-MM-DD",
        ),
    };
    let problem = Problem::new(format!(
        "the guardrail `{}` requires {lack} for {}",
        rail.name, member.who
    ));
    Some(problem.hint(format!(
        "write `{{role: {role}, {key}}}`, or add an exception at {}",
        rail.source
    )))
}

/// The problem with an entry's `data_owner`, who is an owner like any other to a guardrail.
pub fn data_owner_breach(
    organisation: &Organisation,
    rail: &Guardrail,
    entry: &Entry,
) -> Option<Problem> {
    let (address, _) = entry.data_owner.as_ref()?;
    let who = Who::User(address.clone());
    if rail.allow_listed
        || !rail.forbids(
            &Spelt::as_is(&who),
            Prefix::Given,
            Role::Owner,
            &organisation.domains,
        )
    {
        return None;
    }
    Some(over_the_cap(&who, Role::Owner, rail))
}
