//! What in a policy is itself above a guardrail, or above Google's limit on rules.

use super::compiled::Entry;
use super::limits::MAX_RULES;
use super::precedence::Contender;
use crate::model::{Grants, Guardrail, Organisation, Prefix, Role, Spelt, Who};
use crate::support::problem::Problem;
use crate::support::text::thousands;

/// The problem with `grants`, if Google could not hold them all.
pub fn too_many_rules(grants: &Grants) -> Option<Problem> {
    let rules = grants
        .values()
        .filter(|grant| grant.role > Role::None)
        .count();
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

fn over_the_cap(who: &Who, role: Role, rail: &Guardrail) -> Problem {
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

/// The problem with a line, if it gives its member more than `rail` allows.
pub fn line_breach(
    organisation: &Organisation,
    rail: &Guardrail,
    Contender { member, role, .. }: &Contender,
) -> Option<Problem> {
    if rail.allow_listed
        || !rail.forbids(
            &Spelt::as_is(&member.who),
            member.prefix,
            *role,
            &organisation.domains,
        )
    {
        return None;
    }
    // A line gives a revoked person nothing, and an offboarding must not make the policy invalid.
    let address = member.who.address();
    if address.is_some_and(|address| organisation.revoked.contains(address)) {
        return None;
    }
    Some(over_the_cap(&member.who, *role, rail))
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
