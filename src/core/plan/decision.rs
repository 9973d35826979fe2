//! What a policy wants of one rule, before protection is taken into account.

use std::fmt;

use super::change::RequestedBy;
use crate::core::model::{
    Desired, Giver, Grant, Guardrail, LiveRole, Pattern, Prefix, Role, Source, Spelt, Unlisted, Who,
};

pub enum RuleDecision<'a> {
    Revoked(&'a Source),
    Line(&'a Grant),
    /// Changed by hand since its line was applied, on a calendar where that is only reported.
    HandEdit(&'a Grant),
    /// A line gave it and none does now, so it goes back to this role.
    Withdrawn(Role),
    /// Not named, on a calendar whose unlisted rules are removed.
    Remove,
    /// Above an `at_least` line, and so kept.
    AboveLine(&'a Grant),
    /// Above an enforced guardrail, and to be given this role.
    Cap(&'a Guardrail, Role),
    /// Kept or ignored.
    Leave,
    /// Kept or ignored, though above a guardrail that only warns.
    LeaveAbove(&'a Guardrail),
    /// Not named, and one of the groups that Classroom shares its calendars with.
    Classroom,
    /// Not named, and of a role or scope type that we do not know.
    Unknown,
}

/// The role that a rule should have, and what asks for it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TargetRole {
    pub role: Role,
    pub requested_by: RequestedBy,
}

fn is_ignored(patterns: &[Pattern], who: &Spelt) -> bool {
    patterns
        .iter()
        .any(|pattern| pattern.matches(who, Prefix::Given))
}

/// The guardrails that a live rule is above.
pub fn broken_guardrails<'a>(
    desired: &'a Desired,
    who: &Who,
    role: Role,
) -> impl Iterator<Item = &'a Guardrail> {
    let who = desired.organisation.spelt(who);
    let rails = desired.guardrails.about(&who);
    rails.filter(move |rail| rail.forbids(&who, role, desired.census.as_deref()))
}

impl<'a> RuleDecision<'a> {
    /// The first of these tests that holds decides.
    pub fn of(desired: &'a Desired, who: &Who, live: &LiveRole) -> Self {
        let spelt = desired.organisation.spelt(who);
        // Nothing overrides `revoked`, so that one line is enough to offboard someone.
        if let Some(source) = desired.revocation(who) {
            return Self::Revoked(source);
        }
        if let Some(grant) = desired.grants.get(&spelt.identity()) {
            return Self::by_line(desired, &spelt, live, grant);
        }
        // Only the root file's `ignore` escapes guardrails; an entry's may be a delegate's.
        if *live == LiveRole::ABSENT || is_ignored(&desired.organisation.ignore, &spelt) {
            return Self::Leave;
        }
        if let Some(role) = live
            .known()
            .and_then(|role| Self::taken_back_to(desired, &spelt, role))
        {
            return Self::Withdrawn(role);
        }
        // Without its groups' rules, a course's teachers and pupils would lose its calendar.
        let is_own_group = matches!(who, Who::Group(_)) && !spelt.is_outside;
        if desired.leaves_groups_to_classroom && is_own_group {
            return Self::Classroom;
        }
        // What we cannot spell, we could not put back.
        let Some(role) = live.known() else {
            return Self::Unknown;
        };
        if matches!(who, Who::Unknown(_)) {
            return Self::Unknown;
        }
        if desired.unlisted == Unlisted::Remove && !is_ignored(&desired.ignore, &spelt) {
            return Self::Remove;
        }
        Self::as_kept(desired, who, role, Role::None).unwrap_or(Self::Leave)
    }

    fn by_line(desired: &'a Desired, who: &Spelt, live: &LiveRole, grant: &'a Grant) -> Self {
        // The line stays in the policy, so its access comes back when the guardrail lets go of them.

        let enforced = desired
            .guardrails
            .broad()
            .filter(|rail| rail.caps_lines() && rail.needs_census());
        let capping =
            enforced.filter(|rail| rail.forbids(who, grant.role, desired.census.as_deref()));
        if let Some(rail) = capping.min_by_key(|rail| rail.max_role) {
            return Self::Cap(rail, rail.max_role);
        }
        match live.known() {
            // What an ended line gave does not stay, or its last day would mean nothing.
            Some(role) if grant.at_least && role > grant.role.max(grant.ended_role) => {
                Self::left_by_another_line(desired, who, role, grant)
                    .or_else(|| Self::as_kept(desired, who.listed, role, grant.role))
                    .unwrap_or(Self::AboveLine(grant))
            }
            // It may well be a higher one.
            None if grant.at_least => Self::Unknown,
            _ if Self::is_left_as_edited(desired, who, live, grant) => Self::HandEdit(grant),
            Some(_) | None => Self::Line(grant),
        }
    }

    /// A floor keeps what people have shared, but not what another line gave before it was deleted.
    fn left_by_another_line(
        desired: &Desired,
        who: &Spelt,
        live: Role,
        floor: &Grant,
    ) -> Option<Self> {
        let given = desired.memory.given(&who.identity())?;
        let back = Self::taken_back_to(desired, who, live)?;
        (given.by != Giver::of(floor) && given.role == live)
            .then(|| Self::Withdrawn(back.max(floor.role)))
    }

    fn is_left_as_edited(desired: &Desired, who: &Spelt, live: &LiveRole, grant: &Grant) -> bool {
        let is_capped = |role: Role| {
            role > grant.role
                && broken_guardrails(desired, who.listed, role).any(|rail| rail.enforce)
        };
        desired.unlisted == Unlisted::Report
            && !desired.memory.recall.restores
            && !live.is(grant.role)
            && grant.is_the_owners_to_edit()
            && desired.memory.has_applied(&who.identity(), grant.role)
            && !live.known().is_some_and(is_capped)
    }

    /// The role that a rule goes back to, if a line gave it and calacl has anything to take back.
    fn taken_back_to(desired: &Desired, who: &Spelt, live: Role) -> Option<Role> {
        let memory = &desired.memory;
        let identity = who.identity();
        let given = memory
            .given(&identity)
            .filter(|given| given.accounts_for(live))?;
        if desired.ignores(who.listed) || memory.dormant.contains(&identity) {
            return None;
        }
        if (given.by == Giver::Entry && memory.has_own_entry) || desired.prunes(who.listed) {
            return Some(Role::None);
        }
        let caps = broken_guardrails(desired, who.listed, given.before).filter(|rail| rail.enforce);
        (given.before < live).then(|| caps.map(|rail| rail.max_role).fold(given.before, Role::min))
    }

    /// What guardrails make of a rule that would otherwise stay. None takes it below `floor`.
    fn as_kept(desired: &'a Desired, who: &Who, role: Role, floor: Role) -> Option<Self> {
        let rail = broken_guardrails(desired, who, role)
            .min_by_key(|rail| (!rail.enforce, rail.max_role))?;
        Some(if rail.enforce {
            Self::Cap(rail, rail.max_role.max(floor))
        } else {
            Self::LeaveAbove(rail)
        })
    }

    /// `None` if the rule is left alone.
    pub fn target_role(&self) -> Option<TargetRole> {
        let target = |role, requested_by| Some(TargetRole { role, requested_by });
        match self {
            Self::Revoked(_) => target(Role::None, RequestedBy::Revoked),
            Self::Line(grant) => target(grant.role, RequestedBy::Line),
            Self::Withdrawn(role) => target(*role, RequestedBy::Withdrawn),
            Self::Remove => target(Role::None, RequestedBy::Unlisted),
            Self::Cap(_, role) => target(*role, RequestedBy::Guardrail),
            Self::HandEdit(_)
            | Self::AboveLine(_)
            | Self::Leave
            | Self::LeaveAbove(_)
            | Self::Classroom
            | Self::Unknown => None,
        }
    }

    pub fn source(&self) -> Option<&'a Source> {
        match self {
            Self::Revoked(source) => Some(source),
            Self::Line(grant) | Self::HandEdit(grant) | Self::AboveLine(grant) => {
                Some(&grant.source)
            }
            Self::Cap(rail, _) | Self::LeaveAbove(rail) => Some(&rail.source),
            Self::Withdrawn(_) | Self::Remove | Self::Leave | Self::Classroom | Self::Unknown => {
                None
            }
        }
    }
}

/// The reason, as `-v` gives it.
impl fmt::Display for RuleDecision<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Revoked(source) => write!(f, "it is revoked at {source}"),
            Self::Line(grant) if grant.ended => {
                write!(
                    f,
                    "the line at {} has ended ({})",
                    grant.source, grant.origin
                )
            }
            Self::Line(grant) => {
                write!(f, "{} says {} ({})", grant.source, grant.role, grant.origin)
            }
            Self::AboveLine(grant) => write!(f, "{} says at least {}", grant.source, grant.role),
            Self::HandEdit(grant) => write!(
                f,
                "it was changed by hand since {} was applied",
                grant.source
            ),
            Self::Withdrawn(_) => f.write_str("a line gave it, and none does now"),
            Self::Remove => f.write_str("no line names it, and `unlisted` is `remove`"),
            Self::Cap(rail, _) => {
                write!(
                    f,
                    "the guardrail `{}` allows {} at most",
                    rail.name, rail.max_role
                )
            }
            Self::Leave => f.write_str("no line names it, and it is kept or ignored"),
            Self::LeaveAbove(rail) => {
                write!(
                    f,
                    "no line names it, and the guardrail `{}` is not enforced",
                    rail.name
                )
            }
            Self::Classroom => f.write_str("Classroom manages it"),
            Self::Unknown => f.write_str("calacl does not know this kind of rule"),
        }
    }
}
