//! What in a policy is itself above a guardrail, or above Google's limit on rules.

use jiff::civil::Date;

use super::acl::{DatedRole, Named};
use super::compiled::{Entry, Policy};
use super::diagnostic::Span;
use super::limits::MAX_RULES;
use super::precedence::Contender;
use crate::core::model::{
    CalendarGuardrails, Grant, Guardrail, Identity, Organisation, Prefix, Requirement, Role,
    Source, Who,
};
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
    (member, role): (&Named, &Role),
    roles: &[DatedRole],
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
    if !rail.concerns(&organisation.spelt(&member.who), member.prefix) || is_revoked() {
        return None;
    }
    if is_over {
        return Some(over_the_cap(&member.who, *role, rail));
    }
    let mut granting = roles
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

/// Something in an entry that a guardrail does not allow.
pub struct Breach<'p> {
    pub rail: &'p Guardrail,
    pub who: Identity,
    pub span: Span,
    pub source: &'p Source,
    pub problem: Problem,
    /// It is a line's, as against a data owner's.
    pub is_of_a_line: bool,
}

impl<'p> Breach<'p> {
    pub fn of_line(
        organisation: &Organisation,
        rail: &'p Guardrail,
        contender: &Contender<'p>,
        day: Date,
    ) -> Option<Self> {
        Some(Self {
            problem: line_breach(
                organisation,
                rail,
                (contender.member, &contender.role),
                &contender.line.roles,
                day,
            )?,
            rail,
            who: Identity::of(&contender.member.who),
            is_of_a_line: true,
            span: contender.line.span,
            source: &contender.line.source,
        })
    }

    pub fn in_full(&self) -> String {
        format!("{}: {}", self.source, self.problem.in_full())
    }
}

pub fn line_breaches<'p>(
    policy: &'p Policy,
    organisation: &Organisation,
    rails: &CalendarGuardrails,
    contenders: Vec<Contender<'p>>,
    day: Date,
) -> Vec<Breach<'p>> {
    let mut found = Vec::new();
    for contender in contenders
        .iter()
        .filter(|contender| contender.role > Role::None)
    {
        for place in rails.places_about(&organisation.spelt(&contender.member.who)) {
            found.extend(Breach::of_line(
                organisation,
                &policy.guardrails[place],
                contender,
                day,
            ));
        }
    }
    found
}

/// To a guardrail, an entry's `data_owner` is an owner like any other.
pub fn data_owner_breaches<'p>(
    policy: &'p Policy,
    organisation: &Organisation,
    rails: &CalendarGuardrails,
    entry: &'p Entry,
) -> Vec<Breach<'p>> {
    let Some(address) = entry.expected_data_owner() else {
        return Vec::new();
    };
    let who = Who::User(address.clone());
    let spelt = organisation.spelt(&who);
    let mut found = Vec::new();
    for rail in rails
        .places_about(&spelt)
        .map(|place| &policy.guardrails[place])
    {
        if !rail.allow_listed && rail.max_role < Role::Owner && rail.concerns(&spelt, Prefix::Given)
        {
            let problem = over_the_cap(&who, Role::Owner, rail);
            found.push(Breach {
                rail,
                who: spelt.identity(),
                is_of_a_line: false,
                span: entry.span,
                source: &entry.source,
                problem,
            });
        }
    }
    found
}
